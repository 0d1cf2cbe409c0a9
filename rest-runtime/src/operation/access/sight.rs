//! The fields that one caller sees and writes.

use rest_store::{
    Fault,
    catalog::{Catalog, Mapping},
    json::Member,
    model::{Model, Record},
};

use super::Right;
use crate::{RestError, Violation, operation::Operations};

/// What it takes away from the fields' own visibility. To its caller, a field that is unseen does not exist.
#[derive(Clone, Default)]
pub(crate) struct Sight {
    unseen: Vec<Member>,
    locked: Vec<Member>,
}

fn is_among(members: &[Member], model: &Model, name: &str) -> bool {
    !members.is_empty() && members.contains(&((model.type_id)(), name))
}

impl Sight {
    /// That of the user's own code.
    pub(crate) const WHOLE: &'static Self = &Self { unseen: Vec::new(), locked: Vec::new() };

    pub(super) fn deny(&mut self, right: Right, members: &[Member]) {
        self.locked.extend(members);
        if right == Right::Read {
            self.unseen.extend(members);
        }
    }

    #[cfg(feature = "export")]
    pub(crate) fn without(&self, members: &[Member]) -> Self {
        let mut narrower = self.clone();
        narrower.deny(Right::Read, members);
        narrower
    }

    pub(crate) fn unseen(&self) -> &[Member] {
        &self.unseen
    }

    /// For a field or a computed value, by its name on the wire.
    pub(crate) fn sees(&self, model: &Model, name: &str) -> bool {
        !is_among(&self.unseen, model, name)
    }

    pub(crate) fn writes(&self, model: &Model, name: &str) -> bool {
        !is_among(&self.locked, model, name)
    }

    /// For fields that each lead to the struct of the next.
    pub(crate) fn sees_path(&self, mut model: &Model, path: &[usize]) -> bool {
        path.iter().all(|&index| {
            let field = &model.fields[index];
            let is_seen = self.sees(model, field.name);
            model = field.kind.target().or(field.kind.part()).unwrap_or(model);
            is_seen
        })
    }

    /// Whether it misses anything of a struct or of the parts in it.
    pub(crate) fn misses_part_of(&self, model: &'static Model) -> bool {
        let has_unseen = |part: &&Model| self.unseen.iter().any(|(within, _)| *within == (part.type_id)());
        !self.unseen.is_empty() && model.with_parts().iter().any(has_unseen)
    }

    /// For a struct and the parts in it.
    pub(crate) fn writes_all_of(&self, model: &'static Model) -> bool {
        let writes_fields = |part: &&Model| part.fields.iter().all(|field| self.writes(part, field.name));
        self.locked.is_empty() || model.with_parts().iter().all(writes_fields)
    }

    /// Takes out what validators or the database have said of unseen fields.
    pub(crate) fn censor(&self, catalog: &Catalog, error: RestError) -> RestError {
        if self.unseen.is_empty() {
            return error;
        }
        let (unseen, mut seen): (Vec<Violation>, Vec<Violation>) =
            error.violations().iter().cloned().partition(|violation| self.misses(catalog, violation));
        let Some(first) = unseen.first() else { return error };
        seen.push(Violation::new(
            first.entity,
            None,
            Fault::new("restricted_field", "a field that you may not see stands in the way"),
        ));
        Violation::refusal(first.entity, seen).with_status(error.status())
    }

    /// A child's violation may start with the names of the lists around it.
    fn misses(&self, catalog: &Catalog, violation: &Violation) -> bool {
        let Some(property) = violation.property().filter(|_| !violation.is_unknown_name) else { return false };
        let misses_in = |mut model: &'static Model| {
            property.split(['.', '[']).any(|name| {
                let is_unseen = !self.sees(model, name);
                model = model.field_named(name).and_then(|(_, field)| field.kind.part()).unwrap_or(model);
                is_unseen
            })
        };
        catalog
            .mappings
            .iter()
            .map(|mapping| mapping.model)
            .filter(|model| model.name == violation.entity)
            .any(misses_in)
    }
}

impl Operations<'_> {
    /// For rows that are about to be shown.
    pub(crate) fn censor(&self, mapping: &Mapping, records: &mut [Record]) {
        for (_, censor) in self.engine.access.censors.iter().filter(|(model, _)| model.is(mapping.model)) {
            let sight = self.sight();
            for record in records.iter_mut() {
                censor(self.catalog(), &sight, record);
            }
        }
    }

    pub(crate) fn sight(&self) -> Sight {
        if self.manner.is_client { self.engine.access.fields.sight(self.tx.origin()) } else { Sight::default() }
    }
}
