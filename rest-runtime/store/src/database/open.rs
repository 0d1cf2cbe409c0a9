//! The pools of each kind of database.

use std::{error::Error, sync::OnceLock, time::Duration};

use super::{Backend, pool::Pool, replicas::Replicas};
use crate::{
    dialect::{Dialect, Statement},
    driver::Options,
};

/// Sees the statements of each round trip.
pub type StatementObserver = Box<dyn Fn(&[Statement]) + Send + Sync>;

pub(super) struct Opened {
    pub(super) backend: Backend,
    pub(super) dialect: Box<dyn Dialect>,
    pub(super) writers: Pool,
    /// None where readers share the writers' pool.
    pub(super) readers: Option<Pool>,
    pub(super) replicas: Replicas,
    pub(super) observer: OnceLock<StatementObserver>,
    pub(super) pool_size: usize,
    pub(super) lock_wait: Duration,
}

impl Opened {
    fn new(
        backend: Backend,
        dialect: Box<dyn Dialect>,
        writers: Pool,
        readers: Option<Pool>,
        options: &Options,
    ) -> Self {
        let (pool_size, lock_wait) = (writers.usage().most, options.longest_lock_wait());
        Self {
            backend,
            dialect,
            writers,
            readers,
            replicas: Replicas::default(),
            observer: OnceLock::new(),
            pool_size,
            lock_wait,
        }
    }
}

#[cfg(feature = "sqlite")]
pub(super) async fn sqlite(url: &str, options: &Options) -> Result<Opened, String> {
    use crate::sqlite::{SqliteConnector, SqliteDialect};

    let path = url.strip_prefix("sqlite://").or(url.strip_prefix("sqlite:")).unwrap_or(url);
    if path.is_empty() || path.contains('?') {
        return Err("a SQLite URL is a file with no parameters, as in sqlite://shop.db, or sqlite::memory:".to_owned());
    }
    if !options.replicas.is_empty() {
        return Err("SQLite has no replicas".to_owned());
    }
    let pool = |read_only, size| Pool::new(Box::new(SqliteConnector::new(path, read_only, options)), size, options);
    let writers = pool(false, 1);
    // Each connection to `:memory:` would be a database of its own.
    let readers = (path != ":memory:").then(|| pool(true, options.pool_size));
    if let Err(error) = writers.lease().await {
        let why = error.source().map_or("it is locked".to_owned(), ToString::to_string);
        return Err(format!("cannot open the SQLite database {path}: {why}"));
    }
    Ok(Opened::new(Backend::Sqlite, Box::new(SqliteDialect), writers, readers, options))
}

#[cfg(feature = "postgres")]
pub(super) async fn postgres(url: &str, options: &Options) -> Result<Opened, String> {
    use crate::postgres::{PostgresConnector, PostgresDialect};

    /// Short, since the primary can answer instead.
    const REPLICA_CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

    let connector = PostgresConnector::new(url, options.pool_wait, options)?;
    let place = connector.place();
    let pool = Pool::new(Box::new(connector), options.pool_size, options);
    let replica = |url: &String| {
        Ok(Pool::new(
            Box::new(PostgresConnector::new(url, REPLICA_CONNECT_TIMEOUT, options)?),
            options.pool_size,
            options,
        ))
    };
    let replicas = Replicas::new(options.replicas.iter().map(replica).collect::<Result<_, String>>()?);
    let unreachable = |why: String| format!("cannot connect to PostgreSQL at {place}: {why}");

    let mut lease = pool.lease().await.map_err(|error| {
        unreachable(error.source().map_or("it did not answer in time".to_owned(), ToString::to_string))
    })?;
    let query = PostgresDialect::find_collation();
    let found = lease.run(vec![query.clone()]).await;
    super::pooler::check(found.as_ref().err(), lease, pool.connector(), query).await?;
    let found = found.map_err(|error| unreachable(error.to_string()))?;
    let dialect = PostgresDialect::new(found[0].first().map(|row| row[0].to_text().into_owned()));
    let mut opened = Opened::new(Backend::Postgres, Box::new(dialect), pool, None, options);
    opened.replicas = replicas;
    Ok(opened)
}
