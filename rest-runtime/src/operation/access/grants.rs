//! What a request was allowed, noted so that a replay of its answer can be put to the same questions.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
};

use rest_store::{
    catalog::{Mapping, MappingId},
    model::{Operation, Record, Value},
};

use super::{Asked, Right};
use crate::{
    Tx,
    operation::{Operations, Origin},
};

#[derive(Clone, PartialEq)]
pub(crate) enum Grant {
    /// The rows are there if the policy could see them.
    Operation { mapping: MappingId, operation: Operation, row: Option<Record>, proposed: Option<Record> },
    /// The record has the id, and the values that the scope was about.
    Row { mapping: MappingId, right: Right, record: Record, stayed_in_scope: bool },
}

/// What one request was allowed.
pub(crate) struct Granted {
    /// Hooks and overrides let callers in by their type, and a replay runs neither.
    pub(crate) caller_type: String,
    pub(crate) grants: Vec<Grant>,
    /// The URL that its answer named, below the API's root.
    pub(crate) location: Option<String>,
}

impl Granted {
    fn to(origin: &Origin) -> Self {
        Self { caller_type: origin.caller_type().to_owned(), grants: Vec::new(), location: None }
    }
}

/// All that a transaction was allowed.
#[derive(Default)]
pub(crate) struct Testimony {
    /// Its own request, and then those that joined it.
    pub(crate) requests: Vec<Granted>,
    pub(crate) unseen_fields: Vec<String>,
    /// What the transaction's set-up set.
    pub(crate) variables: String,
}

enum Duty {
    Noting(Vec<Granted>),
    /// Requests that join the transaction are not made, and must only be allowed what these were.
    Replaying {
        requests: VecDeque<Granted>,
        has_same_variables: bool,
    },
}

pub(crate) struct Witness(Mutex<Duty>);

impl Witness {
    pub(super) fn noting(origin: &Origin) -> Self {
        Self(Mutex::new(Duty::Noting(vec![Granted::to(origin)])))
    }

    pub(super) fn replaying(requests: Vec<Granted>, has_same_variables: bool) -> Self {
        Self(Mutex::new(Duty::Replaying { requests: requests.into(), has_same_variables }))
    }

    fn duty(&self) -> MutexGuard<'_, Duty> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives None if it is replaying.
    fn noted<T>(&self, work: impl FnOnce(&mut Vec<Granted>) -> T) -> Option<T> {
        match &mut *self.duty() {
            Duty::Noting(requests) => Some(work(requests)),
            Duty::Replaying { .. } => None,
        }
    }

    pub(super) fn take_notes(&self) -> Vec<Granted> {
        self.noted(std::mem::take).unwrap_or_default()
    }

    /// For a request that joins the transaction. False if it is only replayed.
    pub(crate) fn admit_next(&self, origin: &Origin) -> bool {
        self.noted(|requests| requests.push(Granted::to(origin))).is_some()
    }

    pub(crate) fn note_location(&self, location: Option<&str>) {
        self.noted(|requests| requests.last_mut().map(|last| last.location = location.map(str::to_owned)));
    }

    /// With whether the transaction's set-up is as it was then.
    pub(super) fn next_replayed(&self) -> Option<(Granted, bool)> {
        match &mut *self.duty() {
            Duty::Noting(_) => None,
            Duty::Replaying { requests, has_same_variables } => Some((requests.pop_front()?, *has_same_variables)),
        }
    }

    fn note(&self, most: usize, grant: impl FnOnce() -> Grant) {
        self.noted(|requests| {
            let Some(last) = requests.last_mut().filter(|last| last.grants.len() < most) else { return };
            let grant = grant();
            if last.grants.last() != Some(&grant) {
                last.grants.push(grant);
            }
        });
    }
}

impl Tx {
    /// From here on, what its requests are allowed is noted.
    pub(crate) fn start_noting(&self) {
        self.set_witness(Witness::noting(self.origin()));
    }
}

impl Operations<'_> {
    pub(super) fn note_allowed(&self, asked: Asked<'_>) {
        let Some(witness) = self.tx.witness() else { return };
        let Some(mapping) = self.catalog().resource(asked.model) else { return };
        let policies = &self.engine.access.policies;
        let sees_rows = policies.sees_rows(asked.model) || policies.opens_trash(asked.model);
        witness.note(self.engine.limits.replay_checks, || Grant::Operation {
            mapping: mapping.id,
            operation: asked.operation,
            row: asked.row.filter(|_| sees_rows).cloned(),
            proposed: asked.proposed.filter(|_| sees_rows).cloned(),
        });
    }

    /// For rows that were found or written within the scope. What hooks touch is in no answer.
    pub(in crate::operation) fn note_rows(&self, mapping: &Mapping, right: Right, records: &[Record]) {
        let Some(witness) = self.tx.witness().filter(|_| self.is_scoped() && self.tx.trail.is_empty()) else { return };
        // Rows that have no scope are noted too, since the next deploy may bring one.
        let scope = self.scope(mapping, right).ok().flatten().unwrap_or_default();
        for record in records {
            let kept =
                mapping.model.indexed_fields().map(|(index, field)| match field.is_id() || scope.mentions(index) {
                    true => record[index].clone(),
                    false => Value::NotLoaded,
                });
            let grant = || Grant::Row { mapping: mapping.id, right, record: kept.collect(), stayed_in_scope: false };
            witness.note(self.engine.limits.replay_checks, grant);
        }
    }
}
