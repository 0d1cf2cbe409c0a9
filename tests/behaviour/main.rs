//! How the API behaves, on SQLite and on PostgreSQL.

mod contract;
mod tabular;
