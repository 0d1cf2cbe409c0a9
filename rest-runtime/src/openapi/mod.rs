//! What the API says about itself: OpenAPI, ALPS and JSON Schema, all from the same models and route table.

#[allow(missing_docs, reason = "its bare items are for generated code")]
pub mod bodies;
mod custom;
mod document;
mod example;
mod grouping;
mod meta_schema;
mod named;
mod operations;
mod parameters;
mod profiles;
mod quoted;
mod restricted;
mod routes;
mod schema;
mod trash;

pub(crate) use document::document;
pub use meta_schema::{NoSchema, SchemaOf};
#[cfg(feature = "import")]
pub(crate) use named::NAMED;
#[cfg(feature = "import")]
pub(crate) use operations::capitalised;
pub(crate) use routes::add_routes;
