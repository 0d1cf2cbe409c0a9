//! JSON in and out. Numbers stay text on the way in, so money never passes through a float.

mod document;
mod number;
mod tree;
mod writer;

pub use document::Document;
pub use number::exact_decimal;
pub use tree::{Bounds, Json, Object};
pub use writer::{JsonWriter, Member, Quoting};
