use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Author {
    #[rest(id)]
    id: i64,
    #[rest(inverse = autor)]
    misspelt: Links<Book>,
    #[rest(inverse = title)]
    no_link: Links<Book>,
    #[rest(inverse = sequel)]
    link_to_another: Links<Book>,
}

#[derive(RestResource)]
#[rest(projection(a = WrongName, b = WrongType, c = WrongFrom, d = NotOptional, e = Secret))]
struct Book {
    #[rest(id)]
    id: i64,
    title: String,
    #[rest(write_only)]
    code: String,
    author: Link<Author>,
    sequel: Option<Link<Book>>,
    size: Size,
    sizes: Vec<Size>,
}

#[derive(RestPart)]
struct Size {
    width: i32,
}

#[derive(RestProjection)]
struct WrongName {
    titel: String,
}

#[derive(RestProjection)]
struct WrongType {
    title: i64,
}

#[derive(RestProjection)]
struct WrongFrom {
    #[rest(from = writer.id)]
    by: i64,
}

#[derive(RestProjection)]
struct NotOptional {
    #[rest(from = sequel.title)]
    next: String,
}

#[derive(RestProjection)]
struct Secret {
    code: String,
}

fn main() {}
