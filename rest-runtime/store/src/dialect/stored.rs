//! Reads the values of a row, and those that the database gives as text or inside JSON.

use std::fmt::Display;

use chrono::DateTime;
use diesel::{
    QueryResult,
    backend::Backend,
    result::Error,
    row::{Field, Row},
};

use crate::{
    json::Json,
    model::{Kind, Value, parse_text},
};

pub(crate) fn decode_row<'a, Db: Backend, Why: Display>(
    row: &impl Row<'a, Db>,
    kinds: &[Kind],
    decode: impl Fn(Kind, Db::RawValue<'_>) -> Result<Value, Why>,
) -> QueryResult<Vec<Value>> {
    let mut values = Vec::with_capacity(kinds.len());
    for (index, kind) in kinds.iter().enumerate() {
        let field = row.get(index).ok_or(Error::NotFound)?;
        let value = field.value().map_or(Ok(Value::Null), |raw| decode(*kind, raw));
        let unreadable = |why| format!("the column `{}`: {why}", field.field_name().unwrap_or_default());
        values.push(value.map_err(|why| Error::DeserializationError(unreadable(why).into()))?);
    }
    Ok(values)
}

/// More forgiving than a client's input, since other programs write to the same tables.
pub(crate) fn from_text(kind: Kind, text: &str) -> Result<Value, String> {
    match kind {
        Kind::Text | Kind::Enum(_) => Ok(Value::Text(text.to_owned())),
        Kind::Bool => Ok(Value::Bool(!matches!(text, "0" | "false"))),
        Kind::Bytes => hex::decode(text).map(Value::Bytes).map_err(|error| error.to_string()),
        Kind::List(item) => match Json::parse_trusted(text.as_bytes()) {
            Ok(Json::Array(items)) => {
                items.iter().map(|json| from_json(*item, json)).collect::<Result<_, _>>().map(Value::List)
            }
            _ => Err("must be a JSON array".to_owned()),
        },
        Kind::Timestamp | Kind::LocalTimestamp => {
            let moment = match DateTime::parse_from_rfc3339(text) {
                Ok(moment) => moment,
                // Without an offset, it is in UTC.
                Err(_) => DateTime::parse_from_rfc3339(&format!("{text}Z")).map_err(|error| error.to_string())?,
            };
            Ok(match kind {
                Kind::Timestamp => Value::Timestamp(moment.to_utc()),
                _ => Value::LocalTimestamp(moment.naive_utc()),
            })
        }
        _ => parse_text(kind, text),
    }
}

pub(crate) fn from_json(kind: Kind, json: &Json) -> Result<Value, String> {
    match json {
        Json::Null => Ok(Value::Null),
        Json::Bool(value) => Ok(Value::Bool(*value)),
        Json::Number(text) | Json::String(text) => from_text(kind, text),
        Json::Array(_) | Json::Object(_) => from_text(kind, &json.to_string()),
    }
}
