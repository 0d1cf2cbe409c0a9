use rest_runtime::prelude::*;

#[derive(RestValue)]
struct Stars(i16);

#[derive(RestResource)]
#[rest(diesel_table = reviews)]
struct Review {
    #[rest(id)]
    id: i64,
    stars: Option<Stars>,
}

fn main() {}
