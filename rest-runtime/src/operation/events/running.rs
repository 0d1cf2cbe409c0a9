//! The hooks that are running, so that a warning of overload can name one that hangs.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

const A_MOMENT: Duration = Duration::from_secs(1);
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub(crate) struct RunningHooks(Mutex<Calls>);

#[derive(Default)]
struct Calls {
    made: u64,
    /// By their numbers, and so the oldest first.
    running: BTreeMap<u64, (&'static str, Instant)>,
    /// The last one that did not return, with how long it had run and when that ended.
    given_up: Option<(&'static str, Duration, Instant)>,
}

pub(super) struct Call<'a> {
    hooks: &'a RunningHooks,
    number: u64,
    has_returned: bool,
}

impl RunningHooks {
    fn calls(&self) -> MutexGuard<'_, Calls> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn begin(&self, name: &'static str) -> Call<'_> {
        let mut calls = self.calls();
        calls.made += 1;
        let number = calls.made;
        calls.running.insert(number, (name, Instant::now()));
        Call { hooks: self, number, has_returned: false }
    }

    /// Those that have run for long, or had when they were given up just now.
    pub(crate) fn slow(&self, request_timeout: Duration) -> Vec<(&'static str, Duration)> {
        let calls = self.calls();
        let given_up = calls.given_up.filter(|(.., at)| at.elapsed() < A_MOMENT).map(|(name, time, _)| (name, time));
        let running = calls.running.values().map(|(name, since)| (*name, since.elapsed()));
        let mut slow: Vec<(&str, Duration)> = Vec::new();
        for (name, time) in given_up.into_iter().chain(running) {
            let is_named = slow.iter().any(|(named, _)| *named == name);
            if time >= A_MOMENT.min(request_timeout / 2) && !is_named && slow.len() < MOST_NAMED {
                slow.push((name, time));
            }
        }
        slow
    }
}

impl Call<'_> {
    pub(super) fn end(mut self) {
        self.has_returned = true;
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        let mut calls = self.hooks.calls();
        let Some((name, since)) = calls.running.remove(&self.number).filter(|_| !self.has_returned) else { return };
        // Of nested hooks, the innermost is dropped first, and is the one that hangs.
        if calls.given_up.is_none_or(|(.., at)| at.elapsed() >= A_MOMENT / 2) {
            calls.given_up = Some((name, since.elapsed(), Instant::now()));
        }
    }
}
