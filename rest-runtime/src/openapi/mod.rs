//! What the API says about itself: OpenAPI, ALPS and JSON Schema, all from the same models and route table.

#[allow(missing_docs, reason = "its bare items are for generated code")]
pub mod bodies;
mod custom;
mod document;
mod meta_schema;
mod operations;
mod parameters;
mod profiles;
mod restricted;
mod routes;
mod schema;
mod trash;

pub(crate) use document::document;
pub use meta_schema::{NoSchema, SchemaOf};
pub(crate) use routes::add_routes;
