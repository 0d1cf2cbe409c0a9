//! SQL and connections. What differs between databases is in a module for each, behind [`Dialect`] and [`Connection`].

mod connection;
mod database;
mod ddl;
mod dialect;
mod errors;
mod filter_sql;
mod inspect;
mod mismatches;
mod own_schema;
mod pool;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
mod read;
mod replicas;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;
mod statement;
mod stored;
mod write;

pub(crate) use connection::{Connection, Connector};
pub(crate) use database::Intent;
pub use database::{Backend, Database, DatabaseBuilder};
pub(crate) use ddl::create_statements;
pub use dialect::Isolation;
pub(crate) use dialect::{Dialect, Lock};
pub(crate) use errors::{explain, outcome_is_unknown};
pub(crate) use filter_sql::{Scope, SqlWriter};
pub(crate) use inspect::{FoundColumn, Inspection};
pub(crate) use own_schema::{Formats, OwnSchema, create_own_table, own_table};
pub(crate) use pool::Lease;
pub(crate) use read::Select;
use read::SelectList;
pub(crate) use statement::{Binds, Rows, Statement};

use crate::catalog::Catalog;

/// A database and the tables that we use in it.
pub(crate) struct Store {
    pub(crate) database: Database,
    pub(crate) catalog: Catalog,
    /// One for each mapping.
    select_lists: Vec<SelectList>,
}

impl Store {
    pub(crate) fn new(database: Database, catalog: Catalog) -> Self {
        let lists = catalog.mappings.iter().map(|mapping| SelectList::new(database.dialect(), &catalog, mapping));
        Self { select_lists: lists.collect(), database, catalog }
    }

    pub(crate) fn dialect(&self) -> &dyn Dialect {
        self.database.dialect()
    }

    /// Starts a statement that sees only the rows in `scope`.
    pub(crate) fn sql<'a>(&'a self, scope: Option<&'a dyn Scope>) -> SqlWriter<'a> {
        SqlWriter::new(self, scope)
    }
}
