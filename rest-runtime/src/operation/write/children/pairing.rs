//! Which child is which, in a list that the user's code has had.

use std::collections::{HashMap, VecDeque};

use rest_store::model::{FieldModel, Kind, Model, Record, Value};

/// For each of `after`, its place in `before`. A child is the same if it has the same id or the same values. Code has no
/// other way to say so, and so one that it changed is told by its place, or by the values that it kept.
pub(super) fn pair(model: &Model, before: &[&Record], after: &[&Record]) -> Vec<Option<usize>> {
    if before == after {
        return (0..after.len()).map(Some).collect();
    }
    let mut pairs = Pairs { before, after, origins: vec![None; after.len()], is_taken: vec![false; before.len()] };
    let fields = |wanted: fn(&FieldModel) -> bool| -> Vec<usize> {
        model.indexed_fields().filter(|(_, field)| wanted(field)).map(|(index, _)| index).collect()
    };
    pairs.by_fields(&fields(|_| true));
    let ids = fields(|field| field.is_id());
    if !ids.is_empty() {
        pairs.by_fields(&ids);
        return pairs.origins;
    }
    pairs.by_fields(&fields(|field| !matches!(field.kind, Kind::List(Kind::Part(_)))));
    if before.len() == after.len() {
        pairs.by_place();
    } else {
        pairs.by_likeness();
    }
    pairs.origins
}

struct Pairs<'a> {
    before: &'a [&'a Record],
    after: &'a [&'a Record],
    origins: Vec<Option<usize>>,
    is_taken: Vec<bool>,
}

impl<'a> Pairs<'a> {
    fn by_fields(&mut self, fields: &[usize]) {
        let values = |record: &'a Record| -> Vec<&'a Value> { fields.iter().map(|&field| &record[field]).collect() };
        let mut free: HashMap<Vec<&Value>, VecDeque<usize>> = HashMap::new();
        for (place, record) in self.before.iter().enumerate().filter(|(place, _)| !self.is_taken[*place]) {
            free.entry(values(record)).or_default().push_back(place);
        }
        for (origin, record) in self.origins.iter_mut().zip(self.after).filter(|(origin, _)| origin.is_none()) {
            *origin = free.get_mut(&values(record)).and_then(VecDeque::pop_front);
            if let Some(place) = *origin {
                self.is_taken[place] = true;
            }
        }
    }

    fn by_place(&mut self) {
        for (place, origin) in self.origins.iter_mut().enumerate() {
            if origin.is_none() && !self.is_taken[place] {
                *origin = Some(place);
            }
        }
    }

    /// Where the list has grown or shrunk, a child may have moved by as many places.
    fn by_likeness(&mut self) {
        /// So that the work stays in step with the list's length.
        const FARTHEST: usize = 64;
        let grown = self.after.len().saturating_sub(self.before.len()).min(FARTHEST);
        let shrunk = self.before.len().saturating_sub(self.after.len()).min(FARTHEST);
        for (place, record) in self.after.iter().enumerate() {
            if self.origins[place].is_some() {
                continue;
            }
            let nearby = place.saturating_sub(grown)..self.before.len().min(place + shrunk + 1);
            let shared = |old: usize| {
                self.before[old].iter().zip(*record).filter(|(old, new)| old == new && !old.is_null()).count()
            };
            let mut ranked: Vec<(usize, usize)> =
                nearby.filter(|&old| !self.is_taken[old]).map(|old| (shared(old), old)).collect();
            ranked.sort_unstable();
            let Some((most, old)) = ranked.pop() else { continue };
            if most > ranked.last().map_or(0, |(second, _)| *second) {
                self.origins[place] = Some(old);
                self.is_taken[old] = true;
            }
        }
    }
}
