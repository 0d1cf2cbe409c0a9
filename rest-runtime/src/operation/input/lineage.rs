//! Which stored child each child in a client's body stands for. A record cannot say so where children have no id.

use rest_store::model::{FieldModel, Record};

/// Where a child stands in a stored row: its place in each list on the way to it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Address(Vec<usize>);

impl Address {
    pub(crate) fn child(&self, place: usize) -> Self {
        Self([self.0.as_slice(), &[place]].concat())
    }
}

/// The lists of one struct that were sent.
#[derive(Default)]
pub(crate) struct Lineage(Vec<SentList>);

pub(crate) struct SentList {
    /// The Rust name of its field.
    pub(super) ident: &'static str,
    pub(crate) children: Vec<SentChild>,
    /// A patch has put children in the places of others that look just the same, so that no value shows the change.
    pub(crate) swaps_twins: bool,
}

pub(crate) struct SentChild {
    /// As it was read, before any hook.
    pub(crate) record: Record,
    /// None for a new one.
    pub(crate) stored: Option<Address>,
    pub(crate) lineage: Lineage,
}

impl Lineage {
    pub(super) fn add(&mut self, list: SentList) {
        self.0.push(list);
    }

    pub(crate) fn list(&self, field: &FieldModel) -> Option<&SentList> {
        self.0.iter().find(|list| list.ident == field.ident)
    }

    pub(super) fn swaps_twins(&self) -> bool {
        self.0.iter().any(|list| list.swaps_twins)
    }

    /// For a list that has been stored anew, in which addresses mean nothing.
    pub(crate) fn remove(&mut self, field: &FieldModel) -> Option<SentList> {
        let place = self.0.iter().position(|list| list.ident == field.ident)?;
        Some(self.0.swap_remove(place))
    }
}
