//! What the folder of each database implements, beside its dialect.

mod connection;
mod diagnosis;
#[cfg(feature = "migrations")]
mod migrations;
mod options;

pub use connection::Connection;
pub(crate) use connection::{Connector, enter_transaction, prepare_for};
pub(crate) use diagnosis::{Diagnosis, is_connection_loss, outcome_is_unknown};
#[cfg(feature = "migrations")]
pub(crate) use migrations::Migrator;
#[cfg(feature = "migrations")]
pub use migrations::{MigrationJob, Migrations, REBUILD_SUFFIX};
pub(crate) use options::Options;
