use rest_store::{
    json::JsonWriter,
    model::{FieldModel, Model, Record, Role, Showable},
};

use crate::{
    RestResult,
    operation::{Sight, write::LinkDiff},
};

/// An entity of any resource, as clients may see it. A hook that takes `&AnyEntity` serves every resource.
#[derive(Clone)]
pub struct AnyEntity {
    pub(crate) model: &'static Model,
    pub(crate) record: Record,
    json: Option<String>,
    pub(crate) has_id: bool,
    pub(crate) changed: Vec<usize>,
    pub(crate) previous: Option<Record>,
    pub(crate) links: Vec<LinkDiff>,
}

impl AnyEntity {
    pub(crate) fn new(model: &'static Model, record: &Record, sight: &Sight) -> RestResult<Self> {
        let mut out = JsonWriter::new("", 64).leaving_out(sight.unseen());
        Showable::new(model, record.clone())?.write(&mut out);
        Ok(Self { json: Some(out.into_string()), ..Self::unreadable(model, record) })
    }

    /// For recorders alone, of a row that is deleted although no struct can hold it.
    pub(super) fn unreadable(model: &'static Model, record: &Record) -> Self {
        let record = record.clone();
        Self { model, record, json: None, has_id: true, changed: Vec::new(), previous: None, links: Vec::new() }
    }

    pub(crate) fn is_readable(&self) -> bool {
        self.json.is_some()
    }

    /// The resource's path, such as `books`.
    pub fn resource(&self) -> &'static str {
        self.model.path
    }

    /// The struct's name, such as `Book`.
    pub fn type_name(&self) -> &'static str {
        self.model.name
    }

    /// What stands for it in its URL, without percent-encoding. None until a generated id exists.
    pub fn id(&self) -> Option<String> {
        self.has_id.then(|| self.model.public_key_of(&self.record).to_string())
    }

    /// The fields that are shown, as a JSON object.
    pub fn json(&self) -> &str {
        self.json.as_deref().unwrap_or("{}")
    }

    /// The wire names of the shown fields and associations that this write changes. A create changes all that it
    /// gives a value, and a delete none.
    pub fn changed_fields(&self) -> Vec<&'static str> {
        self.changed_models().filter(|(_, field)| field.is_shown()).map(|(_, field)| field.name).collect()
    }

    /// Whether this write takes it out of the trash.
    pub(crate) fn is_restored(&self) -> bool {
        let deleted_at = self.model.field_with(Role::DeletedAt).zip(self.previous.as_ref());
        deleted_at.is_some_and(|(field, previous)| !previous[field].is_null())
    }

    pub(crate) fn changed_models(&self) -> impl Iterator<Item = (usize, &'static FieldModel)> {
        self.changed.iter().map(|&index| (index, &self.model.fields[index]))
    }
}

impl std::fmt::Debug for AnyEntity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.model.name, self.json())
    }
}
