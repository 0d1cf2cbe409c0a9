#![doc = include_str!("../README.md")]
#![allow(missing_docs, reason = "users see only what rest-runtime re-exports, and that is documented")]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(not(any(feature = "sqlite", feature = "postgres")))]
compile_error!("rest-runtime needs a database: enable its `sqlite` or `postgres` feature");

// From the top layer down. Each uses only those after it.
pub mod outbox;
mod session;

mod sql;

mod database;

#[cfg(feature = "postgres")]
pub mod postgres;
#[cfg(feature = "sqlite")]
pub mod sqlite;

mod driver;
mod schema;

mod dialect;

pub mod catalog;
mod filter;

pub mod model;

pub mod json;

mod error;

pub use database::{
    Backend, Changes, Database, DatabaseBuilder, Intent, Lease, PoolUsage, explain, prepare_tables, schema_problems,
};
pub use dialect::{
    Binds, Bounds, Dialect, FoundColumn, FoundLink, FoundTable, Isolation, ListedTable, Lock, Relation, Rows, Script,
    Statement,
};
#[cfg(feature = "migrations")]
pub use driver::{MigrationJob, Migrations, REBUILD_SUFFIX};
pub use error::{Blame, Code, Error, ErrorKind, Fault, Result, StartError, suggestion};
pub use filter::{Comparison, Filter, Matching, Nulls, Order};
pub use schema::{Answer, Formats, OwnSchema, Plan, Question, Wishes, create_own_table, create_statements, own_table};
pub use session::{Mode, Outcome, Premise, Session, to_completion};
pub use sql::{Follower, Presence, Scope, Select, SqlWriter, Store, TRASH_SCHEMA, Unstored};
#[cfg(feature = "sqlite")]
pub use sqlite::SqliteConnection;
