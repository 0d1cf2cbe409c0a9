//! PostgreSQL, through diesel-async and with no libpq.

mod codec;
mod connection;
mod describe;
mod dialect;
#[cfg(feature = "migrations")]
mod migrations;
mod reshape;
mod silence;
mod timeouts;
#[cfg(feature = "postgres-tls")]
mod tls;
mod url;

pub use codec::{decode, selected_as};
pub(crate) use connection::PostgresConnector;
pub(crate) use dialect::PostgresDialect;
