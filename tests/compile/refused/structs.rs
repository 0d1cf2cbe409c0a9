use rest_runtime::prelude::*;

#[derive(RestResource)]
struct NoId {
    id: i64,
}

#[derive(RestResource)]
enum NotAStruct {
    One,
}

#[derive(RestResource)]
struct Generic<T> {
    #[rest(id)]
    id: T,
}

#[derive(RestResource)]
#[rest(unpagd)]
struct Misspelt {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(sort(titel))]
struct UnknownSortKey {
    #[rest(id)]
    id: i64,
    title: String,
}

#[derive(RestResource)]
#[rest(path = "a/b")]
struct BadPath {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(disable(post))]
struct UnknownOperation {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(require_if_match)]
struct NoVersion {
    #[rest(id)]
    id: i64,
}

fn main() {
    let _ = Rest::default().resource::<NoId>().resource::<Misspelt>();
}
