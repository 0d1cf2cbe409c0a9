use rest_runtime::prelude::*;

struct Author;

#[derive(RestResource)]
struct Book {
    #[rest(id)]
    id: i64,
    author: Link<Author>,
    editor: Option<Link<Author>>,
}

fn main() {}
