//! Which child is which, in a list that the user's code has had.

use std::collections::{HashMap, VecDeque};

use crate::model::{FieldModel, Kind, Model, Record, Value};

/// For each of `after`, its place in `before`. A child is the same if it has the same id or the same values. Code has no
/// other way to say so, and so one that it changed counts as the same if it kept its place.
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
    pairs.by_place();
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

    /// Where the list has grown or shrunk, a place alone says little, and some value must have stayed too.
    fn by_place(&mut self) {
        let has_same_length = self.before.len() == self.after.len();
        for (place, (before, after)) in self.before.iter().zip(self.after).enumerate() {
            let keeps_a_value = || before.iter().zip(*after).any(|(old, new)| old == new && !old.is_null());
            if self.origins[place].is_none() && !self.is_taken[place] && (has_same_length || keeps_a_value()) {
                self.origins[place] = Some(place);
            }
        }
    }
}
