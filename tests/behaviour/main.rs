//! How the API behaves, on SQLite and on PostgreSQL.

mod associations;
mod attributes;
mod children;
mod contract;
mod existing_schemas;
mod field_types;
mod hooks;
mod http_layer;
mod overrides;
mod paging;
mod queries;
mod races;
mod representation;
mod start_up;
mod support;
mod transactions;
