//! Fields that only some callers see or write, in schemas.

use rest_store::model::Model;
use serde_json::Value as Json;

use crate::{http::Shape, operation::Sight};

/// Makes a profile its caller's own.
pub(super) fn narrow(schema: &mut Json, model: &Model, sight: &Sight) {
    for_each_restricted(schema, model, sight, &|schema, name, is_seen| {
        make_optional(schema, name);
        match (is_seen, schema["properties"].as_object_mut()) {
            (false, Some(properties)) => drop(properties.shift_remove(name)),
            _ => schema["properties"][name]["readOnly"] = true.into(),
        }
    });
}

/// The document is for all callers, so it says what not all of them have.
pub(super) fn note(schema: &mut Json, model: &Model, shape: Shape, narrowest: &Sight) {
    for_each_restricted(schema, model, narrowest, &|schema, name, is_seen| {
        if shape == Shape::Replace || (shape == Shape::Output && !is_seen) {
            make_optional(schema, name);
        }
        let note = if is_seen { "Only some callers can set it." } else { "Only some callers have it." };
        let description = &mut schema["properties"][name]["description"];
        *description = description.as_str().map_or(note.to_owned(), |own| format!("{own} {note}")).into();
    });
}

/// `change` gets the schema of a struct, the name of a property that cannot be written, and whether it can be seen.
fn for_each_restricted(schema: &mut Json, model: &Model, sight: &Sight, change: &dyn Fn(&mut Json, &str, bool)) {
    let fields = model.fields.iter().map(|field| (field.name, field.kind));
    for (name, kind) in fields.chain(model.computed.iter().map(|computed| (computed.name, computed.kind))) {
        let Some(property) = schema.get_mut("properties").and_then(|properties| properties.get_mut(name)) else {
            continue;
        };
        if let Some(part) = kind.part() {
            let inner = if property.get("items").is_some() { &mut property["items"] } else { property };
            for_each_restricted(inner, part, sight, change);
        }
        if !sight.writes(model, name) {
            change(schema, name, sight.sees(model, name));
        }
    }
}

fn make_optional(schema: &mut Json, name: &str) {
    let Some(members) = schema.as_object_mut() else { return };
    if let Some(Json::Array(required)) = members.get_mut("required") {
        required.retain(|each| each != name);
        if required.is_empty() {
            members.shift_remove("required");
        }
    }
}
