//! The bounds on what one request may bring or take.

use std::time::Duration;

use rest_store::json::{Bounds, Json};

use crate::RestResult;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

macro_rules! limits {
    ($($(#[$doc:meta])+ $name:ident: $ty:ty = $default:expr,)*) => {
        /// The bounds on a request. Past one, the client gets an error that names it.
        ///
        /// ```
        /// let limits = rest_runtime::Limits::default().body_size(16 << 20).links(50_000);
        /// ```
        #[derive(Clone, Debug)]
        pub struct Limits {
            $(pub(crate) $name: $ty,)*
        }

        impl Default for Limits {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl Limits {$(
            $(#[$doc])+
            #[must_use]
            pub fn $name(mut self, limit: $ty) -> Self {
                self.$name = limit;
                self
            }
        )*}
    };
}

limits! {
    /// Bytes in a request body. 2 MiB by default.
    body_size: usize = 2 * MIB,
    /// Levels of nesting in JSON. 64 by default; more than 100 counts as 100.
    json_depth: usize = 64,
    /// Values in one JSON body, at all levels. 100,000 by default.
    json_values: usize = 100_000,
    /// Characters in one JSON number. 400 by default, which holds any `f64` written out.
    number_digits: usize = 400,
    /// Bytes in a query string. 16 KiB by default.
    query_length: usize = 16 * KIB,
    /// Bytes in an id or lookup value that a client chooses. 512 by default.
    id_length: usize = 512,
    /// Fields in one sort. 16 by default.
    sort_keys: usize = 16,
    /// Filter values in one request. 500 by default.
    filter_values: usize = 500,
    /// Words in one `q`. 16 by default.
    search_words: usize = 16,
    /// Associations on one path in `embed`. 3 by default; 0 switches the parameter off.
    embed_depth: usize = 3,
    /// Associations that one request embeds, on all its paths. 16 by default.
    embeds: usize = 16,
    /// Bytes of the embedded rows in one answer. 16 MiB by default.
    embedded_size: usize = 16 * 1024 * 1024,
    /// Operations in one JSON Patch. 1,000 by default.
    patch_operations: usize = 1000,
    /// Bytes that the `copy` operations of one JSON Patch may add. 256 KiB by default.
    patch_growth: usize = 256 * KIB,
    /// Links that one request sends for one association, and rows that a projection or `embed` inlines for one. 10,000 by default.
    links: usize = 10_000,
    /// Contained children in one list. 10,000 by default.
    children: usize = 10_000,
    /// Requests in one batch. 1,000 by default.
    batch_requests: usize = 1000,
    /// Bytes in the answer to a batch, and in an answer that is kept for its `Idempotency-Key`. 8 MiB by default.
    stored_answer_size: usize = 8 * MIB,
    /// Rows and decisions of one request that are kept with its `Idempotency-Key`, and checked again before a replay. Later
    /// ones, as in a large import, are not. 1,000 by default.
    replay_checks: usize = 1000,
    /// Requests under way at once. One more gets 503. 2,048 by default.
    concurrent_requests: u32 = 2048,
    /// Broken rules listed in one answer. 100 by default.
    listed_errors: usize = 100,
    /// Hooks running inside one another. 32 by default.
    hook_depth: usize = 32,
    /// Ids that the PUTs of one transaction lock, so that others wait for them. Past it, a PUT that loses the race to
    /// create its row gets 503. 32 by default, since PostgreSQL has room for about 64 locks for each connection.
    put_locks: usize = 32,
    /// How long a repeat waits for the first request with its `Idempotency-Key`, before it gets 409. 30 seconds by default.
    idempotency_wait: Duration = Duration::from_secs(30),
    /// How long a request body may take to arrive. 30 seconds by default.
    body_timeout: Duration = Duration::from_secs(30),
    /// How long a request may work before it is undone, and how long each after-commit or after-rollback hook may take.
    /// 60 seconds by default.
    request_timeout: Duration = Duration::from_secs(60),
    /// How long `serve` waits for a connection's next request, its whole head included. Two minutes by default.
    idle_timeout: Duration = Duration::from_secs(120),
    /// How long `serve` waits for a client to read more of an answer, before it drops the connection. One minute by default.
    write_timeout: Duration = Duration::from_secs(60),
    /// The least time between two warnings that one limit has caused a 503. Ten seconds by default.
    warning_interval: Duration = Duration::from_secs(10),
    /// How long requests may go on after a signal to stop, and then background work. 30 seconds by default.
    shutdown_grace: Duration = Duration::from_secs(30),
}

impl Limits {
    /// Parses what a client sent.
    pub(crate) fn parse_json(&self, bytes: &[u8]) -> RestResult<Json> {
        let Self { json_depth, json_values, number_digits, .. } = *self;
        Ok(Json::parse(bytes, Bounds { json_depth, json_values, number_digits })?)
    }
}
