//! Which stored child each child in a client's body stands for. A record cannot say so where children have no id.

use crate::model::{FieldModel, Model, Record};

/// Where a child stands in a stored row: its place in each list on the way to it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Address(Vec<usize>);

impl Address {
    pub(crate) fn child(&self, place: usize) -> Self {
        Self([self.0.as_slice(), &[place]].concat())
    }
}

/// The lists of one struct that were sent, by the Rust names of their fields.
#[derive(Default)]
pub(crate) struct Lineage(Vec<(&'static str, Vec<SentChild>)>);

pub(crate) struct SentChild {
    /// As it was read, before any hook.
    pub(crate) record: Record,
    /// None for a new one.
    pub(crate) stored: Option<Address>,
    pub(crate) lineage: Lineage,
}

impl Lineage {
    pub(super) fn add(&mut self, field: &FieldModel, children: Vec<SentChild>) {
        self.0.push((field.ident, children));
    }

    pub(crate) fn list(&self, field: &FieldModel) -> Option<&[SentChild]> {
        self.0.iter().find(|(ident, _)| *ident == field.ident).map(|(_, children)| children.as_slice())
    }

    /// Addresses mean nothing in a list that has been stored anew.
    pub(crate) fn forget_changed(&mut self, model: &Model, seen: &Record, stored: &Record) {
        let is_unchanged = |ident: &str| model.field_by_ident(ident).is_some_and(|(at, _)| seen[at] == stored[at]);
        self.0.retain(|(ident, _)| is_unchanged(ident));
    }
}
