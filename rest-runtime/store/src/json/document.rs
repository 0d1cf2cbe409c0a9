//! The value of a JSON field. Its Rust type rounds numbers, so their digits travel beside it.

use std::{
    fmt,
    hash::{Hash, Hasher},
};

use serde_json::{Number, Value};

use super::{
    number::same_number,
    tree::{Json, Object},
    writer::JsonWriter,
};

/// PostgreSQL writes `1e300` out in full, which no client should have to send back.
const LONGEST_PLAIN_NUMBER: usize = 40;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Document {
    /// As the user's code sees it.
    value: Value,
    /// None where `value` has every digit.
    exact: Option<Json>,
}

impl Document {
    /// None unless it is JSON, with numbers that a float can come near.
    pub fn parse(text: &str) -> Option<Self> {
        let mut value: Value = serde_json::from_str(text).ok()?;
        value.sort_all_objects();
        let mut document = Self::from(value);
        if has_floats(&document.value) {
            let source = Json::parse_trusted(text.as_bytes()).ok()?;
            if underflows(&source) {
                return None;
            }
            document.take_digits(&source);
        }
        Some(document)
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    /// Any digits of its own are lost.
    pub fn value_mut(&mut self) -> &mut Value {
        self.exact = None;
        &mut self.value
    }

    pub fn into_value(self) -> Value {
        self.value
    }

    pub fn has_own_digits(&self) -> bool {
        self.exact.is_some()
    }

    /// Gives back their digits to the numbers that are where and what they were in `earlier`.
    pub fn keep_digits_of(&mut self, earlier: &Self) {
        if let (None, Some(source)) = (&self.exact, &earlier.exact) {
            self.value.sort_all_objects();
            self.take_digits(source);
        }
    }

    pub(crate) fn sort_keys(&mut self) {
        self.value.sort_all_objects();
    }

    pub fn write(&self, out: &mut JsonWriter<'_>) {
        match &self.exact {
            Some(exact) => exact.write(out),
            None => out.serialize(&self.value),
        }
    }

    fn take_digits(&mut self, source: &Json) {
        let exact = with_digits(&self.value, Some(source));
        self.exact = (exact != with_digits(&self.value, None)).then_some(exact);
    }
}

impl From<Value> for Document {
    fn from(value: Value) -> Self {
        Self { value, exact: None }
    }
}

impl Hash for Document {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value.hash(state);
    }
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&JsonWriter::text(|out| self.write(out)))
    }
}

fn has_floats(value: &Value) -> bool {
    match value {
        Value::Number(number) => number.is_f64(),
        Value::Array(items) => items.iter().any(has_floats),
        Value::Object(members) => members.values().any(has_floats),
        _ => false,
    }
}

fn underflows(json: &Json) -> bool {
    match json {
        Json::Number(text) => text.parse() == Ok(0.0_f64) && !same_number(text, "0"),
        Json::Array(items) => items.iter().any(underflows),
        Json::Object(members) => members.values().any(underflows),
        _ => false,
    }
}

fn with_digits(value: &Value, source: Option<&Json>) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(flag) => Json::Bool(*flag),
        Value::String(text) => Json::String(text.clone()),
        Value::Number(number) => Json::Number(spelling(number, source)),
        Value::Array(items) => {
            let sources = match source {
                Some(Json::Array(sources)) => sources.as_slice(),
                _ => &[],
            };
            Json::Array(items.iter().enumerate().map(|(place, item)| with_digits(item, sources.get(place))).collect())
        }
        Value::Object(members) => {
            let mut object = Object::with_capacity(members.len());
            for (key, member) in members {
                object.insert(key.clone(), with_digits(member, source.and_then(|source| source.get(key))));
            }
            Json::Object(Box::new(object))
        }
    }
}

fn spelling(number: &Number, source: Option<&Json>) -> String {
    let rounded = number.to_string();
    let Some(Json::Number(text)) = source else { return rounded };
    let is_its_source = text.parse::<Number>().is_ok_and(|parsed| parsed == *number);
    // The databases spell these differently.
    let is_unusual = text.contains(['e', 'E']) || text.len() > LONGEST_PLAIN_NUMBER || text == "-0";
    let says_no_more = is_unusual && same_number(text, &rounded);
    if is_its_source && !says_no_more { text.clone() } else { rounded }
}
