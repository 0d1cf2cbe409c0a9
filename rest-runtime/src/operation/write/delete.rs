//! Deletes, and what they do to the rows that link to the deleted ones.

use std::collections::HashSet;

use super::{LinkEdit, LinkVerb};
use crate::{
    RestError, RestResult,
    catalog::{Mapping, MappingId, Referrer, Slot},
    model::{Key, OnDelete, Operation, Record, Value},
    operation::{
        Asked, Operations,
        events::{Event, Occasion, Phase},
    },
    query::Filter,
    store::{Lock, Select},
};

/// How many of the rows in the way a refusal names.
const NAMED_ROWS: u64 = 10;

/// Rows of one resource whose before-hooks have run.
struct Level<'a> {
    mapping: &'a Mapping,
    rows: Vec<Occasion>,
    keys: Vec<Key>,
    /// The associations that lead here and have not been followed yet.
    referrers: std::slice::Iter<'a, Referrer>,
}

/// A stack rather than recursion, since a tree can be as deep as a client cares to make it.
#[derive(Default)]
struct Cascade<'a> {
    levels: Vec<Level<'a>>,
    doomed: HashSet<(MappingId, Key)>,
}

impl<'a> Operations<'a> {
    /// Deletes rows that are locked. Where there are no hooks, the number of statements does not depend on theirs.
    pub(crate) async fn delete(&mut self, mapping: &'a Mapping, rows: Vec<Record>) -> RestResult<()> {
        let (mark, mut cascade) = (self.tx.enter_write(), Cascade::default());
        let result = self.run_cascade(&mut cascade, mapping, rows).await;
        cascade.levels.iter().flat_map(|level| &level.rows).for_each(|row| self.defer_hooks(row, false));
        self.tx.leave_write(mark, result.as_ref().err());
        result
    }

    async fn run_cascade(
        &mut self,
        cascade: &mut Cascade<'a>,
        mapping: &'a Mapping,
        rows: Vec<Record>,
    ) -> RestResult<()> {
        self.descend(cascade, mapping, rows).await?;
        while let Some(level) = cascade.levels.last_mut() {
            let Some(referrer) = level.referrers.find(|referrer| referrer.field.on_delete != OnDelete::Refuse) else {
                self.remove_level(level, &cascade.doomed).await?;
                cascade.levels.pop().iter().flat_map(|level| &level.rows).for_each(|row| self.defer_hooks(row, true));
                continue;
            };
            let (other, field, keys) = (&self.catalog()[referrer.mapping], referrer.path[0], level.keys.clone());
            let mut rows = self.load(other, &Filter::LinksTo(field, keys.clone()), Lock::Delete).await?;
            rows.retain(|row| !cascade.doomed.contains(&(other.id, other.key_of(row))));
            match referrer.field.on_delete {
                OnDelete::Cascade => self.descend(cascade, other, rows).await?,
                _ => {
                    Box::pin(self.edit_links_of_many(other, rows, LinkEdit { field, verb: LinkVerb::Remove, keys }))
                        .await?
                }
            }
        }
        Ok(())
    }

    async fn descend(&mut self, cascade: &mut Cascade<'a>, mapping: &'a Mapping, rows: Vec<Record>) -> RestResult<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let keys: Vec<Key> = rows.iter().map(|row| mapping.key_of(row)).collect();
        cascade.doomed.extend(keys.iter().map(|key| (mapping.id, key.clone())));
        cascade.levels.push(Level { mapping, rows: Vec::new(), keys, referrers: mapping.referrers.iter() });
        let begun = &mut cascade.levels.last_mut().expect("just pushed").rows;
        for current in rows {
            let (model, event) = (mapping.model, Event::Delete);
            let mut row = Occasion {
                mapping: mapping.id,
                model,
                event,
                previous: None,
                current,
                links: Vec::new(),
                has_id: true,
            };
            self.fire(Phase::Validate, &mut row, None).await?;
            let result = self.fire(Phase::Before, &mut row, None).await;
            begun.push(row);
            result?;
        }
        Ok(())
    }

    async fn remove_level(&mut self, level: &mut Level<'a>, doomed: &HashSet<(MappingId, Key)>) -> RestResult<()> {
        let mapping = level.mapping;
        for referrer in &mapping.referrers {
            self.check_unreferenced(level, referrer, doomed).await?;
        }
        self.tx.touch(mapping.id);
        let parents: Vec<_> = level.keys.iter().cloned().zip(level.rows.iter().map(|row| &row.current)).collect();
        self.remove_children(mapping, &parents).await?;
        let own_joins = mapping.slots.iter().filter_map(|slot| match slot {
            Slot::Joined { side, owner: None, .. } => {
                Some(self.sql().delete(&self.catalog().joins[side.join], &side.near, &level.keys))
            }
            _ => None,
        });
        let statements =
            own_joins.chain([self.sql().delete(&mapping.table, &mapping.table.key, &level.keys)]).collect();
        self.tx.run(statements).await?;
        for row in &mut level.rows {
            self.fire(Phase::After, row, None).await?;
        }
        Ok(())
    }

    /// Refuses if any row, in the caller's scope or not, still links to this level's. A row that the same cascade will
    /// delete later only lets go of its link.
    async fn check_unreferenced(
        &mut self,
        level: &Level<'a>,
        referrer: &Referrer,
        doomed: &HashSet<(MappingId, Key)>,
    ) -> RestResult<()> {
        let (holder, filter) = self.holders(referrer, &level.keys);
        let select = Select { window: Some((0, doomed.len() as u64 + 1)), ..Select::new(holder, &filter) };
        let keys = self.run(self.sql().select_columns(&select, &holder.table.key)?).await?.into_iter().map(Key);
        let (mut leaving, staying): (Vec<Key>, Vec<Key>) =
            keys.partition(|key| doomed.contains(&(holder.id, key.clone())));
        if !staying.is_empty() {
            return Err(self.still_linked(level, holder, referrer, &filter).await?);
        }
        if holder.id == level.mapping.id {
            let own: HashSet<&Key> = level.keys.iter().collect();
            leaving.retain(|key| !own.contains(key));
        }
        let release = match (&holder.slots[referrer.path[0]], holder.id == referrer.mapping && !leaving.is_empty()) {
            (Slot::Joined { side, .. }, true) => {
                self.sql().delete(&self.catalog().joins[side.join], &side.near, &leaving)
            }
            (Slot::ToOne { columns, .. }, true) if referrer.field.nullable => {
                self.sql().update(holder, &leaving, columns.iter().map(|&column| (column, Value::Null)).collect())
            }
            _ => return Ok(()),
        };
        self.tx.touch(holder.id);
        self.run(release).await.map(drop)
    }

    /// The resource that holds a link, itself or in its children, and the filter for its rows that link to `keys`.
    fn holders(&self, referrer: &Referrer, keys: &[Key]) -> (&'a Mapping, Filter) {
        let (field, around) = referrer.path.split_last().expect("a path ends with its field");
        let (mut holder, mut filter) =
            (&self.catalog()[referrer.mapping], Filter::at(around, Filter::LinksTo(*field, keys.to_vec())));
        while let Some(parent) = holder.parent.as_ref().map(|parent| &self.catalog()[parent.mapping]) {
            let list = parent.children().find(|(_, child)| *child == holder.id).map(|(field, _)| field);
            (holder, filter) = (parent, Filter::at(list.as_slice(), filter));
        }
        (holder, filter)
    }

    async fn still_linked(
        &mut self,
        level: &Level<'a>,
        holder: &Mapping,
        referrer: &Referrer,
        filter: &Filter,
    ) -> RestResult<RestError> {
        let subject = match level.rows.as_slice() {
            [only] => level.mapping.path_of(&only.current),
            _ => format!("some {}", level.mapping.model.collection_rel),
        };
        let is_known = holder.model.is_exposed() && referrer.field.is_shown();
        if self.manner.is_client && !(is_known && self.authorize(Asked::new(holder, Operation::List, None)).is_ok()) {
            return Ok(RestError::conflict(format!("{subject} cannot be deleted while other rows link there")));
        }
        let columns =
            holder.model.lookup_field().map_or(holder.table.key.clone(), |field| holder.slots[field].columns());
        let keys = self.keys(holder, filter, &columns, Some(NAMED_ROWS + 1)).await?;
        let mut names: Vec<String> =
            keys.iter().map(|key| format!("/{}/{}", holder.model.path, key.to_segment())).collect();
        if let Some(extra) = names.get_mut(NAMED_ROWS as usize) {
            *extra = "and more".to_owned();
        }
        let (rel, name) = (holder.model.collection_rel, referrer.field.name);
        let listed = if names.is_empty() { String::new() } else { format!(": {}", names.join(", ")) };
        Ok(RestError::conflict(format!("{subject} cannot be deleted while {rel} link there by `{name}`{listed}")))
    }
}
