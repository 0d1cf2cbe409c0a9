//! The hooks that are running, so that a warning of overload can name one that hangs.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::error::note_hook_given_up;

const LONG: Duration = Duration::from_secs(1);
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub(crate) struct RunningHooks(Mutex<Calls>);

#[derive(Default)]
struct Calls {
    made: u64,
    /// By their numbers, and so the oldest first.
    running: BTreeMap<u64, (&'static str, Instant)>,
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

    /// Those that have run for long.
    pub(crate) fn slow(&self) -> Vec<(&'static str, Duration)> {
        let calls = self.calls();
        let running = calls.running.values().map(|(name, since)| (*name, since.elapsed()));
        let mut slow: Vec<(&str, Duration)> = Vec::new();
        for (name, time) in running.take_while(|(_, time)| *time >= LONG) {
            if slow.len() < MOST_NAMED && slow.iter().all(|(named, _)| *named != name) {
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
        let call = self.hooks.calls().running.remove(&self.number);
        if let Some((name, since)) = call.filter(|_| !self.has_returned) {
            note_hook_given_up(name, since.elapsed());
        }
    }
}
