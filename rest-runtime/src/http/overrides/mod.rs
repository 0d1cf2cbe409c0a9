//! The user's own `#[OpenApi]` operations: what they can take, what they can answer, and how they are called.

mod answers;
mod arguments;
mod custom;
mod meta;

pub use answers::{Answer, AnyPage, Created, Hal, NoContent};
pub use arguments::{AnyResource, Changed, Generated, Loaded, New};
pub(crate) use custom::{Custom, CustomApi};
pub(crate) use meta::Marker;
