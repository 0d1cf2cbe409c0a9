//! The timeouts that the server keeps for us, since a node that is frozen keeps none.

use std::time::Duration;

use crate::{
    dialect::{Bounds, Statement},
    driver::Options,
};

pub(super) const IDLE: &str = "idle_in_transaction_session_timeout";
const LOCK: &str = "lock_timeout";
/// A backend whose client does not read its answer is not idle, and no other timeout ends it.
const UNREAD: &str = "tcp_user_timeout";

pub(super) fn milliseconds(time: Duration) -> String {
    time.as_millis().clamp(1, i32::MAX as u128).to_string()
}

/// A node that is awake gives its request up first, and says why.
fn after(request_timeout: Duration) -> String {
    milliseconds(request_timeout.saturating_add(Duration::from_secs(1)))
}

/// What each connection starts with. It overrides no limit on idling that the role has.
pub(super) fn of_connection(options: &Options) -> String {
    let chosen = [("statement_timeout", options.statement_timeout), (LOCK, options.lock_wait)];
    let chosen = chosen.into_iter().filter(|(_, limit)| !limit.is_zero());
    let chosen = chosen.map(|(name, limit)| format!("SET {name} = {};", milliseconds(limit)));
    let limit = after(Bounds::USUAL_TIMEOUT);
    let unless_set =
        |name| format!("SELECT set_config('{name}', '{limit}', false) WHERE current_setting('{name}', true) = '0';");
    chosen.chain([IDLE, UNREAD].map(unless_set)).collect()
}

pub(super) fn of_transaction(bounds: Bounds) -> Option<Statement> {
    let seconds = |count| Some(milliseconds(Duration::from_secs(count)));
    Some(match bounds {
        Bounds::Usual | Bounds::Request(Bounds::USUAL_TIMEOUT) => return None,
        Bounds::Request(timeout) => set_locally([(IDLE, Some(after(timeout)))]),
        Bounds::Migration => set_locally([(IDLE, seconds(20)), (LOCK, seconds(1))]),
        Bounds::Job => set_locally([(IDLE, None), (LOCK, None), (UNREAD, None)]),
    })
}

/// Until the transaction ends. None stands for what the role or the server has.
pub(super) fn set_locally(settings: impl IntoIterator<Item = (&'static str, Option<String>)>) -> Statement {
    let set = |(name, value): (&str, Option<String>)| {
        format!("set_config('{name}', {}, true)", value.map_or("NULL".to_owned(), |value| format!("'{value}'")))
    };
    Statement::plain(format!("SELECT {}", settings.into_iter().map(set).collect::<Vec<_>>().join(", ")))
}
