//! Reads and the one write path. Routes, batches, imports and the typed repository all come through here.

mod access;
mod engine;
pub(crate) mod events;
mod input;
mod jobs;
mod journal;
mod ledger;
mod lock_queues;
mod needs;
mod origin;
mod projection;
mod read;
mod repository;
mod setup;
mod tx;
mod write;

pub use access::{Access, Restrictable};
pub(crate) use access::{AccessRules, Asked, Grant, Granted, Right, Sight, Tenants, Testimony};
pub(crate) use engine::{Engine, Manner, Operations};
pub(crate) use input::{Change, Draft, Notation, Reader, References, Uris};
pub use jobs::Transactions;
pub(crate) use jobs::{Retries, Unit};
pub(crate) use needs::Needs;
pub(crate) use origin::{AnyCaller, Origin};
pub use origin::{Caller, RequestHead};
pub(crate) use projection::{View, Views};
pub(crate) use read::{Related, not_found, refuse_misfit};
pub use repository::{Repository, Trash};
pub use setup::Setup;
pub(crate) use setup::SetupHook;
pub use tx::{Atomic, Lent, Tx};
pub(crate) use write::{Doomed, LinkEdit, LinkVerb, Locks, Planned, Prepared, Proposed, Stored, Validated};
