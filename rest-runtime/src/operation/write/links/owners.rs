//! Writes links, on the side that owns them.

use std::collections::{HashMap, HashSet};

use rest_store::{
    Filter, Lock, Presence,
    catalog::{JoinSide, Mapping, Slot},
    model::{Key, Record, Value},
};

use super::{LinkDiff, LinkEdit, LinkVerb, note_owned, settle::check_required};
use crate::{
    RestError, RestResult,
    operation::{
        Operations, Right,
        events::{Event, Phase},
        write::{Proposed, Write, row::MUST_AGREE},
    },
};

/// A row that owns links, and what an edit changes in it.
struct Change {
    owner: Key,
    diff: LinkDiff,
}

impl Operations<'_> {
    /// Writes a row's changes to its own join tables. Its to-ones went with the row.
    pub(in crate::operation::write) async fn store_own_links(
        &mut self,
        mapping: &Mapping,
        key: &Key,
        diffs: &[LinkDiff],
    ) -> RestResult<()> {
        for diff in diffs {
            if let Slot::Joined { side, owner: None, .. } = &mapping.slots[diff.field] {
                Box::pin(self.store_pairs(side, [(key, diff)].into_iter())).await?;
            }
        }
        Ok(())
    }

    /// Passes what a write changes in its inverse sides on to the rows that own those links.
    pub(in crate::operation::write) async fn store_inverse_links(&mut self, write: &Write) -> RestResult<()> {
        let mapping = self.mapping_of(write);
        for diff in &write.occasion.links {
            let Some((owner, field)) = mapping.slots[diff.field].owner() else { continue };
            let owner = &self.catalog()[owner];
            for (verb, keys) in [(LinkVerb::Remove, &diff.removed), (LinkVerb::Add, &diff.added)] {
                if !keys.is_empty() {
                    let edit = LinkEdit::from_targets(field, verb, vec![mapping.key_of(&write.occasion.current)]);
                    Box::pin(self.authorize_owners(owner, keys, &edit)).await?;
                    if verb == LinkVerb::Add {
                        Box::pin(self.check_reachable(mapping, diff.field, (owner, field), &edit.keys)).await?;
                    }
                    Box::pin(self.edit_owners(owner, keys.clone(), &edit)).await?;
                }
            }
        }
        Ok(())
    }

    /// Adds or removes links in many rows, which are locked. A row in which that changes nothing is left alone.
    /// Unless something must see each row, it takes a fixed number of statements and reads only keys.
    pub(in crate::operation::write) async fn edit_owners(
        &mut self,
        mapping: &Mapping,
        owners: Vec<Key>,
        edit: &LinkEdit,
    ) -> RestResult<()> {
        let changes = self.find_changes(mapping, owners, edit).await?;
        if changes.is_empty() {
            return Ok(());
        }
        let is_to_one = matches!(mapping.slots[edit.field], Slot::ToOne { .. });
        let is_validated = is_to_one && !self.hooks(mapping.id, Phase::Validate, Event::Save).is_empty();
        // The write of a single row knows how to refuse these.
        let field = &mapping.model.fields[edit.field];
        let shares_columns = !mapping.table.borrowed(&mapping.slots[edit.field].columns()).is_empty();
        let is_refused = field.is_id()
            || field.tenant
            || (shares_columns && edit.verb == LinkVerb::Add)
            || check_required(mapping, &changes[0].diff, String::new).is_err();
        let may_leave_scope = is_to_one
            && edit.verb == LinkVerb::Add
            && self.scope(mapping, Right::Write)?.is_some_and(|scope| scope.mentions(edit.field));
        if is_validated || is_refused || may_leave_scope || self.is_observed(mapping.id, edit.event()) {
            self.write_each(mapping, changes, edit).await
        } else {
            self.write_all(mapping, changes).await
        }
    }

    /// The same for rows in the trash, which no hook or recorder hears of.
    pub(in crate::operation::write) async fn edit_owners_in_trash(
        &mut self,
        mapping: &Mapping,
        owners: Vec<Key>,
        edit: &LinkEdit,
    ) -> RestResult<()> {
        let mut unscoped = self.unscoped();
        let mut in_trash = unscoped.seeing(Presence::Trash);
        let changes = in_trash.find_changes(mapping, owners, edit).await?;
        if changes.is_empty() { Ok(()) } else { in_trash.write_all(mapping, changes).await }
    }

    async fn find_changes(&mut self, mapping: &Mapping, owners: Vec<Key>, edit: &LinkEdit) -> RestResult<Vec<Change>> {
        let slot = &mapping.slots[edit.field];
        let width = mapping.table.key.len();
        let columns = mapping.key_and_link(edit.field);
        let rows = self.locked_keys(mapping, &Filter::Keys(owners), &columns, Lock::Update).await?;
        let rows: Vec<(Key, Key)> = rows.into_iter().map(|row| row.split(width)).collect();
        let mut pairs: HashMap<Key, Vec<Key>> = HashMap::new();
        if let Slot::Joined { side, .. } = slot {
            // To look up every owner with every one of many targets would take the product of their numbers.
            let near: Option<Vec<Key>> =
                (edit.keys.len() == 1).then(|| rows.iter().map(|(key, _)| key.clone()).collect());
            for pair in self.run(self.sql().pairs(side, near.as_deref(), &edit.keys)).await? {
                let (owner, target) = Key(pair).split(width);
                pairs.entry(owner).or_default().push(target);
            }
        }
        let kind = mapping.model.fields[edit.field].kind;
        let named: HashSet<&Key> = edit.keys.iter().collect();
        let mut changes = Vec::new();
        for (owner, to_one) in rows {
            let old = match slot {
                Slot::Joined { .. } => pairs.remove(&owner).unwrap_or_default(),
                _ if to_one.0.iter().any(Value::is_null) => Vec::new(),
                _ => vec![to_one],
            };
            let keys = match edit.verb {
                LinkVerb::Remove => old.iter().filter(|key| named.contains(key)).cloned().collect(),
                _ => edit.keys.clone(),
            };
            let diff = LinkEdit::from_targets(edit.field, edit.verb, keys).diff(kind, &old);
            if !diff.is_empty() {
                changes.push(Change { owner, diff });
            }
        }
        Ok(changes)
    }

    /// One row's hooks may change or delete the next.
    async fn write_each(&mut self, mapping: &Mapping, changes: Vec<Change>, edit: &LinkEdit) -> RestResult<()> {
        let watch = self.tx.journal().watch();
        let read_at = watch.lock().now();
        let owners = Filter::Keys(changes.iter().map(|change| change.owner.clone()).collect());
        let rows = self.unscoped().load(mapping, &owners, Lock::None).await?;
        let mut rows: HashMap<Key, Record> = rows.into_iter().map(|row| (mapping.key_of(&row), row)).collect();
        for Change { owner, diff } in changes {
            let keys = if edit.verb == LinkVerb::Add { diff.added } else { diff.removed };
            let edit = LinkEdit::from_targets(edit.field, edit.verb, keys);
            let is_stale = watch.lock().may_have_changed(mapping.id, &owner, read_at);
            let row = match is_stale {
                true => self.read_if_still_changed(mapping, owner, &edit).await?,
                false => rows.remove(&owner),
            };
            if let Some(row) = row {
                self.write(Proposed::link(self.tx, mapping, row, edit)).await?;
            }
        }
        Ok(())
    }

    async fn read_if_still_changed(
        &mut self,
        mapping: &Mapping,
        owner: Key,
        edit: &LinkEdit,
    ) -> RestResult<Option<Record>> {
        let changes = self.unscoped().find_changes(mapping, vec![owner.clone()], edit).await?;
        if changes.is_empty() { Ok(None) } else { self.read_again(mapping, owner).await }
    }

    /// The changes all come from one edit, so each gives a to-one the same value.
    async fn write_all(&mut self, mapping: &Mapping, changes: Vec<Change>) -> RestResult<()> {
        let first = &changes[0].diff;
        let values = match &mapping.slots[first.field] {
            Slot::Joined { side, .. } => {
                self.store_pairs(side, changes.iter().map(|change| (&change.owner, &change.diff))).await?;
                Vec::new()
            }
            to_one => {
                let value = |at: usize| first.added.first().map_or(Value::Null, |target| target.0[at].clone());
                let columns = to_one.columns();
                let own =
                    columns.iter().enumerate().filter(|(_, column)| !mapping.table.borrowed(&columns).contains(column));
                own.map(|(at, column)| (*column, value(at))).collect()
            }
        };
        let owners: Vec<Key> = changes.iter().map(|change| change.owner.clone()).collect();
        if let Some(update) = self.stamped_update(mapping, &owners, None, values).await? {
            self.change(&mapping.table, update).await?;
        }
        for Change { owner, diff } in changes {
            let mut journal = self.tx.journal().lock();
            note_owned(&mut journal, mapping, &owner, &[diff]);
            journal.note_row(mapping.id, owner);
        }
        self.check_still_in_scope(mapping, owners).await
    }

    async fn store_pairs<'d>(
        &mut self,
        side: &JoinSide,
        diffs: impl Iterator<Item = (&'d Key, &'d LinkDiff)>,
    ) -> RestResult<()> {
        let mut removed = Vec::new();
        let mut added = Vec::new();
        for (owner, diff) in diffs {
            removed.extend(diff.removed.iter().map(|target| owner.joined(target)));
            added.extend(diff.added.iter().map(|target| owner.joined(target)));
        }
        let table = &self.catalog().joins[side.join];
        let mut statements = Vec::new();
        if !removed.is_empty() {
            statements.push(self.sql().delete(table, &side.columns(), &removed));
        }
        if !added.is_empty() {
            let (columns, added) = without_twice(side.columns(), added)?;
            let insert = self.sql().insert_many(table, &columns, &added);
            // A pair that our snapshot lacks then makes a clash, which can be retried, and no refusal.
            statements.push(match table.passable_key(&columns) {
                Some(key) => self.engine.store.unless_taken(table, key, insert),
                None => insert,
            });
        }
        if !statements.is_empty() {
            self.note_change(table);
            self.tx.run(statements).await?;
        }
        Ok(())
    }
}

/// Both ends of a join table may share a column, and must then agree in it.
fn without_twice(mut columns: Vec<usize>, mut pairs: Vec<Key>) -> RestResult<(Vec<usize>, Vec<Key>)> {
    for place in (0..columns.len()).rev() {
        let Some(first) = columns[..place].iter().position(|column| *column == columns[place]) else { continue };
        columns.remove(place);
        for Key(values) in &mut pairs {
            if values.remove(place) != values[first] {
                return Err(RestError::bad_request(format!("a link {MUST_AGREE}")).with_code("link_disagrees"));
            }
        }
    }
    Ok((columns, pairs))
}
