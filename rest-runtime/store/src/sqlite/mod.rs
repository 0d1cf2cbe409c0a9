//! SQLite, compiled in. Writers queue for one connection, so they never meet a lock of our own making.

mod codec;
mod connection;
mod definition;
mod describe;
mod dialect;
mod errors;
#[cfg(feature = "migrations")]
mod migrations;
mod rebuild;
mod reshape;
mod spelling;
mod thread;
mod tokens;

pub use codec::decode;
pub use connection::SqliteConnection;
pub(crate) use connection::SqliteConnector;
pub(crate) use dialect::SqliteDialect;
pub(crate) use errors::diagnose;
