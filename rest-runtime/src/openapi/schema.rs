//! Models as schemas.

use rest_store::model::{FieldModel, Kind, Model, Role, Rule};

use super::{named::NAMED, operations::reference, quoted::OWN_TYPE};
use crate::http::{Schema, Shape, title};
use serde_json::{Map, Value as Json, json};

pub(super) fn kind_schema(kind: Kind, shape: Shape) -> Json {
    let typed = |name: &str, format: &str| json!({ "type": name, "format": format });
    match kind {
        Kind::Bool => json!({ "type": "boolean" }),
        Kind::I16 => json!({ "type": "integer", "format": "int32", "minimum": i16::MIN, "maximum": i16::MAX }),
        Kind::I32 => typed("integer", "int32"),
        Kind::I64 => typed("integer", "int64"),
        Kind::F32 => typed("number", "float"),
        Kind::F64 => typed("number", "double"),
        Kind::Decimal => typed("number", "decimal"),
        Kind::Text => json!({ "type": "string" }),
        Kind::Uuid => typed("string", "uuid"),
        Kind::Date => typed("string", "date"),
        // JSON Schema's own `time` and `date-time` have an offset.
        Kind::Time if shape == Shape::Profile => typed("string", "time-local"),
        // RFC 3339's name. For the other, openapi-generator's Java client makes a type that it cannot read.
        Kind::Time => typed("string", "partial-time"),
        Kind::LocalTimestamp => typed("string", "date-time-local"),
        Kind::Timestamp => typed("string", "date-time"),
        Kind::Bytes => typed("string", "byte"),
        Kind::Json => json!({}),
        Kind::Enum(names) => named(json!({ "type": "string", "enum": names }), json!({}), shape),
        Kind::List(item) => json!({ "type": "array", "items": kind_schema(*item, nested(shape, true)) }),
        Kind::Part(model) => named(part_schema(model(), shape), name_of_part(model(), shape), shape),
        Kind::Link(target) | Kind::LinkBack(target) => {
            let format = if matches!(shape, Shape::Output | Shape::Profile) { "uri" } else { "uri-reference" };
            json!({ "type": "string", "format": format, "x-target": target().collection_rel })
        }
        Kind::Links(target) => json!({ "type": "array", "items": kind_schema(Kind::Link(target), shape) }),
    }
}

/// A profile stands by itself, so it has no names.
fn named(mut schema: Json, mark: Json, shape: Shape) -> Json {
    if shape != Shape::Profile {
        schema[NAMED] = mark;
    }
    schema
}

fn name_of_part(model: &Model, shape: Shape) -> Json {
    let suffix = match shape {
        Shape::Output | Shape::Profile => "",
        Shape::Create => ".Create",
        Shape::Replace => ".Replace",
        Shape::Patch => ".Patch",
    };
    let mut mark = json!({ "name": format!("{}{suffix}", model.name) });
    if !model.description.is_empty() {
        mark["description"] = model.description.into();
    }
    mark
}

/// That of a projection that is inside itself.
pub(super) fn name_of_tree(model: &Model) -> String {
    format!("{}.Tree", model.name)
}

/// An array is replaced whole, even by a patch.
fn nested(shape: Shape, in_array: bool) -> Shape {
    if shape == Shape::Patch && in_array { Shape::Replace } else { shape }
}

/// A schema with no type allows null as it is. A profile has OpenAPI's keyword too, since the tools that make forms of
/// it cannot read a list of types.
pub(super) fn nullable(mut schema: Json) -> Json {
    if let Some(names) = schema.get_mut("enum").and_then(Json::as_array_mut) {
        names.push(Json::Null);
    }
    if schema.get("type").is_some() {
        schema["nullable"] = true.into();
    }
    schema
}

/// One of the schemas that a resource's derive has listed.
pub(super) fn resource_schema(model: &Model, schema: &Schema) -> Json {
    object_schema(model, schema.shape, Some(schema.properties))
}

/// A part or a projection.
pub(super) fn part_schema(model: &Model, shape: Shape) -> Json {
    object_schema(model, shape, None)
}

fn object_schema(model: &Model, shape: Shape, listed: Option<&[&str]>) -> Json {
    let is_resource = listed.is_some();
    let is_listed = |name: &str| listed.is_none_or(|names| names.contains(&name));
    let (mut properties, mut required) = (Map::new(), Vec::new());
    let shows = matches!(shape, Shape::Output | Shape::Profile);
    if let Some(name) = model.composite_id_name().filter(|name| is_resource && shows && is_listed(name)) {
        properties.insert(
            name.to_owned(),
            json!({ "type": "string", "readOnly": true, "description": "The whole id, as in the URL." }),
        );
    }
    for field in model.fields.iter().filter(|field| is_listed(field.name)) {
        let is_among_links = is_resource && field.kind.is_association();
        // A child is matched by its id, even by one that was generated.
        let is_input = (field.is_id() && field.is_shown() && !is_resource && shape != Shape::Create)
            || (field.role == Role::Version && field.is_shown() && shape != Shape::Create)
            || if shape == Shape::Create || !is_resource { field.is_writable() } else { field.is_changeable() };
        let (is_present, is_required) = match shape {
            // openapi-generator's Rust client does not compile with bytes that are both required and nullable.
            Shape::Output => {
                (field.is_shown() && !is_among_links, !(field.nullable && matches!(field.kind, Kind::Bytes)))
            }
            Shape::Create => (is_input, field.is_required()),
            Shape::Replace => (is_input, field.is_required() && field.is_shown() && !is_among_links && !field.lookup),
            Shape::Patch => (is_input, false),
            Shape::Profile => (field.is_shown() || field.is_writable(), field.is_required()),
        };
        if is_present {
            let schema = field_schema(field, shape);
            let is_array = matches!(field.kind, Kind::List(_) | Kind::Links(_));
            // Generated classes start any other array empty, and send it.
            let must_be_nullable = is_array && !shows && !is_required && !field.nullable;
            properties.insert(field.name.to_owned(), if must_be_nullable { nullable(schema) } else { schema });
            required.extend(is_required.then_some(field.name));
        }
    }
    for computed in model.computed.iter().filter(|computed| shows && is_listed(computed.name)) {
        let mut schema = kind_schema(computed.kind, shape);
        schema["readOnly"] = true.into();
        if shape == Shape::Profile {
            schema["title"] = title(computed.name).into();
        } else {
            required.push(computed.name);
        }
        properties.insert(computed.name.to_owned(), if computed.nullable { nullable(schema) } else { schema });
    }
    let mut schema = json!({ "type": "object", "properties": properties });
    if !required.is_empty() {
        schema["required"] = required.into();
    }
    if !model.description.is_empty() {
        schema["description"] = model.description.into();
    }
    schema
}

fn field_schema(field: &FieldModel, shape: Shape) -> Json {
    let mut schema =
        tree_schema(field).or_else(|| own_schema(field, shape)).unwrap_or_else(|| kind_schema(field.kind, shape));
    let mut notes = Vec::from_iter((!field.description.is_empty()).then(|| field.description.to_owned()));
    // Rules bind what is sent. Hooks and other programs may store anything.
    if shape != Shape::Output {
        notes.extend(field.rules.iter().filter_map(|rule| add_rule(&mut schema, field.kind, rule)));
        if let Some(digits) = field.digits {
            notes.push(format!(
                "At most {} digits before the point and {} after it.",
                digits.precision - digits.scale,
                digits.scale
            ));
        }
    }
    if let Some(depth) = field.depth {
        notes.push(format!("It is followed {depth} levels deep, and is empty below those."));
    }
    if let Some(default) = field.default.filter(|_| matches!(shape, Shape::Create | Shape::Replace | Shape::Profile)) {
        // A default that differs each time, such as the time, is no constant to show.
        if let Some(value) =
            Some(default()).filter(|value| *value == default() && !matches!(field.kind, Kind::Timestamp | Kind::Date))
        {
            schema["default"] = serde_json::from_str(&value.to_json(field.kind)).unwrap_or_default();
        }
    }
    if shape == Shape::Profile {
        schema["title"] = title(field.name).into();
        let flags = [
            ("readOnly", !field.is_writable()),
            ("writeOnly", !field.is_shown()),
            ("x-createOnly", field.is_writable() && !field.is_changeable()),
        ];
        flags.into_iter().filter(|(_, holds)| *holds).for_each(|(flag, _)| schema[flag] = true.into());
    }
    if !notes.is_empty() {
        schema["description"] = notes.join(" ").into();
    }
    if field.schema.is_some() && schema.get("type").is_some() {
        schema[OWN_TYPE] = true.into();
    }
    if field.nullable { nullable(schema) } else { schema }
}

fn tree_schema(field: &FieldModel) -> Option<Json> {
    let tree = reference(&name_of_tree(field.kind.part().filter(|_| field.depth.is_some())?));
    Some(match field.kind {
        Kind::List(_) => json!({ "type": "array", "items": tree }),
        _ => json!({ "type": "object", "allOf": [tree] }),
    })
}

/// The schema of a type that is stored as JSON, if it has one.
fn own_schema(field: &FieldModel, shape: Shape) -> Option<Json> {
    let schema = field.schema?()?;
    match shape {
        // A merge patch holds any part of the value, and null for what it removes.
        Shape::Patch => None,
        // A form that is made from the profile must still take it for one value.
        Shape::Profile if field.nullable => Some(json!({ "anyOf": [schema, { "type": "null" }] })),
        Shape::Profile => Some(json!({ "allOf": [schema] })),
        _ => Some(schema),
    }
}

/// Gives a note for what a schema's keywords cannot say.
fn add_rule(schema: &mut Json, kind: Kind, rule: &Rule) -> Option<String> {
    let mut set = |keyword: &str, value: Option<Json>| value.into_iter().for_each(|value| schema[keyword] = value);
    match (rule, kind) {
        (Rule::Length { min, max }, Kind::Text | Kind::List(_)) => {
            let [least, most] =
                if matches!(kind, Kind::Text) { ["minLength", "maxLength"] } else { ["minItems", "maxItems"] };
            set(least, min.map(Json::from));
            set(most, max.map(Json::from));
        }
        (Rule::Range { min, max }, _) => {
            set("minimum", min.and_then(|bound| bound.parse().ok()));
            set("maximum", max.and_then(|bound| bound.parse().ok()));
        }
        (Rule::Email, _) => set("format", Some("email".into())),
        (Rule::NotBlank | Rule::Pattern(..), _) => {
            let pattern = if let Rule::Pattern(pattern, _) = rule { pattern } else { "\\S" };
            match (schema.get("pattern").is_some(), schema.get_mut("allOf").and_then(Json::as_array_mut)) {
                (false, _) => schema["pattern"] = pattern.into(),
                (true, Some(others)) => others.push(json!({ "pattern": pattern })),
                (true, None) => schema["allOf"] = json!([{ "pattern": pattern }]),
            }
        }
        (Rule::Length { .. }, _) => return Some(format!("In bytes, its {}.", rule.message())),
        (Rule::Custom(..), _) => return Some(format!("It {}.", rule.message())),
    }
    None
}
