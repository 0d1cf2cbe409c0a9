//! Reads the values of a row, and those that the database gives as text or inside JSON.

use std::fmt::Display;

use chrono::{DateTime, Utc};
use diesel::{
    QueryResult,
    backend::Backend,
    result::Error,
    row::{Field, Row},
};

use rust_decimal::Decimal;

use crate::{
    json::Json,
    model::{Kind, Value, any_float, parse_text},
};

/// What Rails puts before a time of day.
pub(crate) const RAILS_DATE: &str = "2000-01-01 ";

pub(crate) fn decode_row<'a, Db: Backend, Why: Display>(
    row: &impl Row<'a, Db>,
    kinds: &[Kind],
    keeps_misfits: bool,
    decode: impl Fn(Kind, Db::RawValue<'_>) -> Result<Value, Why>,
) -> QueryResult<Vec<Value>> {
    let mut values = Vec::with_capacity(kinds.len());
    for (index, kind) in kinds.iter().enumerate() {
        let field = row.get(index).ok_or(Error::NotFound)?;
        let value = field.value().map_or(Ok(Value::Null), |raw| decode(*kind, raw));
        values.push(match value {
            Ok(value) => value,
            Err(_) if keeps_misfits => Value::misfit(*kind),
            Err(why) => {
                let column = field.field_name().unwrap_or_default();
                return Err(Error::DeserializationError(format!("the column `{column}`: {why}").into()));
            }
        });
    }
    Ok(values)
}

/// More forgiving than a client's input, since other programs write to the same tables.
pub(crate) fn from_text(kind: Kind, text: &str) -> Result<Value, String> {
    match kind {
        Kind::Text | Kind::Enum(_) => Ok(Value::Text(text.to_owned())),
        Kind::Bool => flag(text).map(Value::Bool).ok_or_else(|| "must be true or false".to_owned()),
        Kind::Time => parse_text(kind, text.strip_prefix(RAILS_DATE).unwrap_or(text)),
        Kind::Decimal => parse_text(kind, text).or_else(|why| rounded(text).map(Value::Decimal).ok_or(why)),
        Kind::Bytes => hex::decode(text).map(Value::Bytes).map_err(|error| error.to_string()),
        Kind::List(item) => match Json::parse_trusted(text.as_bytes()) {
            Ok(Json::Array(items)) => {
                items.iter().map(|json| from_json(*item, json)).collect::<Result<_, _>>().map(Value::List)
            }
            _ => Err("must be a JSON array".to_owned()),
        },
        Kind::Timestamp | Kind::LocalTimestamp => {
            let moment = moment(text).ok_or("must be a date and a time")?;
            Ok(match kind {
                Kind::Timestamp => Value::Timestamp(moment),
                _ => Value::LocalTimestamp(moment.naive_utc()),
            })
        }
        _ => parse_text(kind, text),
    }
}

/// For a number with more places than a `Decimal` has.
fn rounded(text: &str) -> Option<Decimal> {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
    text.parse::<Decimal>().ok().filter(|_| is_plain).map(|number| number.normalize())
}

fn flag(text: &str) -> Option<bool> {
    let is_one_of = |words: [&str; 2]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    match () {
        () if is_one_of(["t", "true"]) => Some(true),
        () if is_one_of(["f", "false"]) => Some(false),
        () => text.parse::<i64>().ok().map(|number| number != 0),
    }
}

/// A timestamp's text as its date and time, and what says its zone.
pub(crate) fn split_zone(text: &str) -> (&str, &str) {
    const DATE_AND_SEPARATOR: usize = 11;
    let is_of_time = |letter: char| letter.is_ascii_digit() || ":.".contains(letter);
    let time = text.get(DATE_AND_SEPARATOR..).unwrap_or_default();
    text.split_at(time.find(|letter| !is_of_time(letter)).map_or(text.len(), |place| DATE_AND_SEPARATOR + place))
}

/// As in SQLite's own functions, the seconds or the whole time may be left out, and without an offset it is in UTC.
fn moment(text: &str) -> Option<DateTime<Utc>> {
    let read = |text: &str| DateTime::parse_from_rfc3339(text).ok().map(|moment| moment.to_utc());
    read(text).or_else(|| {
        let (local, zone) = split_zone(text);
        let rest_of_time = match local.len() {
            10 => " 00:00:00",
            16 => ":00",
            _ => "",
        };
        let zone = if matches!(zone.trim_start(), "" | "UTC") { "Z" } else { zone.trim_start() };
        let minutes = if zone.len() == "+01".len() { ":00" } else { "" };
        read(&[local, rest_of_time, zone, minutes].concat())
    })
}

pub(crate) fn from_json(kind: Kind, json: &Json) -> Result<Value, String> {
    match json {
        Json::Null => Ok(Value::Null),
        Json::Bool(value) => Ok(Value::Bool(*value)),
        Json::String(text) if matches!(text.as_str(), "NaN" | "Infinity" | "-Infinity" | "inf" | "-inf") => {
            any_float(kind, text).map_or_else(|| from_text(kind, text), Ok)
        }
        Json::Number(text) | Json::String(text) => from_text(kind, text),
        Json::Array(_) | Json::Object(_) => from_text(kind, &json.to_string()),
    }
}
