//! JSON in and out. Numbers stay text on the way in, so money never passes through a float.

mod number;
mod patch;
mod tree;
mod writer;

pub(crate) use number::exact_decimal;
pub(crate) use patch::{JsonPatch, merge_patch};
pub(crate) use tree::{Json, Object};
pub use writer::JsonWriter;
