use rest_runtime::prelude::*;

#[derive(RestValue)]
enum Shape {
    Circle(f64),
}

#[derive(RestValue)]
struct Point {
    x: f64,
    y: f64,
}

fn main() {}
