//! The user's own `#[OpenApi]` operations: what they can take, what they can answer, and how they are called.

mod answers;
mod arguments;
mod custom;
mod meta;
mod probe;

pub(super) use answers::pending_reply;
pub use answers::{Answer, AnyPage, Created, Hal, NoContent};
pub use arguments::{AnyResource, Changed, Generated, Loaded, New};
pub(crate) use custom::{Custom, CustomApi, LINK_TO_LOOKUP, with_exchange};
pub(crate) use meta::{Marker, Taken};
pub(crate) use probe::Wanted;
