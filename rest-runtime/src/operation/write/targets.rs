//! Checks that new links lead to rows that the caller can see.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use rest_store::{
    Code, Fault, Filter,
    catalog::{Detour, Mapping, MappingId, Slot, Table},
    model::{FieldModel, Key, Model, Record, Value},
};

use super::Write;
use crate::{
    RestError, RestResult, Violations,
    operation::{
        Operations,
        journal::{Journal, Tick},
    },
};

const UNREACHABLE: &str = "cannot be stored while the row that is linked to lacks the value that links refer to";

/// The new links of a write whose targets have been found, and when.
#[derive(Default)]
pub(super) struct Checked(HashMap<(MappingId, Key), Tick>);

impl Checked {
    pub(super) fn add(&mut self, target: MappingId, key: &Key, now: Tick) {
        self.0.insert((target, key.clone()), now);
    }

    /// A hook may have deleted the target since, or moved it out of the scope.
    fn holds(&self, reference: &Reference<'_>, journal: &Journal) -> bool {
        let found_at = self.0.get(&(reference.target, reference.key.clone()));
        found_at.is_some_and(|found_at| !journal.was_written(reference.target, reference.key, *found_at))
    }
}

/// One link, and where in the entity it stands.
struct Reference<'r> {
    target: MappingId,
    key: &'r Key,
    field: &'static FieldModel,
    path: String,
    /// False where only hooks and the user's code can set it.
    can_be_sent: bool,
    /// Where its column holds a value that a target can lack.
    detour: Option<Arc<Detour>>,
}

impl<'r> Reference<'r> {
    /// The same for a link in any child of one list, since children move.
    fn place(&self) -> (Vec<String>, &'static str, &'r Key) {
        let names = self.path.split('.').filter_map(|step| step.split('[').next());
        (names.map(str::to_owned).collect(), self.field.ident, self.key)
    }
}

/// A struct's fields, somewhere in an entity.
#[derive(Clone, Copy)]
struct Within<'m> {
    model: &'static Model,
    table: &'m Table,
    slots: &'m [Slot],
    path: &'m str,
    can_be_sent: bool,
}

impl Operations<'_> {
    /// Before the hooks. A link that clients cannot send may be a stand-in for one that a hook will fill.
    pub(super) async fn check_sent_targets(&mut self, write: &mut Write) -> RestResult<()> {
        self.check_targets(write, |reference| reference.can_be_sent).await
    }

    pub(super) async fn check_all_targets(&mut self, write: &mut Write) -> RestResult<()> {
        self.check_targets(write, |_| true).await
    }

    /// One statement for each resource that is newly linked to, however many links there are.
    async fn check_targets(&mut self, write: &mut Write, is_due: fn(&Reference<'_>) -> bool) -> RestResult<()> {
        let mapping = self.mapping_of(write);
        let current = &write.occasion.current;
        let previous = write.occasion.previous.as_ref();
        let mut references = Vec::new();
        let top =
            Within { model: mapping.model, table: &mapping.table, slots: &mapping.slots, path: "", can_be_sent: true };
        self.collect(top, current, previous, &mut references);
        references.retain(is_due);
        if references.is_empty() {
            return Ok(());
        }
        let mut stored = Vec::new();
        if let Some(previous) = previous {
            self.collect(top, previous, None, &mut stored);
        }
        // A link that is there may lead outside the scope. It can stay, and cannot be made once more.
        let mut spare: HashMap<_, usize> = HashMap::new();
        for reference in &stored {
            *spare.entry(reference.place()).or_default() += 1;
        }
        references.retain(|reference| match spare.get_mut(&reference.place()) {
            Some(count @ 1..) => {
                *count -= 1;
                false
            }
            _ => true,
        });
        let now = {
            let journal = write.watch.lock();
            references.retain(|reference| !write.checked.holds(reference, &journal));
            journal.now()
        };
        for reference in &references {
            write.checked.add(reference.target, reference.key, now);
        }
        self.check_references(mapping, references).await
    }

    /// For the links that an edit of one association adds.
    pub(super) async fn check_keys(&mut self, mapping: &Mapping, field: usize, keys: &[Key]) -> RestResult<()> {
        let target = mapping.slots[field].target().unwrap_or_default();
        let detour = self.detour_that_may_fail(&mapping.table, &mapping.slots[field]);
        let field = &mapping.model.fields[field];
        let reference =
            |key| Reference { target, key, field, path: String::new(), can_be_sent: true, detour: detour.clone() };
        self.check_references(mapping, keys.iter().map(reference).collect()).await
    }

    /// Passes over the fields that are as in `unchanged`.
    fn collect<'r>(
        &self,
        at: Within<'_>,
        record: &'r Record,
        unchanged: Option<&Record>,
        found: &mut Vec<Reference<'r>>,
    ) {
        for ((index, field), slot) in at.model.indexed_fields().zip(at.slots) {
            let value = &record[index];
            if matches!(slot, Slot::Column(_)) || unchanged.is_some_and(|old| old[index] == *value) {
                continue;
            }
            let can_be_sent = at.can_be_sent && field.is_writable();
            match slot {
                Slot::Flat { model, slots } => {
                    let path = format!("{}{}.", at.path, field.name);
                    for part in value.parts() {
                        self.collect(Within { model, slots, path: &path, can_be_sent, ..at }, part, None, found);
                    }
                }
                Slot::Children(child) => {
                    let Mapping { model, table, slots, .. } = &self.catalog()[*child];
                    for (place, part) in value.parts().enumerate() {
                        let path = format!("{}{}[{place}].", at.path, field.name);
                        self.collect(Within { model, table, slots, path: &path, can_be_sent }, part, None, found);
                    }
                }
                association => {
                    let target = association.target().unwrap_or_default();
                    for key in value.linked_keys().unwrap_or_default() {
                        let detour = self.detour_that_may_fail(at.table, association);
                        found.push(Reference { target, key, field, path: at.path.to_owned(), can_be_sent, detour });
                    }
                }
            }
        }
    }

    async fn check_references(&mut self, mapping: &Mapping, mut references: Vec<Reference<'_>>) -> RestResult<()> {
        if let Some(Reference { path, field, .. }) = references.iter().find(|each| *each.key == Key::UNFILLED) {
            return Err(RestError::internal(format!(
                "the required link `{}.{path}{}` was not filled: set it in a before-hook, or make it an Option",
                mapping.model.name, field.ident
            )));
        }
        let mut violations = Violations::new(mapping.model.name, self.engine.limits.listed_errors);
        references.sort_by_key(|reference| self.catalog()[reference.target].model.name);
        for group in references.chunk_by(|a, b| a.target == b.target) {
            let target = &self.catalog()[group[0].target];
            let keys = group.iter().map(|reference| reference.key.clone()).collect();
            let existing: HashSet<Key> = self.linkable_keys(target, keys).await?.into_iter().collect();
            for reference in group.iter().filter(|reference| !existing.contains(reference.key)) {
                violations.add(format!("{}{}", reference.path, reference.field.name), missing(target, reference.key));
            }
        }
        violations.into_result()?;
        let mut violations = Violations::new(mapping.model.name, self.engine.limits.listed_errors);
        for group in references.chunk_by(|a, b| std::ptr::eq(a.field, b.field)) {
            let Some(detour) = &group[0].detour else { continue };
            let keys: Vec<Key> = group.iter().map(|reference| reference.key.clone()).collect();
            let lacking = self.run(self.sql().unreachable(detour, &keys)).await?;
            for reference in group.iter().filter(|reference| lacking.contains(&reference.key.0)) {
                violations.field_with_code(
                    format!("{}{}", reference.path, reference.field.name),
                    "unstorable",
                    UNREACHABLE,
                );
            }
        }
        violations.into_result()
    }

    fn detour_that_may_fail(&self, table: &Table, slot: &Slot) -> Option<Arc<Detour>> {
        let column = match slot {
            Slot::ToOne { columns, .. } => &table.columns[columns[0]],
            Slot::Joined { side, .. } => &self.catalog().joins[side.join].columns[side.far[0]],
            _ => return None,
        };
        column.detour.clone().filter(|detour| detour.may_be_missing)
    }

    /// For rows that `owner` is to link to because of a change to their inverse side, `field`.
    pub(super) async fn check_reachable(
        &mut self,
        mapping: &Mapping,
        field: usize,
        (owner, link): (&Mapping, usize),
        rows: &[Key],
    ) -> RestResult<()> {
        let Some(detour) = self.detour_that_may_fail(&owner.table, &owner.slots[link]) else { return Ok(()) };
        let mut violations = Violations::new(mapping.model.name, 1);
        if !self.run(self.sql().unreachable(&detour, rows)).await?.is_empty() {
            violations.field_with_code(mapping.model.fields[field].name, "unstorable", UNREACHABLE);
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
        let target = self.other_end(mapping, field);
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
                None => violations.add(mapping.model.fields[field].name, missing(target, key)),
            }
        }
        violations.into_result()
    }
}

fn missing(target: &Mapping, key: &Key) -> Fault {
    let path = target.model.path_to(key);
    Code::new("no_such_target").with("path", path.as_str()).saying(format!("there is no {path:.240}"))
}
