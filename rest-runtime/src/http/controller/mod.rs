//! The arguments, steps and answers of a derived controller. All are valid in overrides, so a method from
//! `cargo expand` can be pasted into an `#[OpenApi]` impl and changed from there.
//!
//! A write goes from [`Proposed`] through [`Validated`], [`Prepared`] and [`Stored`] to an [`Item`], and a delete from
//! [`Doomed`] through [`Planned`]. Each [`Step`] consumes the one before it, and a chain of them can be awaited at any point. A write that is dropped once it has begun dooms
//! its transaction.

mod answers;
mod requests;
mod states;
mod step;

pub use crate::operation::Atomic;
pub use answers::{Item, Listed};
pub use requests::{Create, Delete, EditLinks, List, Patch, Read, ReadLinks, Replace};
pub use states::{Doomed, Planned, Prepared, Proposed, Stored, Validated};
pub use step::Step;
