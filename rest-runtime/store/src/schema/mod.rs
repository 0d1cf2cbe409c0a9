//! Tables: the SQL that makes them, what the database has, and where the two differ.

pub(crate) mod ddl;
mod inspect;
mod links;
mod mismatches;
mod own;
mod plan;

pub use ddl::create_statements;
pub use inspect::Inspection;
pub use own::{Formats, OwnSchema, create_own_table, own_table};
pub use plan::{Answer, Plan, Question, Wishes};
pub(crate) use plan::{Present, baseline, plan};
