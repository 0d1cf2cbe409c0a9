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

/// What each connection starts with. A default of ours gives way to a limit that the role or the URL has.
pub(super) fn of_connection(options: &Options) -> String {
    let chosen = [("statement_timeout", Some(options.statement_timeout)), (LOCK, options.lock_wait)];
    let chosen = chosen.into_iter().filter_map(|(name, limit)| Some((name, limit.filter(|limit| !limit.is_zero())?)));
    let chosen = chosen.map(|(name, limit)| format!("SET {name} = {};", milliseconds(limit)));
    let mut defaults = vec![(IDLE, after(Bounds::USUAL_TIMEOUT)), (UNREAD, after(Bounds::USUAL_TIMEOUT))];
    defaults.extend(options.lock_wait.is_none().then(|| (LOCK, milliseconds(options.longest_lock_wait()))));
    let unless_set = |(name, limit)| {
        format!("SELECT set_config('{name}', '{limit}', false) WHERE current_setting('{name}', true) = '0';")
    };
    chosen.chain(defaults.into_iter().map(unless_set)).collect()
}

/// Unlike a SELECT of `set_config`, these take no snapshot, which is for the user's first statement to do.
pub(super) fn of_transaction(bounds: Bounds) -> Vec<Statement> {
    let set = |name: &str, value: &str| Statement::plain(format!("SET LOCAL {name} TO {value}"));
    match bounds {
        Bounds::Usual | Bounds::Request(Bounds::USUAL_TIMEOUT) => Vec::new(),
        Bounds::Request(timeout) => vec![set(IDLE, &after(timeout))],
        Bounds::Migration => vec![set(IDLE, "'20s'"), set(LOCK, "'1s'")],
        Bounds::Job => [IDLE, LOCK, UNREAD].map(|name| set(name, "DEFAULT")).into(),
    }
}
