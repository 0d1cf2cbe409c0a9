//! PostgreSQL, through diesel-async and with no libpq.

mod codec;
mod connection;
mod dialect;
#[cfg(feature = "postgres-tls")]
mod tls;
mod url;

use std::error::Error;

pub(super) use dialect::PostgresDialect;

use self::connection::PostgresConnector;
use super::{
    Backend, Statement,
    database::{Opened, Options},
    pool::Pool,
    replicas::Replicas,
};
use crate::model::Kind;

/// Short, since the primary can answer instead.
const REPLICA_CONNECT_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(2);

pub(super) async fn open(url: &str, options: &Options) -> Result<Opened, String> {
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
    let collations = "SELECT CAST(min(collname) AS text) FROM pg_collation \
        WHERE collname IN ('und-x-icu', 'pg_c_utf8', 'C.utf8') AND current_setting('server_encoding') = 'UTF8' \
        GROUP BY collname ORDER BY collname <> 'und-x-icu' LIMIT 1";
    let found = lease
        .run(vec![Statement::plain(collations).returning([Kind::Text])])
        .await
        .map_err(|error| unreachable(error.to_string()))?;
    let dialect = PostgresDialect::new(found[0].first().map(|row| row[0].to_text().into_owned()));
    let mut opened = Opened::new(Backend::Postgres, Box::new(dialect), pool, None);
    opened.replicas = replicas;
    Ok(opened)
}
