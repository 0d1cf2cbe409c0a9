//! The present, and times counted from it.

use std::time::Duration;

use chrono::{DateTime, SubsecRound, Utc};

/// The time as the databases store it.
pub fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}

pub fn later(by: Duration) -> DateTime<Utc> {
    (now() + bounded(by)).trunc_subsecs(6)
}

pub fn earlier(by: Duration) -> DateTime<Utc> {
    (now() - bounded(by)).trunc_subsecs(6)
}

fn bounded(time: Duration) -> Duration {
    const THOUSAND_YEARS: Duration = Duration::from_secs(1000 * 365 * 86_400);
    time.min(THOUSAND_YEARS)
}
