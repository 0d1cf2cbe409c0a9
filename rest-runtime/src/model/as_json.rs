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
        convert: Some(|value| {
            let typed = from_value::<Self>(value)?;
            to_value(&typed, IS_OPTION).map_err(|error| format!("cannot be stored: {error}"))
        }),
        ..field_of::<serde_json::Value>()
    };

    fn read(row: &mut Row) -> RestResult<Self> {
        let stored: Option<serde_json::Value> = row.take()?;
        // serde's message may quote the value, which may be write-only.
        serde_json::from_value(stored.unwrap_or_default()).map_err(|_| row.unreadable("is JSON of another shape"))
    }

    /// It panics where serde_json's `json!` would, as for a map whose keys are no text. A client's value has been tried.
    fn value(&self) -> Value {
        to_value(self, IS_OPTION)
            .unwrap_or_else(|error| panic!("a `{}` cannot be stored as JSON: {error}", std::any::type_name::<Self>()))
    }

    fn literal(text: &str) -> Value {
        let typed = serde_json::from_value::<Self>(text.into()).or_else(|_| serde_json::from_str(text));
        typed.and_then(|typed| to_value(&typed, IS_OPTION)).unwrap_or(Value::NotLoaded)
    }

    fn write(&self, name: &str, json: &mut JsonWriter<'_>) {
        <Self as AsJson<IS_OPTION>>::value(self).write_json(<Self as AsJson<IS_OPTION>>::FIELD.kind, json.key(name));
    }

    /// Calls a user's rule with the value in its own type.
    fn check<E: std::fmt::Display>(value: &Value, rule: impl FnOnce(&Self) -> Result<(), E>) -> Result<(), String> {
        rule(&from_value(value.clone())?).map_err(|error| error.to_string())
    }
}

impl<T: Serialize + DeserializeOwned, const IS_OPTION: bool> AsJson<IS_OPTION> for T {}

fn from_value<T: DeserializeOwned>(value: Value) -> Result<T, String> {
    let json = if let Value::Json(json) = value { *json } else { serde_json::Value::Null };
    serde_json::from_value(json).map_err(|error| format!("does not fit its type: {:.200}", error.to_string()))
}

/// Keys are sorted, as they are when the value comes back from the database.
fn to_value<T: Serialize>(typed: &T, is_option: bool) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(typed)?;
    json.sort_all_objects();
    Ok(if is_option && json.is_null() { Value::Null } else { Value::Json(Box::new(json)) })
}
