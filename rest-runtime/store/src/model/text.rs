//! Plain values as text: in URLs, in filters and inside JSON strings.

use std::borrow::Cow;

use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::{DateTime, NaiveDate, NaiveTime, SecondsFormat, Utc};
use rust_decimal::prelude::ToPrimitive;

use super::{Kind, Value};
use crate::json::{Document, exact_decimal};

/// Reads what [`Value::to_text`] writes. The error is a sentence that starts with "must".
pub fn parse_text(kind: Kind, text: &str) -> Result<Value, String> {
    let mut value = parse(kind, text).ok_or_else(|| refusal(kind, text))?;
    value.storable(None)?;
    Ok(value)
}

fn refusal(kind: Kind, text: &str) -> String {
    let with_plus = text.rsplit_once(' ').map(|(start, offset)| format!("{start}+{offset}"));
    let has_lost_its_plus = matches!(kind, Kind::Timestamp) && with_plus.is_some_and(|text| timestamp(&text).is_some());
    match has_lost_its_plus {
        true => "must have a `+` where it has a space: in a URL, write that as `%2B`".to_owned(),
        false => format!("must be {}", kind.expectation()),
    }
}

/// Reads the floats too that no client may send, and that a table can hold.
pub fn any_float(kind: Kind, text: &str) -> Option<Value> {
    match kind {
        Kind::F32 => text.parse().ok().map(Value::F32),
        Kind::F64 => text.parse().ok().map(Value::F64),
        _ => None,
    }
}

fn parse(kind: Kind, text: &str) -> Option<Value> {
    let integer = |min: i64, max: i64| {
        let number = text.parse().ok().or_else(|| exact_decimal(text).filter(|n| n.is_integer())?.to_i64())?;
        (min..=max).contains(&number).then_some(Value::Int(number))
    };
    Some(match kind {
        Kind::Bool => Value::Bool(text.parse().ok()?),
        Kind::I16 => integer(i16::MIN.into(), i16::MAX.into())?,
        Kind::I32 => integer(i32::MIN.into(), i32::MAX.into())?,
        Kind::I64 => integer(i64::MIN, i64::MAX)?,
        Kind::F32 => Value::F32(text.parse().ok().filter(|number: &f32| number.is_finite())?),
        Kind::F64 => Value::F64(text.parse().ok().filter(|number: &f64| number.is_finite())?),
        Kind::Text => Value::Text(text.to_owned()),
        Kind::Enum(names) => Value::Text(names.contains(&text).then(|| text.to_owned())?),
        Kind::Decimal => Value::Decimal(exact_decimal(text)?),
        Kind::Uuid => Value::Uuid(text.parse().ok()?),
        Kind::Date => Value::Date(date(text)?),
        Kind::Time => Value::Time(time(text)?),
        Kind::Timestamp => Value::Timestamp(timestamp(text)?),
        Kind::LocalTimestamp => {
            let (day, clock) = text.split_once(['T', ' '])?;
            Value::LocalTimestamp(date(day)?.and_time(time(clock)?))
        }
        Kind::Json => Value::Json(Box::new(Document::parse(text)?)),
        Kind::Bytes => Value::Bytes(BASE64_STANDARD.decode(text).ok()?),
        Kind::List(_) | Kind::Part(_) | Kind::Link(_) | Kind::Links(_) | Kind::LinkBack(_) => return None,
    })
}

/// RFC 3339, or as Java writes it: without seconds, or without the colon of its offset.
fn timestamp(text: &str) -> Option<DateTime<Utc>> {
    let completed = || {
        let (local, offset) = text.split_at(text.rfind(['+', '-', 'Z', 'z'])?);
        let seconds = if local.len() == "2026-01-31T13:45".len() { ":00" } else { "" };
        let offset = match offset.split_at_checked("+00".len()) {
            Some((hours, "")) => format!("{hours}:00"),
            Some((hours, minutes)) if minutes.len() == 2 => format!("{hours}:{minutes}"),
            _ => offset.to_owned(),
        };
        DateTime::parse_from_rfc3339(&format!("{local}{seconds}{offset}")).ok()
    };
    DateTime::parse_from_rfc3339(text).ok().or_else(completed).map(|moment| moment.to_utc())
}

/// chrono alone would read `26-1-2` as a day in the year 26.
fn date(text: &str) -> Option<NaiveDate> {
    text.parse().ok().filter(|_| text.len() == 10 && text.as_bytes()[4] == b'-')
}

fn time(text: &str) -> Option<NaiveTime> {
    text.parse().ok().filter(|_| !text.contains(' '))
}

impl Value {
    pub fn into_text(self) -> String {
        if let Self::Text(text) = self { text } else { self.to_text().into_owned() }
    }

    /// A plain value as text. Anything else is empty.
    pub fn to_text(&self) -> Cow<'_, str> {
        Cow::Owned(match self {
            Self::Text(text) => return Cow::Borrowed(text),
            Self::Bool(value) => value.to_string(),
            Self::Int(number) => number.to_string(),
            Self::F32(number) => format!("{number:?}"),
            Self::F64(number) => format!("{number:?}"),
            Self::Decimal(number) => number.to_string(),
            Self::Uuid(uuid) => uuid.to_string(),
            Self::Date(date) => date.to_string(),
            Self::Time(time) => time.to_string(),
            Self::Timestamp(moment) => moment.to_rfc3339_opts(SecondsFormat::AutoSi, true),
            Self::LocalTimestamp(moment) => format!("{moment:?}"),
            Self::Json(json) => json.to_string(),
            Self::Bytes(bytes) => BASE64_STANDARD.encode(bytes),
            Self::Null
            | Self::NotLoaded
            | Self::Unstorable(_)
            | Self::Misfit(_)
            | Self::List(_)
            | Self::Part(_)
            | Self::Link(_)
            | Self::Links(_) => String::new(),
        })
    }
}
