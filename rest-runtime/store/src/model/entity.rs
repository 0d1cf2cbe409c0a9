use std::any::Any;

use super::{Computed, Record};
use crate::json::JsonWriter;

/// What every derived struct can do, whatever its type.
pub trait Entity: Any + Send + Sync {
    /// The values of its fields.
    fn to_record(&self) -> Record;

    /// Writes the fields that are shown, as members of an object.
    fn write_fields(&self, json: &mut JsonWriter<'_>);

    /// The list from its model.
    fn computed(&self) -> &'static [Computed] {
        &[]
    }
}

impl JsonWriter<'_> {
    /// Writes a struct as an object.
    pub fn part(&mut self, part: &dyn Entity) {
        self.object(|out| out.members(part));
    }

    /// Writes the fields that a struct shows, and those that it computes.
    #[inline]
    pub fn members(&mut self, entity: &dyn Entity) {
        self.members_by(entity, |out| entity.write_fields(out));
    }

    #[inline]
    pub(super) fn members_by(&mut self, entity: &dyn Entity, write_fields: impl FnOnce(&mut Self)) {
        let outer = self.enter(entity);
        write_fields(self);
        for computed in entity.computed() {
            if !self.leaves_out(computed.name) {
                (computed.get)(entity).write_json(computed.kind, self.key(computed.name));
            }
        }
        self.leave(outer);
    }
}
