//! Pools of connections, to a database that a URL chooses.

mod backend;
mod explain;
mod handle;
mod health;
mod open;
mod pool;
mod prepare;
mod replicas;

pub use backend::Backend;
pub use explain::explain;
pub use handle::{Database, DatabaseBuilder, Intent};
pub use pool::Lease;
pub use prepare::prepare_tables;
