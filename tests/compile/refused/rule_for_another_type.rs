use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Counter {
    #[rest(id)]
    id: i64,
    #[rest(validate(email))]
    count: i32,
}

#[derive(RestResource)]
struct Versioned {
    #[rest(id)]
    id: i64,
    #[rest(version)]
    version: String,
}

fn main() {}
