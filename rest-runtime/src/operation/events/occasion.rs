use rest_store::{
    catalog::{Mapping, MappingId},
    model::{Key, Model, Record, Value},
};

use super::{AnyEntity, Event};
use crate::{
    RestResult,
    operation::{Sight, write::LinkDiff},
};

/// A hook that is running.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(super) hook: &'static str,
    pub(crate) event: Event,
    pub(crate) model: &'static Model,
    pub(crate) url_key: Option<Key>,
}

/// A write, as its hooks see it.
#[derive(Clone)]
pub(crate) struct Occasion {
    pub(crate) mapping: MappingId,
    pub(crate) model: &'static Model,
    pub(crate) event: Event,
    /// The row as it is stored, or was just before this write stored its own.
    pub(crate) previous: Option<Record>,
    pub(crate) current: Record,
    pub(crate) links: Vec<LinkDiff>,
    pub(crate) has_id: bool,
    /// The fields that a write-only value was sent for. They count as changed, or a guess at one could be checked.
    pub(crate) secrets: Vec<usize>,
    /// The fields that this write changed, once `current` shows later writes too.
    own_changes: Option<Vec<usize>>,
}

impl Occasion {
    pub(crate) fn new(mapping: &Mapping, event: Event, previous: Option<Record>, current: Record) -> Self {
        let model = mapping.model;
        let has_id = event != Event::Create || !model.id_fields().any(|(_, field)| field.is_generated_id());
        Self {
            mapping: mapping.id,
            model,
            event,
            previous,
            current,
            links: Vec::new(),
            has_id,
            secrets: Vec::new(),
            own_changes: None,
        }
    }

    /// The write's own event, or that of one of its link changes.
    pub(crate) fn event_of(&self, link: Option<usize>) -> Event {
        link.map_or(self.event, |index| self.links[index].event)
    }

    pub(super) fn frame(&self, hook: &'static str, event: Event) -> Frame {
        Frame { hook, event, model: self.model, url_key: self.has_id.then(|| self.model.public_key_of(&self.current)) }
    }

    /// Call it before `current` takes in what later writes did.
    pub(crate) fn remember_changes(&mut self) {
        self.own_changes = Some(self.changes());
    }

    pub(super) fn changes(&self) -> Vec<usize> {
        if let Some(changes) = &self.own_changes {
            return changes.clone();
        }
        (0..self.current.len()).filter(|&field| self.is_changed(field) || self.secrets.contains(&field)).collect()
    }

    fn is_changed(&self, field: usize) -> bool {
        if let Some(diff) = self.links.iter().find(|diff| diff.field == field) {
            return !diff.is_empty();
        }
        match (&self.current[field], &self.previous) {
            _ if self.event.is_removal() => false,
            (Value::NotLoaded, _) | (Value::Null, None) => false,
            (Value::Links(keys), None) => !keys.is_empty(),
            (_, None) => self.has_id || !self.model.fields[field].is_generated_id(),
            (value, Some(previous)) => *value != previous[field],
        }
    }

    pub(super) fn any_entity(&self) -> RestResult<AnyEntity> {
        let mut view = AnyEntity::new(self.model, &self.current, Sight::WHOLE)?;
        view.has_id = self.has_id;
        view.changed = self.changes();
        view.previous = self.previous.clone();
        view.links = self.links.clone();
        Ok(view)
    }
}
