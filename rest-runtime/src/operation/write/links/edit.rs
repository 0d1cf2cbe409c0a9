//! What is asked of an association, and what that changes.

use std::collections::HashSet;

use rest_store::{
    catalog::{Mapping, Slot},
    model::{Key, Kind, Record, Value},
};

use crate::operation::events::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkVerb {
    /// On an association that holds one link, this replaces it.
    Add,
    Remove,
    Replace,
    Clear,
}

/// Which side of an association an edit was asked of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AskedOf {
    ThisSide,
    /// The write to the targets passes it on, and has seen to their existence and their scope.
    Targets,
}

/// What is asked of one association.
#[derive(Clone, Debug)]
pub(crate) struct LinkEdit {
    pub(crate) field: usize,
    pub(crate) verb: LinkVerb,
    pub(crate) keys: Vec<Key>,
    pub(super) asked_of: AskedOf,
}

impl LinkEdit {
    pub(crate) fn new(field: usize, verb: LinkVerb, keys: Vec<Key>) -> Self {
        Self { field, verb, keys, asked_of: AskedOf::ThisSide }
    }

    /// What a write to these targets asks of the side that owns the links.
    pub(crate) fn from_targets(field: usize, verb: LinkVerb, keys: Vec<Key>) -> Self {
        Self { field, verb, keys, asked_of: AskedOf::Targets }
    }

    /// What a create or a save asks of the associations that it has loaded. A to-one that stays as it is asks nothing.
    pub(super) fn all_in(mapping: &Mapping, stored: Option<&Record>, record: &Record) -> Vec<Self> {
        let mut edits = Vec::new();
        for (field, slot) in mapping.slots.iter().enumerate().filter(|(_, slot)| slot.target().is_some()) {
            let value = &record[field];
            let is_as_stored = stored.map_or(value.is_null(), |stored| stored[field] == *value);
            if let Some(keys) = value.linked_keys().filter(|_| !(is_as_stored && matches!(slot, Slot::ToOne { .. }))) {
                edits.push(Self::new(field, LinkVerb::Replace, keys.to_vec()));
            }
        }
        edits
    }

    pub(crate) fn event(&self) -> Event {
        if matches!(self.verb, LinkVerb::Add | LinkVerb::Replace) { Event::LinkSave } else { Event::LinkDelete }
    }

    /// Whether links that it does not name stay as they are, so that a large set need not be read.
    pub(super) fn is_partial(&self, kind: Kind) -> bool {
        matches!(kind, Kind::Links(_)) && matches!(self.verb, LinkVerb::Add | LinkVerb::Remove)
    }

    /// The links afterwards. Of a partial edit, `old` and the result need only have those that it names.
    pub(super) fn result(&self, kind: Kind, old: &[Key]) -> Vec<Key> {
        match self.verb {
            LinkVerb::Add if self.keys.is_empty() => old.to_vec(),
            LinkVerb::Add | LinkVerb::Replace => self.keys.clone(),
            LinkVerb::Remove if !self.is_partial(kind) => without(old, &self.keys),
            LinkVerb::Remove | LinkVerb::Clear => Vec::new(),
        }
    }

    /// The links afterwards, from all that there were.
    pub(super) fn whole_result(&self, kind: Kind, old: &[Key]) -> Vec<Key> {
        match self.verb {
            LinkVerb::Add if self.is_partial(kind) => [old, &without(&self.keys, old)].concat(),
            LinkVerb::Remove => without(old, &self.keys),
            _ => self.result(kind, old),
        }
    }

    pub(super) fn diff(&self, kind: Kind, old: &[Key]) -> LinkDiff {
        LinkDiff { event: self.event(), ..LinkDiff::between(self.field, old, &self.result(kind, old)) }
    }
}

/// What really changes in one association.
#[derive(Clone, Debug)]
pub(crate) struct LinkDiff {
    pub(crate) field: usize,
    pub(crate) event: Event,
    pub(crate) added: Vec<Key>,
    pub(crate) removed: Vec<Key>,
}

impl LinkDiff {
    pub(super) fn between(field: usize, old: &[Key], new: &[Key]) -> Self {
        let added = without(new, old);
        let event = if added.is_empty() { Event::LinkDelete } else { Event::LinkSave };
        Self { field, event, added, removed: without(old, new) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }
}

/// Each key once.
fn without(keys: &[Key], others: &[Key]) -> Vec<Key> {
    let mut seen: HashSet<&Key> = others.iter().collect();
    keys.iter().filter(|key| seen.insert(key)).cloned().collect()
}

/// Some links as the value of a field.
pub(crate) fn links_value(kind: Kind, mut keys: Vec<Key>) -> Value {
    match kind {
        Kind::Links(_) => Value::Links(keys),
        _ => keys.pop().map_or(Value::Null, Value::Link),
    }
}
