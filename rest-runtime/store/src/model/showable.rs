use super::{Entity, Kind, Model, Record};
use crate::{error::Result, json::JsonWriter};

/// A record on its way to a client. It passes through its struct, except for the digits which that would round.
pub struct Showable {
    entity: Box<dyn Entity>,
    /// Only where there are such digits.
    exact: Option<(&'static Model, Record)>,
}

impl Showable {
    #[inline]
    pub fn new(model: &'static Model, record: Record) -> Result<Self> {
        let exact = record.iter().any(super::Value::has_own_digits).then(|| (model, record.clone()));
        Ok(Self { entity: (model.build)(record)?, exact })
    }

    pub fn entity(&self) -> &dyn Entity {
        &*self.entity
    }

    pub fn write(&self, out: &mut JsonWriter<'_>) {
        out.object(|out| self.write_members(out));
    }

    #[inline]
    pub fn write_members(&self, out: &mut JsonWriter<'_>) {
        match &self.exact {
            None => out.members(self.entity()),
            Some((model, stored)) => out.members_by(self.entity(), |out| self.write_exact_fields(model, stored, out)),
        }
    }

    fn write_exact_fields(&self, model: &Model, stored: &Record, out: &mut JsonWriter<'_>) {
        let typed = self.entity.to_record();
        let is_resource = !model.path.is_empty();
        for (index, field) in model.indexed_fields() {
            let is_left_to_links = is_resource && field.kind.is_association();
            if !field.is_shown() || is_left_to_links || out.leaves_out(field.name) {
                continue;
            }
            // A type of the user's own decides what is shown of it.
            let has_own_type = matches!(field.kind, Kind::Json) && field.convert.is_some();
            let value = if stored[index].has_own_digits() && !has_own_type { &stored[index] } else { &typed[index] };
            value.write_json(field.kind, out.key(field.name));
        }
    }
}
