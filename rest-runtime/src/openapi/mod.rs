//! What the API says about itself: OpenAPI, ALPS and JSON Schema, all from the same models and route table.

mod custom;
mod document;
mod operations;
mod parameters;
mod profiles;
mod routes;
mod schema;

pub(crate) use document::document;
pub(crate) use routes::add_routes;
