//! Changes to associations.

use std::collections::HashSet;

use super::Write;
use crate::{
    RestError, RestResult,
    catalog::{JoinSide, Mapping, Slot},
    model::{Key, Kind, Operation, Record, Value},
    operation::{
        Asked, Operations,
        events::{Event, Phase},
    },
    query::Filter,
    store::Lock,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkVerb {
    /// On an association that holds one link, this replaces it.
    Add,
    Remove,
    Replace,
    Clear,
}

/// What is asked of one association.
#[derive(Clone, Debug)]
pub(crate) struct LinkEdit {
    pub(crate) field: usize,
    pub(crate) verb: LinkVerb,
    pub(crate) keys: Vec<Key>,
}

impl LinkEdit {
    pub(super) fn event(&self) -> Event {
        if matches!(self.verb, LinkVerb::Add | LinkVerb::Replace) { Event::LinkSave } else { Event::LinkDelete }
    }

    /// The links afterwards, for an association that holds at most one.
    pub(crate) fn single_result<'k>(&'k self, now: Option<&'k Key>) -> Option<&'k Key> {
        match self.verb {
            LinkVerb::Add => self.keys.first().or(now),
            LinkVerb::Replace => self.keys.first(),
            LinkVerb::Remove => now.filter(|now| !self.keys.contains(now)),
            LinkVerb::Clear => None,
        }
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
    fn between(field: usize, old: &[Key], new: &[Key]) -> Self {
        let without = |keys: &[Key], others: &[Key]| {
            let mut seen: HashSet<&Key> = others.iter().collect();
            keys.iter().filter(|key| seen.insert(key)).cloned().collect::<Vec<_>>()
        };
        let (added, removed) = (without(new, old), without(old, new));
        Self { field, event: if added.is_empty() { Event::LinkDelete } else { Event::LinkSave }, added, removed }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }
}

/// Some links as the value of a field.
pub(crate) fn links_value(kind: Kind, mut keys: Vec<Key>) -> Value {
    match kind {
        Kind::Links(_) => Value::Links(keys),
        _ => keys.pop().map_or(Value::Null, Value::Link),
    }
}

fn required_link(mapping: &Mapping, record: &Record, field: usize) -> RestError {
    let (path, name) = (mapping.path_of(record), mapping.model.fields[field].name);
    RestError::conflict(format!("{path} cannot be without its `{name}`: link it to another, or delete it"))
}

impl Operations<'_> {
    async fn stored_links(
        &mut self,
        mapping: &Mapping,
        field: usize,
        owner: &Record,
        among: &Filter,
    ) -> RestResult<Vec<Key>> {
        Ok(self.linked_keys(mapping, field, &[owner], among, None).await?.pop().unwrap_or_default())
    }

    /// Works out what a write to one association changes, and puts a new to-one in the entity.
    pub(super) async fn prepare_link_write(&mut self, write: &mut Write<'_>, edit: LinkEdit) -> RestResult<()> {
        let (mapping, field, record) = (write.mapping, edit.field, &mut write.occasion.current);
        let model = &mapping.model.fields[field];
        let is_single = !matches!(model.kind, Kind::Links(_));
        if edit.event() == Event::LinkSave {
            if is_single && edit.keys.len() > 1 {
                return Err(RestError::bad_request(format!(
                    "`{}` takes one link, and got {}",
                    model.name,
                    edit.keys.len()
                )));
            }
            self.check_keys(mapping, field, &edit.keys).await?;
        }
        // Adding to or taking from a large set does not read all of it.
        let is_partial = !is_single && matches!(edit.verb, LinkVerb::Add | LinkVerb::Remove);
        let among = if is_partial { Filter::Keys(edit.keys.clone()) } else { Filter::default() };
        let old = self.stored_links(mapping, field, record, &among).await?;
        let new = match edit.verb {
            _ if is_single => edit.single_result(old.first()).cloned().into_iter().collect(),
            LinkVerb::Add | LinkVerb::Replace => edit.keys.clone(),
            LinkVerb::Remove | LinkVerb::Clear => Vec::new(),
        };
        if is_single && new.is_empty() && !model.nullable {
            return Err(required_link(mapping, record, field));
        }
        write.occasion.links = vec![LinkDiff { event: edit.event(), ..LinkDiff::between(field, &old, &new) }];
        if matches!(mapping.slots[field], Slot::ToOne { .. }) {
            record[field] = links_value(model.kind, new);
        }
        Ok(())
    }

    /// Works out which associations a create or save changes. `Previous` gets the old links of those that are loaded.
    pub(super) async fn find_link_changes(&mut self, write: &mut Write<'_>) -> RestResult<()> {
        let (mapping, occasion) = (write.mapping, &mut write.occasion);
        for (index, field) in mapping.model.indexed_fields().filter(|(_, field)| field.kind.is_association()) {
            let Some(new) = occasion.current[index].linked_keys() else { continue };
            let old = match &mut occasion.previous {
                Some(previous) => {
                    let old = self.stored_links(mapping, index, previous, &Filter::default()).await?;
                    previous[index] = links_value(field.kind, old.clone());
                    old
                }
                None => Vec::new(),
            };
            let diff = LinkDiff::between(index, &old, new);
            match &occasion.previous {
                Some(previous) if diff.is_empty() => occasion.current[index] = previous[index].clone(),
                _ if diff.is_empty() => {}
                _ => occasion.links.push(diff),
            }
        }
        Ok(())
    }

    pub(super) async fn fire_before_link_hooks(&mut self, write: &mut Write<'_>) -> RestResult<()> {
        if write.occasion.links.is_empty() || !self.engine.hooks.has_any(write.mapping.id) {
            return Ok(());
        }
        let before = write.occasion.current.clone();
        for phase in [Phase::Validate, Phase::Before] {
            write.has_begun |= phase == Phase::Before;
            for link in 0..write.occasion.links.len() {
                self.fire(phase, &mut write.occasion, Some(link)).await?;
            }
        }
        let mut associations = write.mapping.model.indexed_fields().filter(|(_, field)| field.kind.is_association());
        if let Some((_, field)) = associations.find(|(index, _)| before[*index] != write.occasion.current[*index]) {
            return Err(RestError::internal(format!(
                "a link hook changed `{}`: change associations through the repository",
                field.ident
            )));
        }
        self.check_link_targets(write.mapping, Some(&before), &write.occasion.current).await
    }

    /// Writes the links that are not in the row itself.
    pub(super) async fn store_links(&mut self, write: &Write<'_>) -> RestResult<()> {
        let own = write.mapping.key_of(&write.occasion.current);
        for diff in &write.occasion.links {
            match &write.mapping.slots[diff.field] {
                Slot::Joined { side, owner: None, .. } => {
                    self.unjoin(side, &pairs(&own, &diff.removed)).await?;
                    self.join(side, &pairs(&own, &diff.added)).await?;
                }
                Slot::Joined { target, owner: Some(owner), .. } | Slot::Referrers { target, owner } => {
                    let target = &self.catalog()[*target];
                    for (verb, keys) in [(LinkVerb::Remove, &diff.removed), (LinkVerb::Add, &diff.added)] {
                        if !keys.is_empty() {
                            let rows = self.load(target, &Filter::Keys(keys.clone()), Lock::Update).await?;
                            let edit = LinkEdit { field: *owner, verb, keys: vec![own.clone()] };
                            rows.iter().try_for_each(|row| self.authorize_link(target, row, &edit))?;
                            Box::pin(self.edit_links_of_many(target, rows, edit)).await?;
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A client may change a row's association, from either side, only if it may patch that field of that row.
    pub(crate) fn authorize_link(&self, mapping: &Mapping, row: &Record, edit: &LinkEdit) -> RestResult<()> {
        let field = &mapping.model.fields[edit.field];
        if self.manner.is_client && !(field.is_changeable() && mapping.model.allows(Operation::Patch)) {
            return Err(RestError::conflict(format!("the link from {} cannot be changed", mapping.path_of(row))));
        }
        if !self.engine.access.has_policy(mapping.model) {
            return Ok(());
        }
        let mut proposed = row.clone();
        if let Some(now) = row[edit.field].linked_keys() {
            let new = edit.single_result(now.first()).cloned();
            if new.is_some() || field.nullable {
                proposed[edit.field] = new.map_or(Value::Null, Value::Link);
            }
        }
        self.authorize(Asked { proposed: Some(&proposed), ..Asked::new(mapping, Operation::Patch, Some(row)) })
    }

    /// Adds or removes links on the side that owns them, for rows that are locked. Where no hook is waiting to see
    /// each row, that takes a fixed number of statements.
    pub(super) async fn edit_links_of_many(
        &mut self,
        mapping: &Mapping,
        rows: Vec<Record>,
        edit: LinkEdit,
    ) -> RestResult<()> {
        let field = &mapping.model.fields[edit.field];
        let Some(first) = rows.first() else {
            return Ok(());
        };
        let is_validated = matches!(mapping.slots[edit.field], Slot::ToOne { .. }) && self.validates_saves(mapping.id);
        if field.is_id() || is_validated || self.engine.hooks.observe(mapping.id, edit.event(), self.manner.fires_hooks)
        {
            for row in rows {
                self.write(Write::link(mapping, row, edit.clone())).await?;
            }
            return Ok(());
        }
        self.tx.touch(mapping.id);
        let keys: Vec<Key> = rows.iter().map(|row| mapping.key_of(row)).collect();
        let mut values = Vec::new();
        match (&mapping.slots[edit.field], edit.verb) {
            (Slot::Joined { side, .. }, LinkVerb::Add) => {
                self.join(side, &keys.iter().flat_map(|key| pairs(key, &edit.keys)).collect::<Vec<_>>()).await?;
            }
            (Slot::Joined { side, .. }, _) => {
                let linked = self
                    .linked_keys(mapping, edit.field, &rows.iter().collect::<Vec<_>>(), &Filter::Keys(edit.keys), None)
                    .await?;
                self.unjoin(side, &keys.iter().zip(&linked).flat_map(|(key, far)| pairs(key, far)).collect::<Vec<_>>())
                    .await?;
            }
            (slot, LinkVerb::Add) => values.extend(slot.columns().into_iter().zip(edit.keys[0].0.iter().cloned())),
            (slot, _) if field.nullable => {
                values.extend(slot.columns().into_iter().map(|column| (column, Value::Null)))
            }
            _ => return Err(required_link(mapping, first, edit.field)),
        }
        if self.add_stamps(mapping, &mut values) {
            self.run(self.sql().update(mapping, &keys, values)).await?;
        }
        self.check_still_in_scope(mapping, keys).await
    }

    async fn join(&mut self, side: &JoinSide, pairs: &[Key]) -> RestResult<()> {
        if !pairs.is_empty() {
            let (table, rows) = (&self.catalog().joins[side.join], pairs.iter().map(|pair| pair.0.as_slice()));
            self.run(self.sql().insert_many(
                table,
                &[side.near.as_slice(), &side.far].concat(),
                &rows.collect::<Vec<_>>(),
            ))
            .await?;
        }
        Ok(())
    }

    async fn unjoin(&mut self, side: &JoinSide, pairs: &[Key]) -> RestResult<()> {
        if !pairs.is_empty() {
            let table = &self.catalog().joins[side.join];
            self.run(self.sql().delete(table, &[side.near.as_slice(), &side.far].concat(), pairs)).await?;
        }
        Ok(())
    }
}

/// Rows of a join table.
fn pairs(near: &Key, far: &[Key]) -> Vec<Key> {
    far.iter().map(|far| Key([near.0.as_slice(), &far.0].concat())).collect()
}
