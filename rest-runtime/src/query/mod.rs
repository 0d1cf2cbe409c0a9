//! Which rows, in which order: typed for users, and untyped for the store.

mod condition;
mod diesel_table;
mod field;
mod filter;
mod selection;

pub use condition::Condition;
pub use diesel_table::{DieselColumn, DieselTable};
pub use field::Field;
pub(crate) use filter::{Comparison, Filter, Order};
pub(crate) use selection::{Criteria, Found, Position, Window};
pub use selection::{Page, Selection, Sort};
