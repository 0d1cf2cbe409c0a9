//! The Rust types of resources and their fields, over the store's untyped models and values.

#![allow(missing_docs, reason = "the bare items are for generated code")]

mod as_field;
mod as_json;
pub mod check;
mod classes;
mod diesel_link;
pub mod diesel_load;
mod diesel_table;
pub mod draft;
mod facts;
mod field_type;
mod id;
mod link;
mod link_serde;
mod resource;

pub use as_field::AsField;
pub use as_json::AsJson;
pub use classes::{IsText, UnitEnum, digits, on_delete, role, rule, sequence, source};
pub use diesel_table::{DieselColumn, DieselTable};
pub use facts::{computed_by, model_of};
pub use field_type::{FieldType, Shown, mismatch};
pub use id::Id;
pub(crate) use id::key_of;
pub use link::{Association, Link, LinkBack, Links};
pub use resource::{Modelled, RestResource, Row, into_part};
