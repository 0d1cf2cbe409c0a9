//! What nested writes have done to the links of a row whose own write is under way.

use std::collections::HashSet;

use indexmap::IndexSet;
use rest_store::{
    catalog::{Mapping, Slot},
    model::{Key, Kind, Record, Value},
};

use super::{LinkDiff, links_value};
use crate::{
    RestResult,
    operation::{
        events::Occasion,
        journal::{Journal, LinkNews, OwnedLink, RowId, Tick},
        write::merge::conflict,
    },
};

/// Notes the changes to the links that a row owns. Those of its inverse sides are noted by their owners.
pub(in crate::operation::write) fn note_owned(journal: &mut Journal, mapping: &Mapping, key: &Key, diffs: &[LinkDiff]) {
    for diff in diffs.iter().filter(|diff| mapping.slots[diff.field].owner().is_none()) {
        let link = |target: &Key| {
            let holder = RowId { mapping: mapping.id, key: key.clone() };
            OwnedLink { holder, field: diff.field, target: target.clone() }
        };
        for target in &diff.removed {
            journal.note_link(LinkNews::Removed(link(target)));
        }
        for target in &diff.added {
            journal.note_link(LinkNews::Added(link(target)));
        }
    }
}

/// The sum of what they did to one association that is not in the row itself.
#[derive(Default)]
struct Net {
    added: IndexSet<Key>,
    removed: HashSet<Key>,
    /// Rows that owned their links to this one, or might have.
    deleted: HashSet<Key>,
}

impl Net {
    fn take_in(&mut self, news: &LinkNews, far_end: impl Fn(&OwnedLink) -> Option<&Key>, slot: &Slot) {
        match news {
            LinkNews::Added(link) => {
                let Some(key) = far_end(link) else { return };
                self.deleted.remove(key);
                if !self.removed.remove(key) {
                    self.added.insert(key.clone());
                }
            }
            LinkNews::Removed(link) => {
                let Some(key) = far_end(link) else { return };
                if !self.added.swap_remove(key) {
                    self.removed.insert(key.clone());
                }
            }
            LinkNews::RowDeleted(row, _) if slot.owner().is_some_and(|(owner, _)| owner == row.mapping) => {
                self.added.swap_remove(&row.key);
                self.deleted.insert(row.key.clone());
            }
            LinkNews::RowDeleted(..) => {}
        }
    }

    fn changes_links(&self) -> bool {
        !self.added.is_empty() || !self.removed.is_empty()
    }

    fn is_gone(&self, key: &Key) -> bool {
        self.removed.contains(key) || self.deleted.contains(key)
    }

    /// None if the value is not loaded.
    fn applied_to(&self, value: &Value) -> Option<Vec<Key>> {
        let kept = value.linked_keys()?.iter().filter(|key| !self.is_gone(key));
        let all: IndexSet<&Key> = kept.chain(&self.added).collect();
        Some(all.into_iter().cloned().collect())
    }

    fn apply(&self, kind: Kind, value: &mut Value) {
        if let Some(keys) = self.applied_to(value) {
            *value = links_value(kind, keys);
        }
    }

    /// For the inverse side of a one-to-one: whether `ours` is neither the link that was there nor the one that is now.
    fn rivals(&self, ours: &Value) -> bool {
        let Some(ours) = ours.linked_keys() else { return false };
        let ours = ours.iter().find(|key| !self.deleted.contains(key));
        self.changes_links() && ours != self.removed.iter().next() && ours != self.added.first()
    }
}

/// By field, for the associations that a write has loaded or changes.
pub(in crate::operation::write) struct Relinked(Vec<(usize, Net)>);

impl Relinked {
    pub(in crate::operation::write) fn gather(
        mapping: &Mapping,
        key: &Key,
        occasion: &Occasion,
        journal: &Journal,
        since: Tick,
    ) -> Self {
        let mut nets = Vec::new();
        for (field, slot) in mapping.slots.iter().enumerate() {
            let is_outside_row = matches!(slot, Slot::Joined { .. } | Slot::Referrers { .. });
            let is_in_use =
                || occasion.current[field] != Value::NotLoaded || occasion.links.iter().any(|diff| diff.field == field);
            if !is_outside_row || !is_in_use() {
                continue;
            }
            let mut net = Net::default();
            for news in journal.links_since(since) {
                net.take_in(news, |link| far_end(mapping, key, field, link), slot);
            }
            if net.changes_links() || !net.deleted.is_empty() {
                nets.push((field, net));
            }
        }
        Self(nets)
    }

    pub(in crate::operation::write) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For a row that is stored.
    pub(in crate::operation::write) fn show_in(&self, mapping: &Mapping, record: &mut Record) {
        for (field, net) in &self.0 {
            net.apply(mapping.model.fields[*field].kind, &mut record[*field]);
        }
    }

    /// For a write that has yet to store its row, and whose fields have been merged. Sets of links always merge.
    pub(in crate::operation::write) fn merge_into(&self, mapping: &Mapping, occasion: &mut Occasion) -> RestResult<()> {
        let Occasion { previous: Some(previous), current, links, .. } = occasion else { return Ok(()) };
        for (field, net) in &self.0 {
            let mut diff = links.iter_mut().find(|diff| diff.field == *field);
            if let Some(diff) = &mut diff {
                diff.added.retain(|key| !net.added.contains(key) && !net.deleted.contains(key));
                diff.removed.retain(|key| !net.is_gone(key) && !net.added.contains(key));
            }
            let is_rivalled = match diff {
                Some(diff) if !diff.is_empty() => net.changes_links(),
                _ => net.rivals(&current[*field]),
            };
            if is_rivalled && matches!(mapping.model.fields[*field].kind, Kind::LinkBack(_)) {
                return Err(conflict(mapping, previous, &[*field]));
            }
        }
        self.show_in(mapping, previous);
        self.show_in(mapping, current);
        for diff in links.iter_mut().filter(|diff| matches!(mapping.slots[diff.field], Slot::ToOne { .. })) {
            let old = previous[diff.field].linked_keys().unwrap_or_default();
            let new = current[diff.field].linked_keys().unwrap_or_default();
            *diff = LinkDiff { event: diff.event, ..LinkDiff::between(diff.field, old, new) };
        }
        Ok(())
    }
}

/// The other end of a link, if it is in this association of this row.
fn far_end<'l>(mapping: &Mapping, key: &Key, field: usize, link: &'l OwnedLink) -> Option<&'l Key> {
    let association = (link.holder.mapping, link.field);
    match mapping.slots[field].owner() {
        Some(owner) => (association == owner && link.target == *key).then_some(&link.holder.key),
        None => (association == (mapping.id, field) && link.holder.key == *key).then_some(&link.target),
    }
}
