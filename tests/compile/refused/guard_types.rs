use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Memo {
    #[rest(id)]
    id: i64,
    #[rest(created_by)]
    author: bool,
    #[rest(deleted_at)]
    deleted: Option<bool>,
}

fn main() {}
