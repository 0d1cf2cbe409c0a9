use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Stock {
    #[rest(id)]
    id: i64,
    count: u64,
}

#[derive(RestValue)]
struct Count(u64);

fn main() {}
