//! What a transaction keeps for its end: whether it may commit, and the work that waits for that.

use super::events::Deferred;
use crate::RestError;

/// Where a write stands among those of its transaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Turn(u64);

#[derive(Default)]
pub(super) struct Ledger {
    /// None once the transaction has ended.
    deferred: Option<Vec<Deferred>>,
    /// Moves whenever a write begins or ends.
    turn: Turn,
    pub(super) signal: Option<tokio::sync::watch::Sender<()>>,
    /// A write failed half-way.
    doom: Option<RestError>,
    /// Writes and savepoints that have begun and not ended. One is left if its future is dropped.
    unfinished: usize,
    /// Moves whenever something may have been written.
    changes: u64,
    /// How many ids its PUTs have locked.
    pub(super) put_locks: usize,
}

/// A ledger as it was when a savepoint began.
pub(super) struct SavepointMark {
    deferred: usize,
    unfinished: usize,
}

/// A ledger as it was when a write began.
#[derive(Clone, Copy)]
pub(super) struct WriteMark {
    changes: u64,
}

impl Ledger {
    pub(super) fn open() -> Self {
        Self { deferred: Some(Vec::new()), ..Self::default() }
    }

    pub(super) fn doom(&mut self, error: RestError) {
        self.doom.get_or_insert(error);
    }

    pub(super) fn doomed_by(&self) -> Option<RestError> {
        self.doom.clone()
    }

    /// Why a savepoint must not be released or, without one, why the transaction must not commit.
    pub(super) fn refusal(&self, savepoint: Option<&SavepointMark>) -> Option<RestError> {
        let is_whole = self.unfinished == savepoint.map_or(0, |mark| mark.unfinished);
        self.doomed_by().or_else(|| (!is_whole).then(|| RestError::internal("a write was cancelled half-way")))
    }

    /// From here on, a write that fails has failed half-way.
    pub(super) fn note_change(&mut self) {
        self.changes += 1;
    }

    pub(super) fn enter_write(&mut self) -> WriteMark {
        self.unfinished += 1;
        self.next_turn();
        WriteMark { changes: self.changes }
    }

    pub(super) fn leave_write(&mut self, mark: WriteMark, error: Option<&RestError>) {
        self.unfinished = self.unfinished.saturating_sub(1);
        self.next_turn();
        if let Some(error) = error.filter(|_| self.changes != mark.changes) {
            self.doom(error.clone());
        }
    }

    pub(super) fn turn(&self) -> Turn {
        self.turn
    }

    pub(super) fn next_turn(&mut self) -> Turn {
        self.turn.0 += 1;
        self.turn
    }

    pub(super) fn enter_savepoint(&mut self) -> SavepointMark {
        self.unfinished += 1;
        SavepointMark { deferred: self.deferred.as_ref().map_or(0, Vec::len), unfinished: self.unfinished }
    }

    /// Drops what the savepoint left for the commit, and makes what it left for a rollback due.
    pub(super) fn undo_savepoint(&mut self, mark: &SavepointMark, reason: &RestError) {
        self.doom = None;
        let Some(deferred) = &mut self.deferred else { return };
        let undone = deferred.split_off(mark.deferred.min(deferred.len()));
        deferred.extend(undone.into_iter().filter_map(|work| work.after_savepoint_rollback(reason)));
    }

    pub(super) fn leave_savepoint(&mut self, mark: SavepointMark) {
        self.unfinished = mark.unfinished - 1;
    }

    /// Gives the work back if the transaction has ended.
    pub(super) fn defer(&mut self, work: Deferred) -> Option<Deferred> {
        let Some(deferred) = &mut self.deferred else { return Some(work) };
        deferred.push(work);
        None
    }

    pub(super) fn has_deferred(&self) -> bool {
        self.deferred.as_ref().is_some_and(|deferred| !deferred.is_empty())
    }

    /// Takes the compensations of a savepoint, or of the whole transaction, newest first.
    pub(super) fn take_compensations(&mut self, savepoint: Option<&SavepointMark>) -> Vec<Deferred> {
        let Some(deferred) = &mut self.deferred else { return Vec::new() };
        let start = savepoint.map_or(0, |mark| mark.deferred).min(deferred.len());
        let mut due: Vec<Deferred> = deferred.extract_if(start.., |work| work.is_compensation()).collect();
        due.reverse();
        due
    }

    /// Takes what waited for the end, in the order of the writes.
    pub(super) fn end(&mut self) -> Vec<Deferred> {
        if let Some(signal) = self.signal.take() {
            signal.send_replace(());
        }
        let mut deferred = self.deferred.take().unwrap_or_default();
        deferred.sort_by_key(Deferred::place);
        deferred
    }
}
