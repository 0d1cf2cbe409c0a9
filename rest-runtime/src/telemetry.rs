//! Metrics. Without the feature, they cost nothing.

#![cfg_attr(not(feature = "metrics"), allow(unused_variables, reason = "there is nobody to tell"))]

use std::time::Instant;

use rest_store::Outcome;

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
