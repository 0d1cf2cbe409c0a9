//! Pools of connections, to a database that a URL chooses.

mod backend;
mod changes;
mod explain;
mod handle;
mod health;
mod open;
mod pool;
#[cfg(feature = "postgres")]
mod pooler;
mod prepare;
mod replicas;
mod spellings;
mod survey;

pub use backend::Backend;
pub use changes::Changes;
pub use explain::explain;
pub use handle::{Database, DatabaseBuilder, Intent};
pub use pool::{Lease, PoolUsage};
pub use prepare::{prepare_tables, schema_problems};
