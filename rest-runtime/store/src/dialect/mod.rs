//! Statements, and what a database must say of its own SQL.

mod contract;
mod describe;
mod found;
mod reshape;
mod statement;
pub(crate) mod stored;

#[cfg(feature = "postgres")]
pub(crate) use contract::in_rows;
pub use contract::{Bookkeeping, Bounds, Dialect, Isolation, Lock};
pub(crate) use contract::{STROKED, text_literal};
pub use describe::Describe;
pub use found::{FoundColumn, FoundIndex, FoundLink, FoundTable, ListedTable, Relation};
pub use reshape::{ColumnShape, IndexShape, LinkShape, Reshape, Script, Shape, TableShape, Way};
pub use statement::{Binds, Rows, Statement};
