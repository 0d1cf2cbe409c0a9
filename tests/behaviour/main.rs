//! How the API behaves, on SQLite and on PostgreSQL.

mod access;
mod associations;
mod attributes;
mod batch;
mod brokers;
mod children;
mod contract;
mod edge;
mod existing_schemas;
mod faults;
mod field_types;
mod generated;
mod hooks;
mod http_layer;
mod outbox;
mod overrides;
mod paging;
mod queries;
mod races;
mod representation;
mod servers;
mod start_up;
mod support;
mod tabular;
mod tenancy;
mod transactions;
