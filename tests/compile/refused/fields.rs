use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Contradiction {
    #[rest(id)]
    id: i64,
    #[rest(read_only, write_only)]
    text: String,
}

#[derive(RestResource)]
struct FilteredSecret {
    #[rest(id)]
    id: i64,
    #[rest(write_only, filter)]
    password: String,
}

#[derive(RestResource)]
struct BadPattern {
    #[rest(id)]
    id: i64,
    #[rest(validate(pattern = "[a-"))]
    text: String,
}

#[derive(RestResource)]
struct EmptyRange {
    #[rest(id)]
    id: i64,
    #[rest(validate(length(min = 5, max = 1)))]
    text: String,
}

#[derive(RestResource)]
struct Borrowed {
    #[rest(id)]
    id: i64,
    text: &'static str,
}

#[derive(RestResource)]
struct SameName {
    #[rest(id)]
    id: i64,
    text: String,
    #[rest(rename = "text")]
    other: String,
}

#[derive(RestResource)]
struct UnclearLinks {
    #[rest(id)]
    id: i64,
    others: Links<UnclearLinks>,
}

fn main() {}
