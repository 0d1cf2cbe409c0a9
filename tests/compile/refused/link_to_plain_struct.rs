use rest_runtime::prelude::*;

struct Author;

#[derive(RestResource)]
struct Book {
    #[rest(id)]
    id: i64,
    author: Link<Author>,
}

fn main() {}
