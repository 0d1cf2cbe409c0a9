//! Between our schemas, which are JSON, and those of poem-openapi's registry.

use std::{
    collections::BTreeSet,
    marker::PhantomData,
    sync::{Mutex, PoisonError},
};

use poem_openapi::{
    registry::{MetaSchema, MetaSchemaRef, Registry},
    types::Type,
};
use serde_json::{Value as Json, json};

/// `SchemaOf::<T>::schema()` gives `T`'s schema if it is a poem-openapi type, and otherwise falls to [`NoSchema`].
pub struct SchemaOf<T>(PhantomData<T>);

impl<T: Type> SchemaOf<T> {
    /// With every reference filled in, so that it can stand in a profile too.
    pub fn schema() -> Option<Json> {
        let mut registry = Registry::new();
        T::register(&mut registry);
        Some(filled_in(json!(T::schema_ref()), &registry, &[]))
    }
}

/// For a type without a schema.
pub trait NoSchema {
    /// None.
    fn schema() -> Option<Json> {
        None
    }
}

impl<T> NoSchema for SchemaOf<T> {}

/// A type that contains itself is any JSON there.
fn filled_in(schema: Json, registry: &Registry, around: &[&str]) -> Json {
    if let Some(name) = schema["$ref"].as_str().and_then(|path| path.rsplit('/').next()) {
        let found = registry.schemas.get(name).filter(|_| !around.contains(&name));
        return found.map_or(json!({}), |found| filled_in(json!(found), registry, &[around, &[name]].concat()));
    }
    match schema {
        Json::Array(items) => items.into_iter().map(|item| filled_in(item, registry, around)).collect(),
        Json::Object(members) => {
            // A discriminator refers to schemas by name.
            let kept =
                members.into_iter().filter(|(key, value)| key != "discriminator" || value["propertyName"].is_null());
            kept.map(|(key, value)| (key, filled_in(value, registry, around))).collect()
        }
        other => other,
    }
}

/// Takes the keywords that our own profiles use.
pub(super) fn to_meta(schema: &Json) -> MetaSchemaRef {
    let text = |keyword: &str| schema[keyword].as_str();
    let size = |keyword: &str| schema[keyword].as_u64().and_then(|size| size.try_into().ok());
    let list = |keyword: &str| schema[keyword].as_array().into_iter().flatten();
    let properties = schema["properties"].as_object().into_iter().flatten();
    MetaSchemaRef::Inline(Box::new(MetaSchema {
        ty: text("type").map_or("", interned),
        nullable: schema["nullable"] == true,
        format: text("format").map(interned),
        description: text("description").map(interned),
        default: schema.get("default").cloned(),
        required: list("required").filter_map(Json::as_str).map(interned).collect(),
        properties: properties.map(|(name, property)| (interned(name), to_meta(property))).collect(),
        items: schema.get("items").map(|items| Box::new(to_meta(items))),
        enum_items: list("enum").cloned().collect(),
        all_of: list("allOf").map(to_meta).collect(),
        read_only: schema["readOnly"] == true,
        write_only: schema["writeOnly"] == true,
        minimum: schema["minimum"].as_f64(),
        maximum: schema["maximum"].as_f64(),
        min_length: size("minLength"),
        max_length: size("maxLength"),
        min_items: size("minItems"),
        max_items: size("maxItems"),
        pattern: text("pattern").map(str::to_owned),
        ..MetaSchema::ANY
    }))
}

/// The registry holds only static text. All of it comes from the program's own types, so there is an end to it.
fn interned(text: &str) -> &'static str {
    static KNOWN: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.get(text).copied().unwrap_or_else(|| {
        let kept: &'static str = text.to_owned().leak();
        known.insert(kept);
        kept
    })
}
