use rest_runtime::prelude::*;

#[derive(RestResource)]
struct SearchedSecret {
    #[rest(id)]
    id: i64,
    #[rest(write_only, searchable)]
    password: String,
}

#[derive(RestResource)]
struct MessageAlone {
    #[rest(id)]
    id: i64,
    #[rest(validate(not_blank), validate(message = "needs a name"))]
    name: String,
}

#[derive(RestResource)]
struct Shelf {
    #[rest(id)]
    id: i64,
    #[rest(path = "up/wards")]
    parent: Option<Link<Shelf>>,
}

#[derive(RestProjection)]
struct Flat {
    #[rest(depth = 0)]
    children: Vec<Flat>,
}

#[derive(RestResource)]
struct Book {
    #[rest(id)]
    id: i64,
}

struct BookSearches;

#[repository_searches(Book)]
impl BookSearches {
    #[search(split(names))]
    fn among(ids: Vec<i64>) -> Condition<Book> {
        Book::ID.one_of(ids)
    }
}

fn main() {}
