//! Reads a list of children. One that stands for a stored child keeps what its client cannot see or set.

use std::collections::{HashMap, HashSet};

use rest_store::{
    Code, Fault,
    json::{Json, Object},
    model::{FieldModel, Key, Model, Record, Value, scalar_from_json},
};

use super::{
    At, Mode, Reader,
    likeness::find_unchanged,
    lineage::{Address, SentChild, SentList},
    trace::Mark,
};

/// A stored child.
#[derive(Clone)]
pub(super) struct Origin<'s> {
    pub(super) record: &'s Record,
    /// None if it comes from another table, and so only lends its values to a new row.
    pub(super) address: Option<Address>,
}

impl Reader<'_> {
    pub(super) fn children(
        &mut self,
        field: &FieldModel,
        model: &'static Model,
        items: &[Json],
        old: Option<&Value>,
        at: At<'_>,
    ) -> Value {
        let origins = self.origins(field, model, items, old, at);
        let mut sent = Vec::new();
        let mut children = Vec::with_capacity(items.len());
        for (place, (item, origin)) in items.iter().zip(origins).enumerate() {
            let path = format!("{}[{place}].", at.path);
            let Json::Object(members) = item else {
                self.violations.add(
                    path.trim_end_matches('.'),
                    Code::new("type").with("expected", "object").saying("must be an object"),
                );
                continue;
            };
            let address = origin.as_ref().and_then(|origin| origin.address.as_ref());
            let at = At { path: &path, address, trace: at.trace.item(place), ..at };
            if origin.is_none() && old.is_some() {
                self.refuse_foreign_id(model, members, at);
            }
            let outer = std::mem::take(&mut self.lineage);
            let mut record =
                self.object(model, members, origin.as_ref().map(|origin| origin.record), Mode::Replace, &[], at);
            if origin.is_some() && address.is_none() {
                forget_generated_ids(model, &mut record);
            }
            let lineage = std::mem::replace(&mut self.lineage, outer);
            if at.is_change {
                sent.push(SentChild { record: record.clone(), stored: address.cloned(), lineage });
            }
            children.push(Value::Part(record));
        }
        let children = Value::List(children);
        if at.is_change {
            let is_in_its_place = |(place, child): (usize, &SentChild)| {
                let is_placed = matches!(at.trace.item(place).mark(at.lists, model), Mark::Unknown)
                    || child.stored == at.address.map(|address| address.child(place));
                is_placed && !child.lineage.swaps_twins()
            };
            let swaps_twins = old == Some(&children) && !sent.iter().enumerate().all(is_in_its_place);
            self.lineage.add(SentList { ident: field.ident, children: sent, swaps_twins });
        }
        children
    }

    /// A child is known by the id that it names, by the place that a JSON Patch took it from, or by being unchanged.
    fn origins<'s>(
        &self,
        field: &FieldModel,
        model: &Model,
        items: &[Json],
        old: Option<&'s Value>,
        at: At<'s>,
    ) -> Vec<Option<Origin<'s>>> {
        let stored: Vec<&Record> = old.into_iter().flat_map(Value::parts).collect();
        let own =
            |place: usize| Origin { record: stored[place], address: at.address.map(|address| address.child(place)) };
        let by_id: HashMap<Key, usize> =
            stored.iter().enumerate().map(|(place, child)| (model.key_of(child), place)).collect();
        let shows_id = model.id_fields().next().is_some() && model.id_fields().all(|(_, id)| id.is_shown());

        let mut origins = vec![None; items.len()];
        let mut undecided = Vec::new();
        for (place, item) in items.iter().enumerate() {
            let Json::Object(members) = item else { continue };
            let named = self.sent_id(model, members);
            if named.is_some() || shows_id {
                origins[place] = named.and_then(|id| by_id.get(&id).copied()).map(own);
                continue;
            }
            match at.trace.item(place).mark(at.lists, model) {
                Mark::Stored(origin) => origins[place] = Some(origin),
                Mark::Added => {}
                Mark::Unknown => undecided.push((place, &**members)),
            }
        }
        // To recognise a child in a list that is not shown would confirm a guess at it.
        if at.may_echo && !undecided.is_empty() {
            let claimed: HashSet<*const Record> =
                origins.iter().flatten().map(|origin| std::ptr::from_ref(origin.record)).collect();
            let is_free = |place: &usize| {
                let is_elsewhere = own(*place).address.is_some_and(|address| at.trace.is_kept(field, &address));
                !claimed.contains(&std::ptr::from_ref(stored[*place])) && !is_elsewhere
            };
            let free = (0..stored.len()).filter(is_free).map(|place| (place, stored[place])).collect();
            for (place, origin) in find_unchanged(model, undecided, free, self.uris) {
                origins[place] = Some(own(origin));
            }
        }
        origins
    }

    fn sent_id(&self, model: &Model, members: &Object) -> Option<Key> {
        let mut key = Key::default();
        for (_, field) in model.id_fields() {
            let sent = members.get(field.name).filter(|sent| **sent != Json::Null)?;
            key.push(match field.kind.target() {
                Some(target) => Value::Link(self.uris.link(target, sent.as_str()?).ok()?),
                None => scalar_from_json(field.kind, sent).ok()?,
            });
        }
        Some(key).filter(|key| !key.0.is_empty())
    }

    fn refuse_foreign_id(&mut self, model: &Model, members: &Object, at: At<'_>) {
        for (_, id) in model.id_fields().filter(|(_, id)| id.is_generated_id()) {
            if let Some(sent) = members.get(id.name).filter(|sent| **sent != Json::Null) {
                let message = "is not the id of one of these children: leave it out to add one";
                self.report(at, id, Some(sent), Fault::new("unknown_child", message));
            }
        }
    }
}

fn forget_generated_ids(model: &Model, record: &mut Record) {
    for (index, id) in model.id_fields().filter(|(_, id)| id.is_generated_id()) {
        record[index] = id.initial();
    }
}
