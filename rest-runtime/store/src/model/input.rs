use super::{Kind, Value, parse_text};
use crate::json::Json;

/// Reads a plain value that a client sent. Types are not coerced, except that a decimal and an `i64` may come as strings,
/// since many clients would round them as numbers.
pub fn scalar_from_json(kind: Kind, json: &Json) -> Result<Value, String> {
    let is_number = kind.is_integer() || matches!(kind, Kind::F32 | Kind::F64);
    match (kind, json) {
        (Kind::Json, _) => parse_text(kind, &json.to_string()),
        (_, Json::Null) => Ok(Value::Null),
        (Kind::Bool, Json::Bool(value)) => Ok(Value::Bool(*value)),
        (Kind::Decimal, Json::Number(text)) => parse_text(kind, text),
        (Kind::I64, Json::String(text)) => parse_text(kind, text),
        (_, Json::Number(text)) if is_number => parse_text(kind, text),
        (_, Json::String(text)) if !is_number && !matches!(kind, Kind::Bool) => parse_text(kind, text),
        (Kind::List(item), Json::Array(items)) => {
            let read = |(index, json)| scalar_from_json(*item, json).map_err(|why| format!("item {index} {why}"));
            items.iter().enumerate().map(read).collect::<Result<_, _>>().map(Value::List)
        }
        _ => Err(format!("must be {}", kind.expectation())),
    }
}
