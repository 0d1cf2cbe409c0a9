//! SQLite, compiled in. Writers queue for one connection, so they never meet a lock of our own making.

mod codec;
mod connection;
mod dialect;
mod errors;
mod thread;

use std::error::Error;

pub use connection::SqliteConnection;
pub(super) use dialect::SqliteDialect;
pub(super) use errors::diagnose;

use self::connection::SqliteConnector;
use super::{
    Backend,
    database::{Opened, Options},
    pool::Pool,
};

pub(super) async fn open(url: &str, options: &Options) -> Result<Opened, String> {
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
    Ok(Opened::new(Backend::Sqlite, Box::new(SqliteDialect), writers, readers))
}
