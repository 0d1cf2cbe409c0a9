//! Metrics. Without the feature, they cost nothing.

#![cfg_attr(not(feature = "metrics"), allow(unused_variables, reason = "there is nobody to tell"))]

use std::time::{Duration, Instant};

use rest_store::{Outcome, PoolUsage};

/// The time, if anything will be timed.
pub(crate) fn start() -> Option<Instant> {
    cfg!(feature = "metrics").then(Instant::now)
}

/// `route` is the pattern and never the path, so that clients cannot make up labels.
pub(crate) fn request(method: &str, route: &str, status: u16, started: Option<Instant>) {
    #[cfg(feature = "metrics")]
    if let Some(started) = started {
        let labels = [("method", method.to_owned()), ("route", route.to_owned()), ("status", status.to_string())];
        metrics::histogram!("rest_request_duration_seconds", &labels).record(started.elapsed());
    }
}

pub(crate) fn transaction<E>(outcome: &Outcome<E>) {
    let word = match outcome {
        Outcome::Committed => "committed",
        Outcome::RolledBack(_) => "rolled_back",
        Outcome::Unknown(_) => "unknown",
    };
    #[cfg(feature = "metrics")]
    metrics::counter!("rest_transactions_total", "outcome" => word).increment(1);
}

pub(crate) fn late_failure() {
    #[cfg(feature = "metrics")]
    metrics::counter!("rest_late_failures_total").increment(1);
}

pub(crate) fn delivery(sink: &str, succeeded: bool) {
    #[cfg(feature = "metrics")]
    {
        let outcome = if succeeded { "delivered" } else { "failed" };
        metrics::counter!("rest_outbox_deliveries_total", "sink" => sink.to_owned(), "outcome" => outcome).increment(1);
    }
}

pub(crate) fn sink(name: &str, backlog: u64, parked: u64, lag: Duration, is_paused: bool) {
    #[cfg(feature = "metrics")]
    {
        let labels = [("sink", name.to_owned())];
        metrics::gauge!("rest_outbox_backlog", &labels).set(backlog as f64);
        metrics::gauge!("rest_outbox_parked", &labels).set(parked as f64);
        metrics::gauge!("rest_outbox_lag_seconds", &labels).set(lag);
        metrics::gauge!("rest_outbox_paused", &labels).set(u8::from(is_paused));
    }
}

pub(crate) fn pool(name: String, usage: PoolUsage) {
    #[cfg(feature = "metrics")]
    {
        for (state, count) in [("in_use", usage.in_use), ("idle", usage.idle)] {
            metrics::gauge!("rest_pool_connections", "pool" => name.clone(), "state" => state).set(count as f64);
        }
        metrics::gauge!("rest_pool_size", "pool" => name.clone()).set(usage.most as f64);
        metrics::gauge!("rest_pool_waiting", "pool" => name).set(usage.waiting as f64);
    }
}
