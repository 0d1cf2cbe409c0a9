use rest_runtime::prelude::*;

enum Colour {
    Red,
}

#[derive(RestResource)]
struct Paint {
    #[rest(id)]
    id: i64,
    colour: Colour,
}

fn main() {}
