//! A link belongs to the row that owns it, and only who has locked that row changes it. An edit from the inverse side
//! locks several rows, always in one order, so that two such edits cannot wait for each other.

use std::collections::{BTreeMap, HashSet};

use super::{LinkDiff, LinkEdit};
use crate::{
    RestResult,
    catalog::{Mapping, MappingId},
    model::{Key, Record},
    operation::Operations,
    query::Filter,
    store::{Lock, Select},
};

/// Rows to lock, by their resource's rank.
#[derive(Default)]
pub(super) struct Locks(BTreeMap<usize, (MappingId, HashSet<Key>)>);

impl Locks {
    pub(super) fn add<'k>(&mut self, mapping: &Mapping, keys: impl IntoIterator<Item = &'k Key>) {
        let (_, wanted) = self.0.entry(mapping.lock_rank).or_insert_with(|| (mapping.id, HashSet::new()));
        wanted.extend(keys.into_iter().cloned());
    }

    pub(super) fn has(&self, mapping: &Mapping, key: &Key) -> bool {
        self.0.get(&mapping.lock_rank).is_some_and(|(_, keys)| keys.contains(key))
    }
}

impl Operations<'_> {
    /// Whether an edit of this association locks the rows at its other end.
    pub(crate) fn locks_other_rows(&self, mapping: &Mapping, field: usize) -> bool {
        mapping.slots[field].owner().is_some() && self.engine.store.dialect().locks_rows()
    }

    /// Whether those must be locked before its own row, or along with it.
    pub(crate) fn must_lock_early(&self, mapping: &Mapping, field: usize) -> bool {
        let comes_first = |other: MappingId| self.catalog()[other].lock_rank <= mapping.lock_rank;
        self.locks_other_rows(mapping, field) && mapping.slots[field].target().is_some_and(comes_first)
    }

    /// Locks a row that is not locked yet, together with the rows whose links these edits of it would change.
    pub(crate) async fn lock_for_edits(&mut self, mapping: &Mapping, key: &Key, edits: &[LinkEdit]) -> RestResult<()> {
        self.tx.check_writable().await?;
        let mut locks = self.locks_for(mapping, Some(key), edits).await?;
        locks.add(mapping, [key]);
        self.lock(&locks, Lock::Update).await
    }

    /// The same, for a save of the associations that `record` has loaded.
    pub(crate) async fn lock_for_save(
        &mut self,
        mapping: &Mapping,
        stored: Option<&Record>,
        record: &Record,
    ) -> RestResult<()> {
        let edits = LinkEdit::all_in(mapping, stored, record);
        if edits.iter().any(|edit| self.locks_other_rows(mapping, edit.field)) {
            Box::pin(self.lock_for_edits(mapping, &mapping.key_of(record), &edits)).await?;
        }
        Ok(())
    }

    /// The rows at the other end of the links that these edits name or would drop, of which one at least is of an
    /// inverse side. A row that is new has no `key`.
    pub(super) async fn locks_for(
        &mut self,
        mapping: &Mapping,
        key: Option<&Key>,
        edits: &[LinkEdit],
    ) -> RestResult<Locks> {
        let mut locks = Locks::default();
        for edit in edits {
            let slot = &mapping.slots[edit.field];
            let other = &self.catalog()[slot.target().unwrap_or_default()];
            // Two saves that each add a link of their own, and replace the side that the other's leads to, would
            // otherwise both miss that link.
            if slot.owner().is_some() || key.is_some() {
                locks.add(other, &edit.keys);
            }
            let is_whole_inverse = slot.owner().is_some() && !edit.is_partial(mapping.model.fields[edit.field].kind);
            if let Some(key) = key.filter(|_| is_whole_inverse) {
                let linked = Filter::LinkedFrom { owner: mapping.model, field: edit.field, keys: vec![key.clone()] };
                locks.add(other, &self.keys(other, &linked, &other.table.key, None).await?);
            }
        }
        Ok(locks)
    }

    /// An UPDATE of a unique column makes foreign keys to its row wait. Two such rows that link to each other would wait for
    /// ever, unless the later of them takes its reference to the earlier before it is updated.
    pub(in crate::operation::write) async fn refer_to_earlier_rows(
        &mut self,
        mapping: &Mapping,
        key: &Key,
        diffs: &[LinkDiff],
    ) -> RestResult<()> {
        let own_place = (mapping.lock_rank, key.to_string());
        let mut locks = Locks::default();
        for diff in diffs.iter().filter(|diff| mapping.slots[diff.field].owner().is_none()) {
            let target = &self.catalog()[mapping.slots[diff.field].target().unwrap_or_default()];
            let is_earlier = |key: &&Key| target.is_in_circle && (target.lock_rank, key.to_string()) < own_place;
            locks.add(target, diff.added.iter().filter(is_earlier));
        }
        self.lock(&locks, Lock::Reference).await
    }

    /// In one round trip.
    pub(super) async fn lock(&mut self, locks: &Locks, lock: Lock) -> RestResult<()> {
        let mut statements = Vec::new();
        for (mapping, keys) in locks.0.values().filter(|(_, keys)| !keys.is_empty()) {
            let mapping = &self.catalog()[*mapping];
            let filter = Filter::Keys(keys.iter().cloned().collect());
            let select = Select::new(mapping, &filter).locked(lock);
            statements.push(self.scoped(|sql| sql.select_columns(&select, &mapping.table.key))?);
        }
        if !statements.is_empty() {
            self.tx.run(statements).await?;
        }
        Ok(())
    }
}
