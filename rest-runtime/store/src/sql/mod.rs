//! The statements on users' tables. None of this is generic, so it is compiled once.

mod condition;
mod fields;
mod read;
mod select_list;
mod sort_key;
mod store;
mod write;
mod writer;

pub use read::Select;
pub use store::Store;
pub use writer::{Scope, SqlWriter};
