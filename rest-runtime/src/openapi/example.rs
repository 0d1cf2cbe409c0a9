//! Bodies that can be sent as they are from the UI.

use regex::Regex;
use serde_json::{Value as Json, json};

/// It leaves out links, which would lead nowhere. None if we know no value that keeps a required property's pattern.
pub(super) fn example(schema: &Json) -> Option<Json> {
    let choice = ["anyOf", "oneOf"].into_iter().find(|keyword| schema[keyword].is_array());
    Some(match (schema["type"].as_str(), schema["format"].as_str()) {
        _ if !schema["default"].is_null() => schema["default"].clone(),
        _ if let Some(keyword) = choice => example(&schema[keyword][0])?,
        _ if schema["enum"].is_array() => schema["enum"][0].clone(),
        (Some("object"), _) => object(schema)?,
        (Some("array"), _) => {
            let count =
                size(schema, "minItems").unwrap_or(0).max(1).min(size(schema, "maxItems").unwrap_or(usize::MAX));
            vec![example(&schema["items"])?; count].into()
        }
        (Some("boolean"), _) => false.into(),
        (Some("integer" | "number"), _) => number(schema),
        (Some("string"), Some("decimal" | "int64")) => number(schema).to_string().into(),
        (Some("string"), format) => text(schema, format)?.into(),
        _ => json!({}),
    })
}

fn size(schema: &Json, keyword: &str) -> Option<usize> {
    schema[keyword].as_u64().and_then(|number| usize::try_from(number).ok())
}

fn object(schema: &Json) -> Option<Json> {
    let is_required =
        |name: &String| schema["required"].as_array().is_some_and(|required| required.contains(&json!(name)));
    let is_link = |property: &Json| property.get("x-target").or(property["items"].get("x-target")).is_some();
    let mut members = serde_json::Map::new();
    for (name, property) in schema["properties"].as_object().into_iter().flatten() {
        if is_required(name) {
            members.insert(name.clone(), example(property)?);
        } else if let Some(value) = example(property).filter(|_| !is_link(property)) {
            members.insert(name.clone(), value);
        }
    }
    Some(members.into())
}

fn number(schema: &Json) -> Json {
    match (schema["minimum"].as_f64(), schema["maximum"].as_f64()) {
        (Some(min), _) if min > 1.0 => schema["minimum"].clone(),
        (_, Some(max)) if max < 1.0 => schema["maximum"].clone(),
        _ => 1.into(),
    }
}

fn text(schema: &Json, format: Option<&str>) -> Option<String> {
    let lengths = size(schema, "minLength").unwrap_or(0)..=size(schema, "maxLength").unwrap_or(usize::MAX);
    let text = match format {
        Some("email") => "name@example.org".to_owned(),
        Some("uuid") => "0198c5b2-7c3e-7a40-9d2f-5b8e1f6a4c37".to_owned(),
        Some("date") => "2026-01-31".to_owned(),
        Some("partial-time") => "13:45:00".to_owned(),
        Some("date-time") => "2026-01-31T13:45:00Z".to_owned(),
        Some("date-time-local") => "2026-01-31T13:45:00".to_owned(),
        Some("byte") => String::new(),
        Some("uri-reference") => format!("/{}/1", schema["x-target"].as_str().unwrap_or_default()),
        _ => "text".chars().cycle().take(4.clamp(*lengths.start(), *lengths.end().max(lengths.start()))).collect(),
    };
    let further = schema["allOf"].as_array().into_iter().flatten();
    let mut patterns = further.chain([schema]).filter_map(|each| each["pattern"].as_str());
    let keeps_all = patterns.all(|pattern| Regex::new(pattern).is_ok_and(|pattern| pattern.is_match(&text)));
    (keeps_all && lengths.contains(&text.chars().count())).then_some(text)
}
