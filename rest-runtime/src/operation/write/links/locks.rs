//! A link belongs to the row that owns it, and only who has locked that row changes it. An edit from the inverse side
//! locks several rows, always in one order, so that two such edits cannot wait for each other.

use std::collections::{BTreeMap, HashSet};

use rest_store::{
    Filter, Lock, Select, Statement,
    catalog::{Mapping, MappingId},
    model::{Key, Record},
};

use super::{LinkDiff, LinkEdit};
use crate::{
    RestResult,
    operation::{Operations, Right},
};

/// How often the locks are taken anew while others keep adding links. Links that come after that count as later.
const ATTEMPTS: usize = 8;

/// Rows that are locked, or are to be.
#[derive(Default)]
pub(crate) struct Locks {
    /// By their resource's rank.
    rows: BTreeMap<usize, (MappingId, HashSet<Key>)>,
    /// The inverse sides of which these were, at one moment, all the owners.
    whole_sides: Vec<usize>,
}

impl Locks {
    /// True if any is new.
    fn add<'k>(&mut self, mapping: &Mapping, keys: impl IntoIterator<Item = &'k Key>) -> bool {
        let (_, rows) = self.rows.entry(mapping.lock_rank).or_insert_with(|| (mapping.id, HashSet::new()));
        let before = rows.len();
        rows.extend(keys.into_iter().cloned());
        rows.len() > before
    }

    pub(super) fn has(&self, mapping: &Mapping, key: &Key) -> bool {
        self.rows.get(&mapping.lock_rank).is_some_and(|(_, keys)| keys.contains(key))
    }

    pub(super) fn has_whole_side(&self, field: usize) -> bool {
        self.whole_sides.contains(&field)
    }
}

impl<'a> Operations<'a> {
    /// Whether an edit of this association locks the rows at its other end.
    pub(crate) fn locks_other_rows(&self, mapping: &Mapping, field: usize) -> bool {
        mapping.slots[field].owner().is_some() && self.engine.store.dialect().locks_rows()
    }

    /// Locks a row that is not locked yet, together with the rows whose links these edits of it would change.
    /// Give the result to the write.
    pub(crate) async fn lock_for_edits(
        &mut self,
        mapping: &Mapping,
        key: &Key,
        edits: &[LinkEdit],
    ) -> RestResult<Locks> {
        let mut locks = Locks::default();
        if edits.iter().any(|edit| self.locks_other_rows(mapping, edit.field)) {
            self.tx.check_writable().await?;
            locks.add(mapping, [key]);
            Box::pin(self.lock_other_ends(mapping, Some(key), edits, &mut locks)).await?;
        }
        Ok(locks)
    }

    /// The same, for a save of the associations that `record` has loaded. A to-one that seems to stay as it is counts too,
    /// since another transaction may move it before the row is locked.
    pub(crate) async fn lock_for_save(&mut self, mapping: &Mapping, record: &Record) -> RestResult<Locks> {
        let mut edits = LinkEdit::all_in(mapping, None, record);
        edits.retain(|edit| self.check_caller(self.other_end(mapping, edit.field), Right::Read).is_ok());
        self.lock_for_edits(mapping, &mapping.key_of(record), &edits).await
    }

    /// Adds the rows at the other end of the links that these edits name or would drop. A row that is new has no `key`.
    pub(super) async fn lock_other_ends(
        &mut self,
        mapping: &Mapping,
        key: Option<&Key>,
        edits: &[LinkEdit],
        locks: &mut Locks,
    ) -> RestResult<()> {
        let mut has_new_rows = false;
        let mut sides = Vec::new();
        for edit in edits {
            let is_inverse = mapping.slots[edit.field].owner().is_some();
            // Two saves that each add a link of their own, and replace the side that the other's leads to, would
            // otherwise both miss that link.
            if is_inverse || key.is_some() {
                has_new_rows |= locks.add(self.other_end(mapping, edit.field), &edit.keys);
            }
            let is_whole = !edit.is_partial(mapping.model.fields[edit.field].kind);
            if is_inverse && is_whole && !locks.has_whole_side(edit.field) {
                sides.push(edit.field);
            }
        }
        match key.filter(|_| !sides.is_empty()) {
            Some(key) => self.lock_whole_sides(mapping, key, sides, locks).await,
            None if has_new_rows => self.tx.run(self.lock_statements(locks, Lock::Update)?).await.map(drop),
            None => Ok(()),
        }
    }

    /// A row may be linked while we wait for the others. To lock it then would break the order, so all are given back.
    async fn lock_whole_sides(
        &mut self,
        mapping: &Mapping,
        key: &Key,
        sides: Vec<usize>,
        locks: &mut Locks,
    ) -> RestResult<()> {
        let mut owners = Vec::new();
        for &field in &sides {
            let other = self.other_end(mapping, field);
            let linked = Filter::LinkedFrom { owner: mapping.model, field, keys: vec![key.clone()] };
            owners.push(self.scoped(|sql| sql.select_columns(&Select::new(other, &linked), &other.table.key))?);
        }
        let mut statements = vec![Statement::plain("SAVEPOINT locks")];
        for attempt in 0..=ATTEMPTS {
            statements.extend(owners.iter().cloned());
            let found = self.tx.run(statements).await?;
            if attempt == ATTEMPTS {
                break;
            }
            let mut has_new_rows = false;
            for (&field, rows) in sides.iter().rev().zip(found.into_iter().rev()) {
                has_new_rows |= locks.add(self.other_end(mapping, field), &Vec::from_iter(rows.into_iter().map(Key)));
            }
            statements = match attempt {
                0 => Vec::new(),
                _ if has_new_rows => vec![Statement::plain("ROLLBACK TO SAVEPOINT locks")],
                _ => break,
            };
            statements.extend(self.lock_statements(locks, Lock::Update)?);
        }
        locks.whole_sides.extend(sides);
        self.run(Statement::plain("RELEASE SAVEPOINT locks")).await.map(drop)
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
        let mut has_any = false;
        for diff in diffs.iter().filter(|diff| mapping.slots[diff.field].owner().is_none()) {
            let target = self.other_end(mapping, diff.field);
            let is_earlier = |key: &&Key| target.is_in_circle && (target.lock_rank, key.to_string()) < own_place;
            has_any |= locks.add(target, diff.added.iter().filter(is_earlier));
        }
        if has_any {
            self.tx.run(self.lock_statements(&locks, Lock::Reference)?).await?;
        }
        Ok(())
    }

    fn lock_statements(&self, locks: &Locks, lock: Lock) -> RestResult<Vec<Statement>> {
        let mut statements = Vec::new();
        for (mapping, keys) in locks.rows.values().filter(|(_, keys)| !keys.is_empty()) {
            let mapping = &self.catalog()[*mapping];
            let filter = Filter::Keys(keys.iter().cloned().collect());
            let select = Select::new(mapping, &filter).locked(lock);
            statements.push(self.scoped(|sql| sql.select_columns(&select, &mapping.table.key))?);
        }
        Ok(statements)
    }

    /// The resource that an association leads to.
    pub(crate) fn other_end(&self, mapping: &Mapping, field: usize) -> &'a Mapping {
        &self.catalog()[mapping.slots[field].target().expect("an association")]
    }
}
