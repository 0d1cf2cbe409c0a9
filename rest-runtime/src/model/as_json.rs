use rest_store::{
    json::JsonWriter,
    model::{FieldModel, Value},
};
use serde::{Serialize, de::DeserializeOwned};

use super::{Row, facts::field_of};
use crate::RestResult;

/// [`AsField`](super::AsField) for a field that has `#[rest(json)]`. `IS_OPTION` makes JSON's null that of the column.
#[doc(hidden)]
pub trait AsJson<const IS_OPTION: bool>: Serialize + DeserializeOwned {
    const FIELD: FieldModel = FieldModel {
        nullable: IS_OPTION,
        convert: Some(|value| match to_value(&from_value::<Self>(value)?, IS_OPTION) {
            Value::Unstorable(why) => Err(why.to_owned()),
            value => Ok(value),
        }),
        ..field_of::<serde_json::Value>()
    };

    fn read(row: &mut Row) -> RestResult<Self> {
        let stored: Option<serde_json::Value> = row.take()?;
        // serde's message may quote the value, which may be write-only.
        serde_json::from_value(stored.unwrap_or_default()).map_err(|_| row.unreadable("is JSON of another shape"))
    }

    fn value(&self) -> Value {
        to_value(self, IS_OPTION)
    }

    fn literal(text: &str) -> Value {
        let typed = serde_json::from_value::<Self>(text.into()).or_else(|_| serde_json::from_str(text));
        typed.map_or(Value::NotLoaded, |typed| to_value(&typed, IS_OPTION))
    }

    fn write(&self, name: &str, json: &mut JsonWriter<'_>) {
        if !json.leaves_out(name) {
            json.key(name).serialize(&to_json(self));
        }
    }

    /// Calls a user's rule with the value in its own type.
    fn check<E: std::fmt::Display>(value: &Value, rule: impl FnOnce(&Self) -> Result<(), E>) -> Result<(), String> {
        rule(&from_value(value.clone())?).map_err(|error| error.to_string())
    }
}

impl<T: Serialize + DeserializeOwned, const IS_OPTION: bool> AsJson<IS_OPTION> for T {}

fn from_value<T: DeserializeOwned>(value: Value) -> Result<T, String> {
    let json = if let Value::Json(json) = value { json.into_value() } else { serde_json::Value::Null };
    serde_json::from_value(json).map_err(|error| format!("does not fit its type: {:.200}", error.to_string()))
}

/// A row that its struct could not read again would make every page that has it fail.
fn to_value<T: Serialize + DeserializeOwned>(typed: &T, is_option: bool) -> Value {
    match to_json(typed).filter(|json| T::deserialize(json).is_ok()) {
        Some(serde_json::Value::Null) if is_option => Value::Null,
        Some(json) => Value::Json(Box::new(json.into())),
        None => Value::Unstorable(
            "must be JSON that its type can read back: numbers are finite and fit 64 bits, and keys are text",
        ),
    }
}

/// Through text, so that an `f32` keeps its short form. Keys are sorted, as they are when they come from the database.
fn to_json<T: Serialize>(typed: &T) -> Option<serde_json::Value> {
    let mut json: serde_json::Value = serde_json::from_slice(&serde_json::to_vec(typed).ok()?).ok()?;
    json.sort_all_objects();
    Some(json)
}
