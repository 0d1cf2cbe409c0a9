use crate::{dialect::Dialect, error::StartError};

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
    /// The one that a URL chooses.
    #[doc(hidden)]
    pub fn of(url: &str) -> Result<Self, StartError> {
        let missing = |feature: &str| format!("this database URL needs the `{feature}` feature of rest-runtime");
        match url.split_once(':').map(|(scheme, _)| scheme) {
            #[cfg(feature = "sqlite")]
            Some("sqlite") => Ok(Self::Sqlite),
            #[cfg(feature = "postgres")]
            Some("postgres" | "postgresql") => Ok(Self::Postgres),
            other => Err(StartError::new(match other {
                Some("sqlite") => missing("sqlite"),
                Some("postgres" | "postgresql") => missing("postgres"),
                _ => {
                    "the database URL must look like sqlite://file.db or postgres://user:password@host/name".to_owned()
                }
            })),
        }
    }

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
