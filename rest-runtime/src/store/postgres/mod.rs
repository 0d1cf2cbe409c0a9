//! PostgreSQL, through diesel-async and with no libpq.

mod codec;
mod connection;
mod dialect;

use std::error::Error;

pub(super) use dialect::PostgresDialect;
use tokio_postgres::{Config, config::Host};

use self::connection::PostgresConnector;
use super::{
    Backend, Statement,
    database::{Opened, Options},
    pool::Pool,
};
use crate::model::Kind;

pub(super) async fn open(url: &str, options: &Options) -> Result<Opened, String> {
    // The parser's own message can quote a piece of the password.
    let mut config: Config = url.parse().map_err(|_| {
        "the PostgreSQL URL is not valid: write postgres://user:password@host:5432/name, with special characters percent-encoded"
    })?;
    config.connect_timeout(config.get_connect_timeout().copied().unwrap_or(options.pool_wait));
    let place = place(&config);
    let pool = Pool::new(Box::new(PostgresConnector::new(config, options)), options.pool_size, options);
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
    Ok(Opened::new(Backend::Postgres, Box::new(dialect), pool, None))
}

/// The server, for messages.
fn place(config: &Config) -> String {
    let host = match config.get_hosts().first() {
        // In a URL whose password holds a raw `@` or `/`, what reads as the host is part of the password.
        _ if config.get_dbname().is_some_and(|name| name.contains('@')) => return "the URL's host".to_owned(),
        Some(Host::Tcp(name)) => name.rsplit('@').next().unwrap_or_default().to_owned(),
        #[cfg(unix)]
        Some(Host::Unix(path)) => path.display().to_string(),
        None => "no host".to_owned(),
    };
    format!("{host}:{}", config.get_ports().first().unwrap_or(&5432))
}
