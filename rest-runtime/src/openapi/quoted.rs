//! The schemas of numbers that are shown as strings.

use rest_store::json::Quoting;
use serde_json::Value as Json;

/// Marks the schema of a `json` field, whose numbers are written by its own type.
pub(super) const OWN_TYPE: &str = "x-rest-own-type";

/// It takes those marks out.
pub(super) fn quote_numbers(schema: &mut Json, quoting: Quoting) {
    if schema.as_object_mut().is_none_or(|members| members.shift_remove(OWN_TYPE).is_some()) {
        return;
    }
    let is_quoted =
        (quoting.decimals && schema["format"] == "decimal") || (quoting.large_integers && schema["format"] == "int64");
    if let Some(members) = schema.as_object_mut().filter(|_| is_quoted) {
        members.insert("type".to_owned(), "string".into());
        // A string has no bounds.
        members.retain(|keyword, _| keyword != "minimum" && keyword != "maximum");
        if let Some(default) = members.get_mut("default").filter(|default| default.is_number()) {
            *default = default.to_string().into();
        }
    }
    let Some(members) = schema.as_object_mut() else { return };
    for (keyword, inner) in members {
        match (keyword.as_str(), inner) {
            ("items", items) => quote_numbers(items, quoting),
            ("properties", Json::Object(properties)) => {
                properties.values_mut().for_each(|each| quote_numbers(each, quoting))
            }
            _ => {}
        }
    }
}
