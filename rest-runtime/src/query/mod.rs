//! Which rows, in which order: with their Rust types.

mod condition;
mod field;
mod selection;

pub use condition::Condition;
pub use field::Field;
pub(crate) use selection::{Criteria, Found, Position, Window};
pub use selection::{Page, Selection, Sort};
