//! The write path. Its caller has begun, loaded and locked the row, and checked the attribute rules.

mod children;
mod delete;
mod links;
mod parking;
mod row;
mod rules;
mod targets;

pub(crate) use links::{LinkDiff, LinkEdit, LinkVerb, links_value};

use super::{
    Operations,
    events::{Event, Occasion, Phase},
};
use crate::{
    RestResult,
    catalog::Mapping,
    model::{Record, Value},
    query::Filter,
    store::Lock,
};

/// A create, a save or a change to one association.
pub(crate) struct Write<'a> {
    mapping: &'a Mapping,
    occasion: Occasion,
    /// Fields that nothing was sent for, and that the database has a default for.
    unset: Vec<usize>,
    edit: Option<LinkEdit>,
    /// Whether it got as far as its before-hooks.
    has_begun: bool,
}

impl<'a> Write<'a> {
    fn new(mapping: &'a Mapping, event: Event, previous: Option<Record>, current: Record) -> Self {
        let has_id = previous.is_some() || !mapping.model.id_fields().any(|(_, field)| field.is_generated_id());
        let occasion =
            Occasion { mapping: mapping.id, model: mapping.model, event, previous, current, links: Vec::new(), has_id };
        Self { mapping, occasion, unset: Vec::new(), edit: None, has_begun: false }
    }

    pub(crate) fn create(mapping: &'a Mapping, record: Record, unset: Vec<usize>) -> Self {
        Self { unset, ..Self::new(mapping, Event::Create, None, record) }
    }

    pub(crate) fn save(mapping: &'a Mapping, stored: Record, changed: Record) -> Self {
        Self::new(mapping, Event::Save, Some(stored), changed)
    }

    pub(crate) fn link(mapping: &'a Mapping, stored: Record, edit: LinkEdit) -> Self {
        let write = Self::new(mapping, edit.event(), Some(stored.clone()), stored);
        Self { edit: Some(edit), ..write }
    }
}

impl Operations<'_> {
    /// Makes a write, with its hooks, and gives back the row as it is now stored.
    pub(crate) async fn write(&mut self, mut write: Write<'_>) -> RestResult<Record> {
        self.tx.check_writable().await?;
        let mark = self.tx.enter_write();
        let result = self.steps(&mut write).await;
        if write.has_begun {
            self.defer_hooks(&write.occasion, result.is_ok());
        }
        self.tx.leave_write(mark, result.as_ref().err());
        result.map(|()| write.occasion.current)
    }

    async fn steps(&mut self, write: &mut Write<'_>) -> RestResult<()> {
        let (mapping, has_hooks) = (write.mapping, self.engine.hooks.has_any(write.mapping.id));
        let stamp = self.tx.stamp(mapping.id);

        if let Some(edit) = write.edit.take() {
            self.prepare_link_write(write, edit).await?;
            self.validate_as_save(&write.occasion).await?;
        } else {
            self.check_link_targets(mapping, write.occasion.previous.as_ref(), &write.occasion.current).await?;
            self.fire(Phase::Validate, &mut write.occasion, None).await?;
            write.has_begun = true;
            let checked = has_hooks.then(|| write.occasion.current.clone());
            self.fire(Phase::Before, &mut write.occasion, None).await?;
            if let Some(checked) = checked {
                write.unset.retain(|&field| checked[field] == write.occasion.current[field]);
                self.check_link_targets(mapping, Some(&checked), &write.occasion.current).await?;
            }
            self.find_link_changes(write).await?;
        }
        self.fire_before_link_hooks(write).await?;

        self.store_row(write).await?;
        self.store_links(write).await?;
        self.check_still_in_scope(mapping, vec![mapping.key_of(&write.occasion.current)]).await?;

        for link in 0..write.occasion.links.len() {
            self.fire(Phase::After, &mut write.occasion, Some(link)).await?;
        }
        if matches!(write.occasion.event, Event::Create | Event::Save) {
            self.fire(Phase::After, &mut write.occasion, None).await?;
        }
        if self.tx.stamp(mapping.id) != stamp + 1 {
            // A hook may have written this very row, and the answer must show that.
            self.reload(mapping, &mut write.occasion.current).await?;
        }
        Ok(())
    }

    /// A to-one is part of its row, so its own route must not get around the validators that a PATCH of it would meet.
    async fn validate_as_save(&mut self, occasion: &Occasion) -> RestResult<()> {
        if !self.validates_saves(occasion.mapping) || occasion.previous.as_ref() == Some(&occasion.current) {
            return Ok(());
        }
        self.fire(Phase::Validate, &mut Occasion { event: Event::Save, ..occasion.clone() }, None).await
    }

    /// Reads a row again. Links that were loaded stay so.
    async fn reload(&mut self, mapping: &Mapping, record: &mut Record) -> RestResult<()> {
        let filter = Filter::key(mapping.key_of(record));
        let mut unscoped = Operations::new(self.engine, self.tx, super::Manner { is_scoped: false, ..self.manner });
        if let Some(stored) = unscoped.find(mapping, &filter, Lock::None).await? {
            refresh(record, stored);
        }
        Ok(())
    }
}

/// Takes the values that were read into a record.
fn refresh(record: &mut Record, stored: Record) {
    for (value, stored) in record.iter_mut().zip(stored).filter(|(_, stored)| *stored != Value::NotLoaded) {
        *value = stored;
    }
}
