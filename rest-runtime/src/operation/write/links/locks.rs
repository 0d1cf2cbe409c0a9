//! A link belongs to the row that owns it, and only who has locked that row changes it. An edit from the inverse side
//! locks several rows, always in one order, so that two such edits cannot wait for each other.

use std::collections::{BTreeMap, HashSet};

use super::{LinkEdit, LinkVerb};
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
        self.lock(&locks).await
    }

    /// The same, for a save of the associations that `record` has loaded.
    pub(crate) async fn lock_for_save(&mut self, mapping: &Mapping, record: &Record) -> RestResult<()> {
        let edits = inverse_edits(mapping, record);
        if edits.iter().any(|edit| self.must_lock_early(mapping, edit.field)) {
            Box::pin(self.lock_for_edits(mapping, &mapping.key_of(record), &edits)).await?;
        }
        Ok(())
    }

    /// The owners of the links that these edits name or would drop. A row that is new has no `key`.
    pub(super) async fn locks_for(
        &mut self,
        mapping: &Mapping,
        key: Option<&Key>,
        edits: &[LinkEdit],
    ) -> RestResult<Locks> {
        let mut locks = Locks::default();
        for edit in edits {
            let Some((owner, _)) = mapping.slots[edit.field].owner() else { continue };
            let owner = &self.catalog()[owner];
            locks.add(owner, &edit.keys);
            if let Some(key) = key.filter(|_| !edit.is_partial(mapping.model.fields[edit.field].kind)) {
                let linked = Filter::LinkedFrom { owner: mapping.model, field: edit.field, keys: vec![key.clone()] };
                locks.add(owner, &self.keys(owner, &linked, &owner.table.key, None).await?);
            }
        }
        Ok(locks)
    }

    /// In one round trip.
    pub(super) async fn lock(&mut self, locks: &Locks) -> RestResult<()> {
        let mut statements = Vec::new();
        for (mapping, keys) in locks.0.values().filter(|(_, keys)| !keys.is_empty()) {
            let mapping = &self.catalog()[*mapping];
            let filter = Filter::Keys(keys.iter().cloned().collect());
            let select = Select::new(mapping, &filter).locked(Lock::Update);
            statements.push(self.scoped(|sql| sql.select_columns(&select, &mapping.table.key))?);
        }
        if !statements.is_empty() {
            self.tx.run(statements).await?;
        }
        Ok(())
    }
}

/// What a create or a save asks of the inverse sides that it has loaded.
fn inverse_edits(mapping: &Mapping, record: &Record) -> Vec<LinkEdit> {
    let inverses = mapping.slots.iter().enumerate().filter(|(_, slot)| slot.owner().is_some());
    let edit = |field: usize| Some(LinkEdit::new(field, LinkVerb::Replace, record[field].linked_keys()?.to_vec()));
    inverses.filter_map(|(field, _)| edit(field)).collect()
}
