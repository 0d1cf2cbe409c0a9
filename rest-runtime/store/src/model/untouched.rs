//! A value can change on its way through a struct: JSON's numbers are rounded, and a user's type may normalise it.
//! That is no change by the user's code, so it is not written.

use std::collections::{HashMap, VecDeque};

use super::{FieldModel, Key, Kind, Model, Record, Value};

impl Model {
    /// `edited` comes from a struct that was made from `original`.
    pub fn keep_untouched(&self, original: &Record, edited: &mut Record) {
        for ((field, original), edited) in self.fields.iter().zip(original).zip(edited) {
            if original != edited {
                field.keep_untouched(original, edited);
            }
        }
    }

    fn keep_untouched_children(&self, originals: &Value, edited: &mut [Value]) {
        let mut by_values: HashMap<Record, VecDeque<&Record>> = HashMap::new();
        let mut by_id: HashMap<Key, &Record> = HashMap::new();
        for original in originals.parts() {
            if let Ok(child) = (self.build)(original.clone()) {
                by_values.entry(child.to_record()).or_default().push_back(original);
            }
            by_id.insert(self.key_of(original), original);
        }
        let count = originals.parts().count();
        // Children that are new all have the same id.
        let has_own_ids = self.has_id() && by_id.len() == count;
        let is_as_long = count == edited.len();
        for (child, in_its_place) in edited.iter_mut().zip(originals.parts().map(Some).chain(std::iter::repeat(None))) {
            let Value::Part(child) = child else { continue };
            let original = match by_values.get_mut(child).and_then(VecDeque::pop_front) {
                Some(unchanged) => Some(unchanged),
                None if has_own_ids => by_id.get(&self.key_of(child)).copied(),
                None => in_its_place.filter(|_| is_as_long),
            };
            if let Some(original) = original {
                self.keep_untouched(original, child);
            }
        }
    }
}

impl FieldModel {
    /// Whether a struct would make `value` of `stored`.
    pub fn normalises(&self, stored: &Value, value: &Value) -> bool {
        self.convert.is_some_and(|convert| convert(stored.clone()).is_ok_and(|converted| converted == *value))
    }

    fn keep_untouched(&self, original: &Value, edited: &mut Value) {
        let may_change = |field: &FieldModel| {
            matches!(field.kind, Kind::Json) || (field.convert.is_some() && field.kind.part().is_none())
        };
        let has_what_may_change =
            |part: &'static Model| part.with_parts().iter().flat_map(|model| model.fields).any(may_change);
        match (self.kind.part(), original, edited) {
            (Some(part), Value::Part(original), Value::Part(edited)) => part.keep_untouched(original, edited),
            (Some(part), _, Value::List(edited)) if has_what_may_change(part) => {
                part.keep_untouched_children(original, edited)
            }
            (None, _, edited) if self.normalises(original, edited) => *edited = original.clone(),
            (None, Value::Json(original), Value::Json(edited)) => edited.keep_digits_of(original),
            _ => {}
        }
    }
}
