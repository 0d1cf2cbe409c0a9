//! Follows each stored child through the operations of a JSON Patch.
//!
//! The patch is applied a second time, to an outline of the document in which each child has a mark. Nothing that a client
//! sends gets into the outline but its shape, so no mark can be forged, tested or copied.

use std::collections::HashSet;

use rest_store::{
    json::Json,
    model::{FieldModel, Kind, Model, Record},
};

use super::{children::Origin, lineage::Address};
use crate::json_patch::JsonPatch;

/// The member that holds a mark: the number of a stored child, or false for one that the patch has added.
const MARK: &str = "\0";

struct Marked<'s> {
    /// The Rust names of the lists on the way to it, which stand for its table.
    lists: Vec<&'static str>,
    model: &'static Model,
    record: &'s Record,
    address: Address,
}

pub(super) struct Traces<'s> {
    outline: Json,
    children: Vec<Marked<'s>>,
    /// The children that are still somewhere in the document.
    kept: HashSet<(&'static str, Address)>,
}

impl<'s> Traces<'s> {
    /// `outline` is that of what `stored` shows. The patch has been applied to that, and so keeps the limits.
    pub(super) fn new(model: &Model, stored: &'s Record, mut outline: Json, patch: &JsonPatch) -> Self {
        let mut children = Vec::new();
        mark(model, stored, &mut outline, &[], &Address::default(), &mut children);
        patch.apply_to_outline(&mut outline, |added| {
            if let Json::Object(members) = added {
                members.insert(MARK.to_owned(), Json::Bool(false));
            }
        });
        let mut traces = Self { outline: Json::Null, children, kept: HashSet::new() };
        traces.find_kept(&outline);
        Self { outline, ..traces }
    }

    fn find_kept(&mut self, outline: &Json) {
        match outline {
            Json::Array(items) => items.iter().for_each(|item| self.find_kept(item)),
            Json::Object(members) => {
                if let Some(Marked { lists, address, .. }) = self.marked(outline) {
                    self.kept.insert((lists[lists.len() - 1], address.clone()));
                }
                members.values().for_each(|member| self.find_kept(member));
            }
            _ => {}
        }
    }

    fn marked(&self, outline: &Json) -> Option<&Marked<'s>> {
        let Json::Number(number) = outline.get(MARK)? else { return None };
        self.children.get(number.parse::<usize>().ok()?)
    }
}

fn mark<'s>(
    model: &Model,
    record: &'s Record,
    outline: &mut Json,
    around: &[&'static str],
    address: &Address,
    found: &mut Vec<Marked<'s>>,
) {
    for (index, field) in model.indexed_fields() {
        let (Kind::List(Kind::Part(child)), Some(Json::Array(items))) = (field.kind, outline.get_mut(field.name))
        else {
            continue;
        };
        let lists = [around, &[field.ident]].concat();
        for (place, (item, record)) in items.iter_mut().zip(record[index].parts()).enumerate() {
            let address = address.child(place);
            mark(child(), record, item, &lists, &address, found);
            if let Json::Object(members) = item {
                members.insert(MARK.to_owned(), Json::Number(found.len().to_string()));
                found.push(Marked { lists: lists.clone(), model: child(), record, address });
            }
        }
    }
}

pub(super) enum Mark<'s> {
    Stored(Origin<'s>),
    Added,
    /// There is no patch, or it has replaced this child or its list whole.
    Unknown,
}

/// One place in the patched document.
#[derive(Clone, Copy, Default)]
pub(super) struct Trace<'s> {
    traces: Option<&'s Traces<'s>>,
    outline: Option<&'s Json>,
}

impl<'s> Trace<'s> {
    pub(super) fn top(traces: &'s Traces<'s>) -> Self {
        Self { traces: Some(traces), outline: Some(&traces.outline) }
    }

    pub(super) fn member(self, name: &str) -> Self {
        Self { outline: self.outline.and_then(|outline| outline.get(name)), ..self }
    }

    pub(super) fn item(self, place: usize) -> Self {
        let outline = match self.outline {
            Some(Json::Array(items)) => items.get(place),
            _ => None,
        };
        Self { outline, ..self }
    }

    /// For a child of `model` in the table that `lists` lead to.
    pub(super) fn mark(self, lists: &[&str], model: &Model) -> Mark<'s> {
        let Some((traces, outline)) = self.traces.zip(self.outline) else { return Mark::Unknown };
        match traces.marked(outline) {
            Some(stored) if stored.model.is(model) => {
                let address = (stored.lists == lists).then(|| stored.address.clone());
                Mark::Stored(Origin { record: stored.record, address })
            }
            _ if outline.get(MARK).is_some() => Mark::Added,
            _ => Mark::Unknown,
        }
    }

    /// Whether a stored child is still somewhere in the document, and so cannot stand for another.
    pub(super) fn is_kept(self, field: &FieldModel, address: &Address) -> bool {
        self.traces.is_some_and(|traces| traces.kept.contains(&(field.ident, address.clone())))
    }
}
