use crate::dialect::Dialect;

/// A kind of database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// SQLite.
    #[cfg(feature = "sqlite")]
    Sqlite,
    /// PostgreSQL.
    #[cfg(feature = "postgres")]
    Postgres,
}

impl Backend {
    /// Enough of a dialect to print the tables' SQL.
    #[doc(hidden)]
    pub fn offline_dialect(self) -> Box<dyn Dialect> {
        match self {
            #[cfg(feature = "sqlite")]
            Self::Sqlite => Box::new(crate::sqlite::SqliteDialect),
            #[cfg(feature = "postgres")]
            Self::Postgres => Box::new(crate::postgres::PostgresDialect::default()),
        }
    }
}
