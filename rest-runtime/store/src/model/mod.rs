//! What the derives state about a struct, and the values that its fields hold. These types contain one another.

mod clock;
mod description;
mod entity;
mod identity;
mod input;
mod key;
mod kind;
mod rule;
mod showable;
mod text;
mod untouched;
mod value;

pub use clock::{earlier, later, now};
pub use description::{
    Access, Computed, Digits, Direction, FieldModel, FormerName, IdSource, Join, Model, OnDelete, Operation, Paging,
    Role, Source, TableSource,
};
pub use entity::Entity;
pub use input::scalar_from_json;
pub use key::{Key, decode_segment, encode_segment};
pub use kind::{Kind, ModelRef};
pub use rule::{Rule, Wording};
pub use showable::Showable;
pub use text::{any_float, parse_text};
pub use value::{Record, Value};
