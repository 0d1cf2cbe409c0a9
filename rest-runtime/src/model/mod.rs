//! What the derives state about a struct, and the values that its fields hold.

#[allow(missing_docs, reason = "its bare items are for generated code")]
mod as_field;
mod checks;
mod clock;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod description;
mod diesel_link;
mod field_type;
mod input;
mod key;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod kind;
mod link;
mod resource;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod rule;
mod text;
#[allow(missing_docs, reason = "its bare items are for generated code")]
mod value;

pub use as_field::AsField;
pub use checks::{IsText, UnitEnum};
pub(crate) use clock::{earlier, later, now};
pub use description::{
    Access, Computed, Digits, Direction, FieldModel, IdSource, Join, Model, OnDelete, Operation, Paging, Role, Route,
    Source, TableSource,
};
pub use field_type::{FieldType, Shown, mismatch};
pub(crate) use input::scalar_from_json;
pub use key::{Id, Key};
pub(crate) use key::{decode_segment, encode_segment};
pub use kind::{Kind, ModelRef};
pub use link::{Association, Link, LinkBack, Links};
pub use resource::{Entity, Modelled, RestResource, Row};
pub use rule::Rule;
pub(crate) use text::parse_text;
pub use value::{Record, Value};
