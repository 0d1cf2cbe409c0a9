//! Checks that new links lead to rows that the caller can see.

use std::collections::{HashMap, HashSet};

use crate::{
    RestResult, Violations,
    catalog::{Mapping, MappingId, Slot},
    model::{Key, Model, Record, Value},
    operation::Operations,
    query::Filter,
};

/// One link, and where in the entity it stands.
struct Reference<'r> {
    target: MappingId,
    key: &'r Key,
    property: String,
}

impl Operations<'_> {
    /// One statement for each resource that is linked to, however many links there are.
    pub(super) async fn check_link_targets(
        &mut self,
        mapping: &Mapping,
        checked: Option<&Record>,
        record: &Record,
    ) -> RestResult<()> {
        if checked == Some(record) {
            return Ok(());
        }
        let (mut known, mut references) = (Vec::new(), Vec::new());
        self.collect(mapping.model, &mapping.slots, record, "", &mut references);
        if let Some(checked) = checked.filter(|_| !references.is_empty()) {
            self.collect(mapping.model, &mapping.slots, checked, "", &mut known);
        }
        let known: HashSet<_> = known.iter().map(|reference| (reference.target, reference.key)).collect();
        references.retain(|reference| !known.contains(&(reference.target, reference.key)));
        self.check_references(mapping, references).await
    }

    pub(super) async fn check_keys(&mut self, mapping: &Mapping, field: usize, keys: &[Key]) -> RestResult<()> {
        let (target, name) = (mapping.slots[field].target().unwrap_or_default(), mapping.model.fields[field].name);
        self.check_references(
            mapping,
            keys.iter().map(|key| Reference { target, key, property: name.to_owned() }).collect(),
        )
        .await
    }

    fn collect<'r>(
        &self,
        model: &Model,
        slots: &[Slot],
        record: &'r Record,
        path: &str,
        found: &mut Vec<Reference<'r>>,
    ) {
        for ((field, slot), value) in model.fields.iter().zip(slots).zip(record) {
            match slot {
                Slot::Column(_) => {}
                Slot::Flat { model, slots } => {
                    value
                        .parts()
                        .for_each(|part| self.collect(model, slots, part, &format!("{path}{}.", field.name), found));
                }
                Slot::Children(child) => {
                    let child = &self.catalog()[*child];
                    for (place, part) in value.parts().enumerate() {
                        self.collect(
                            child.model,
                            &child.slots,
                            part,
                            &format!("{path}{}[{place}].", field.name),
                            found,
                        );
                    }
                }
                Slot::ToOne { target, .. } | Slot::Joined { target, .. } | Slot::Referrers { target, .. } => {
                    let reference = |key| Reference { target: *target, key, property: format!("{path}{}", field.name) };
                    found.extend(value.linked_keys().unwrap_or_default().iter().map(reference));
                }
            }
        }
    }

    async fn check_references(&mut self, mapping: &Mapping, mut references: Vec<Reference<'_>>) -> RestResult<()> {
        let mut violations = Violations::new(mapping.model.name, self.engine.limits.listed_errors);
        references.sort_by_key(|reference| reference.target);
        for group in references.chunk_by(|a, b| a.target == b.target) {
            let target = &self.catalog()[group[0].target];
            let filter = Filter::Keys(group.iter().map(|reference| reference.key.clone()).collect());
            let existing: HashSet<Key> =
                self.keys(target, &filter, &target.table.key, None).await?.into_iter().collect();
            for reference in group.iter().filter(|reference| !existing.contains(reference.key)) {
                violations.field(&reference.property, missing(target, reference.key));
            }
        }
        violations.into_result()
    }

    /// Turns the keys in a client's URIs into ids, where the target has a lookup field.
    pub(crate) async fn resolve_url_keys(
        &mut self,
        mapping: &Mapping,
        field: usize,
        keys: &mut [Key],
    ) -> RestResult<()> {
        let target = &self.catalog()[mapping.slots[field].target().unwrap_or_default()];
        let Some(lookup) = target.model.lookup_field().filter(|_| !keys.is_empty()) else {
            return Ok(());
        };
        let columns = [target.table.key.clone(), target.slots[lookup].columns()].concat();
        let rows = self.keys(target, &Filter::url_keys(target.model, keys.to_vec()), &columns, None).await?;
        let ids: HashMap<Option<Value>, Key> = rows.into_iter().map(|mut row| (row.0.pop(), row)).collect();
        let mut violations = Violations::new(mapping.model.name, self.engine.limits.listed_errors);
        for key in keys {
            match ids.get(&key.0.first().cloned()) {
                Some(id) => *key = id.clone(),
                None => violations.field(mapping.model.fields[field].name, missing(target, key)),
            }
        }
        violations.into_result()
    }
}

fn missing(target: &Mapping, key: &Key) -> String {
    format!("there is no /{}/{:.200}", target.model.path, key.to_segment())
}
