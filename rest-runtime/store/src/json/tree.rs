use std::fmt;

use indexmap::IndexMap;
use serde::de::{self, Deserializer as _, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{JsonWriter, number::same_number};
use crate::error::{Code, Error, Result};

pub type Object = IndexMap<String, Json>;

/// The most that JSON from outside may hold. Errors name these fields.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub json_depth: usize,
    pub json_values: usize,
    pub number_digits: usize,
}

/// Parsed JSON. `serde_json::Value` would round numbers, and its switch against that changes how every
/// other crate in the user's program reads them.
#[derive(Clone, Debug, PartialEq)]
pub enum Json {
    Null,
    Bool(bool),
    Number(String),
    String(String),
    Array(Vec<Json>),
    Object(Box<Object>),
}

impl Json {
    /// serde_json reads no deeper than 128, and what is stored must open again inside an answer.
    pub const DEEPEST: usize = 100;

    /// Parses what a client sent.
    pub fn parse(bytes: &[u8], limits: Bounds) -> Result<Self> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let raw: &RawValue = serde_json::from_slice(bytes).map_err(malformed)?;
        Parser { limits: Some(limits), values: 0 }.parse(raw, 0)
    }

    /// Parses what we or the database wrote.
    pub fn parse_trusted(text: &[u8]) -> Result<Self> {
        let raw: &RawValue = serde_json::from_slice(text).map_err(Error::internal)?;
        Parser { limits: None, values: 0 }.parse(raw, 0).map_err(Error::internal)
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Object(members) => members.get(key),
            _ => None,
        }
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        match self {
            Self::Object(members) => members.get_mut(key),
            _ => None,
        }
    }

    /// Its arrays and objects, with null for every other value.
    pub fn outline(&self) -> Self {
        match self {
            Self::Array(items) => Self::Array(items.iter().map(Self::outline).collect()),
            Self::Object(members) => {
                Self::Object(Box::new(members.iter().map(|(name, value)| (name.clone(), value.outline())).collect()))
            }
            _ => Self::Null,
        }
    }

    pub fn depth(&self) -> usize {
        match self {
            Self::Array(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Object(members) => 1 + members.values().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// Equality as RFC 6902 has it: numbers by value, and members in any order.
    pub fn same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => same_number(a, b),
            (Self::Array(a), Self::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.same_as(b)),
            (Self::Object(a), Self::Object(b)) => {
                a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| a.same_as(b)))
            }
            _ => self == other,
        }
    }

    pub fn write(&self, out: &mut JsonWriter<'_>) {
        match self {
            Self::Null => out.null(),
            Self::Bool(value) => out.serialize(value),
            Self::Number(digits) => out.raw(digits.as_bytes()),
            Self::String(text) => out.string(text),
            Self::Array(items) => out.array(|out| items.iter().for_each(|item| item.write(out))),
            Self::Object(members) => {
                out.object(|out| members.iter().for_each(|(key, value)| value.write(out.key(key))));
            }
        }
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&JsonWriter::text(|out| self.write(out)))
    }
}

fn malformed(error: serde_json::Error) -> Error {
    Error::invalid(format!("the body is not valid JSON: {error}")).with_code(Code::new("malformed_json"))
}

struct Parser {
    limits: Option<Bounds>,
    values: usize,
}

impl Parser {
    fn parse(&mut self, raw: &RawValue, depth: usize) -> Result<Json> {
        let text = raw.get();
        Ok(match text.as_bytes().first() {
            Some(b'n') => Json::Null,
            Some(b't') => Json::Bool(true),
            Some(b'f') => Json::Bool(false),
            // serde_json has checked it, and only an escape needs another reading.
            Some(b'"') if !text.contains('\\') => Json::String(text[1..text.len() - 1].to_owned()),
            Some(b'"') => Json::String(serde_json::from_str(text).map_err(malformed)?),
            Some(b'[') => {
                let items = self.members(text, depth)?.into_iter();
                Json::Array(items.map(|(_, raw)| self.parse(raw, depth + 1)).collect::<Result<_, _>>()?)
            }
            Some(b'{') => {
                let members = self.members(text, depth)?;
                let mut object = Object::with_capacity(members.len());
                for (key, raw) in members {
                    if self.limits.is_some() && object.contains_key(&key) {
                        return Err(Error::invalid(format!("the body has the key `{key:.80}` twice"))
                            .with_code(Code::new("malformed_json")));
                    }
                    object.insert(key, self.parse(raw, depth + 1)?);
                }
                Json::Object(Box::new(object))
            }
            _ => match self.limits {
                Some(Bounds { number_digits, .. }) if text.len() > number_digits => {
                    return Err(Error::over_limit("a number is too long", "number_digits", number_digits));
                }
                _ => Json::Number(text.to_owned()),
            },
        })
    }

    /// One level of an array or object, with each value still unparsed.
    fn members<'t>(&mut self, text: &'t str, depth: usize) -> Result<Vec<(String, &'t RawValue)>> {
        let (deepest, most) = self
            .limits
            .map_or((usize::MAX, usize::MAX), |limits| (limits.json_depth.min(Json::DEEPEST), limits.json_values));
        if depth >= deepest {
            return Err(Error::over_limit("the JSON is nested too deeply", "json_depth", deepest));
        }
        let level = Level { room: most - self.values };
        match serde_json::Deserializer::from_str(text).deserialize_any(level) {
            Ok(members) => {
                self.values += members.len();
                Ok(members)
            }
            Err(error) if error.is_data() => {
                Err(Error::over_limit("the JSON has too many values", "json_values", most))
            }
            Err(error) => Err(malformed(error)),
        }
    }
}

struct Level {
    room: usize,
}

impl Level {
    fn collect<T, E: de::Error>(self, mut next: impl FnMut() -> Result<Option<T>, E>) -> Result<Vec<T>, E> {
        let mut members = Vec::new();
        while let Some(member) = next()? {
            if members.len() == self.room {
                return Err(E::custom("too many values"));
            }
            members.push(member);
        }
        Ok(members)
    }
}

impl<'de> Visitor<'de> for Level {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        self.collect(|| Ok(items.next_element()?.map(|raw| (String::new(), raw))))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self::Value, A::Error> {
        self.collect(|| members.next_entry())
    }
}
