#![deny(deprecated)]

use rest_runtime::prelude::*;

#[derive(RestResource, serde::Serialize)]
struct User {
    #[rest(id)]
    id: i64,
    #[serde(skip_serializing)]
    password: String,
}

fn main() {}
