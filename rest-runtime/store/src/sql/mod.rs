//! The statements on users' tables. None of this is generic, so it is compiled once.

mod condition;
mod fields;
mod followers;
mod read;
mod select_list;
mod sort_key;
mod store;
mod unstored;
mod write;
mod writer;

pub use followers::{Follower, TRASH_SCHEMA};
pub use read::Select;
pub use store::Store;
pub use unstored::Unstored;
pub use writer::{Presence, Scope, SqlWriter};
