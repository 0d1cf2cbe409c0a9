use std::{borrow::Cow, fmt};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{Kind, Model, Value, parse_text};
use crate::json::JsonWriter;

/// The values that identify a row: one, or several for a composite id.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key(pub Vec<Value>);

impl Key {
    /// What a required link holds until a hook fills it. It is no row's id.
    pub const UNFILLED: Self = Self(Vec::new());

    /// Adds a field's value. A link adds the values of its target's id.
    pub fn push(&mut self, value: Value) {
        match value {
            Value::Link(Self(values)) => self.0.extend(values),
            value => self.0.push(value),
        }
    }

    /// Its first `width` values, and the rest.
    pub fn split(mut self, width: usize) -> (Self, Self) {
        let rest = Self(self.0.split_off(width));
        (self, rest)
    }

    /// The reverse of [`Self::split`].
    pub fn joined(&self, rest: &Self) -> Self {
        Self([self.0.as_slice(), &rest.0].concat())
    }

    /// Takes the value of one id field from the front of a key's values.
    pub fn next_field(kind: Kind, values: &mut impl Iterator<Item = Value>) -> Value {
        match kind {
            Kind::Link(target) => Value::Link(Self(values.take(target().key_kinds().len()).collect())),
            _ => values.next().unwrap_or_default(),
        }
    }

    /// Reads what `Display` writes. None if no row can have this id.
    pub fn parse(kinds: &[Kind], text: &str) -> Option<Self> {
        if let [kind] = kinds {
            return Some(Self(vec![parse_part(*kind, text)?]));
        }
        let parts: Vec<&str> = text.split(',').collect();
        let escapes_are_whole = text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
        if parts.len() != kinds.len() || !escapes_are_whole {
            return None;
        }
        let parse = |(kind, part): (&Kind, &str)| parse_part(*kind, &part.replace("~1", ",").replace("~0", "~"));
        kinds.iter().zip(parts).map(parse).collect::<Option<_>>().map(Self)
    }

    /// The key as one segment of a path.
    pub fn to_segment(&self) -> String {
        match self.0.as_slice() {
            [Value::Int(number)] => itoa::Buffer::new().format(*number).to_owned(),
            _ => encode_segment(&self.to_string()).into_owned(),
        }
    }

    pub fn write_uri(&self, target: &Model, out: &mut JsonWriter<'_>) {
        out.plain_string(&[out.base_url(), &target.path_to(self)]);
    }
}

/// The parts of a composite id are joined by commas. Inside a part, `~0` is a tilde and `~1` a comma:
/// percent-encoding would not do, since routers and proxies undo it.
impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [value] = self.0.as_slice() {
            return f.write_str(&part_text(value));
        }
        let escape = |value: &Value| part_text(value).replace('~', "~0").replace(',', "~1");
        f.write_str(&self.0.iter().map(escape).collect::<Vec<_>>().join(","))
    }
}

/// Each value has one text, and bytes have one without slashes.
fn part_text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Bytes(bytes) => BASE64_URL_SAFE_NO_PAD.encode(bytes).into(),
        Value::Decimal(number) => number.normalize().to_string().into(),
        _ => value.to_text(),
    }
}

fn parse_part(kind: Kind, text: &str) -> Option<Value> {
    let url_safe = matches!(kind, Kind::Bytes).then(|| BASE64_URL_SAFE_NO_PAD.decode(text).ok()).flatten();
    url_safe.map(Value::Bytes).or_else(|| parse_text(kind, text).ok())
}

/// Encodes text for one segment of a path, or for one value in a query.
pub fn encode_segment(text: &str) -> Cow<'_, str> {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b',');
    utf8_percent_encode(text, ESCAPED).into()
}

pub fn decode_segment(segment: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(segment).decode_utf8().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_composite_id_survives_a_path() {
        let mut random = fastrand::Rng::with_seed(1);
        let alphabet = ['~', '0', '1', ',', '/', '%', '2', 'C', ' ', '+', '?', '#', 'é', '😀'];
        for _ in 0..2000 {
            let mut text = || Value::Text((0..random.usize(..6)).filter_map(|_| random.choice(alphabet)).collect());
            let key = Key(vec![text(), Value::Int(-7), text()]);
            let segment = key.to_segment();
            assert!(!segment.contains(['/', '?', '#', ' ', '+']));
            let kinds = [Kind::Text, Kind::I32, Kind::Text];
            assert_eq!(Key::parse(&kinds, &decode_segment(&segment).unwrap()), Some(key));
        }
    }
}
