//! SQLite, compiled in. Writers queue for one connection, so they never meet a lock of our own making.

mod codec;
mod connection;
mod dialect;
mod errors;
mod spelling;
mod thread;

pub use codec::decode;
pub use connection::SqliteConnection;
pub(crate) use connection::SqliteConnector;
pub(crate) use dialect::SqliteDialect;
pub(crate) use errors::diagnose;
