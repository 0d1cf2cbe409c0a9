//! The outbox's tables and SQL.
//!
//! Rows are found by their state and never by a cursor, so one that commits late is not missed. An event is first
//! dispatched: it gets a delivery for each sink. Of an aggregate's open deliveries to a sink, one is the head, `ready` or
//! `parked`, and the others are `waiting`, in the order of their `seq`. A relay leases a head by moving its `next_at`,
//! and then owns the aggregate. A delivery ends as `done` or `dropped`, and goes with its event.

mod backfill;
mod claims;
mod events;
mod operator;
mod outcomes;
mod queue;
mod sinks;
mod tables;

pub use claims::{Claim, Claimed, Delivery};
pub use events::{NewEvent, StoredEvent, Unkeyed, select_last_row_key};
pub use operator::{Open, Parked};
pub use outcomes::{Failed, Outcomes, Verdict};
pub use queue::Queue;
pub use sinks::{Registration, Start};
pub use tables::{CHANNEL, SCHEMA};
