use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Stock {
    #[rest(id)]
    id: i64,
    count: u64,
}

fn main() {}
