//! Statements, and what a database must say of its own SQL.

mod contract;
mod found;
mod statement;
pub(crate) mod stored;

#[cfg(feature = "postgres")]
pub(crate) use contract::in_rows;
pub use contract::{Bookkeeping, Bounds, Dialect, Isolation, Lock};
pub(crate) use contract::{row_columns, text_literal};
pub(crate) use found::{FoundColumn, HABIT_KINDS, INDEX_KINDS, Relation};
pub use statement::{Binds, Rows, Statement};
