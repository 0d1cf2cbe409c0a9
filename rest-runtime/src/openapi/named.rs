//! Moves parts and enums into the document's components, so that generators make one class of each.

use rest_store::{
    catalog::Catalog,
    model::{FieldModel, Kind},
};
use serde_json::{Map, Value as Json, json};

use super::operations::reference;

/// On a schema that is to have a name, with that `name` and its own `description`. An enum is known by its values.
pub(crate) const NAMED: &str = "x-rest-named";

pub(super) struct Names<'s> {
    schemas: &'s mut Map<String, Json>,
    enums: Vec<&'static FieldModel>,
}

impl<'s> Names<'s> {
    pub(super) fn new(schemas: &'s mut Map<String, Json>, catalog: &Catalog) -> Self {
        let resources = catalog.resources().iter().map(|mapping| mapping.model);
        let shown = resources.flat_map(|model| model.projections.iter().map(|(_, view)| view()).chain([model]));
        let fields = shown.flat_map(|model| model.with_parts()).flat_map(|model| model.fields);
        Self { schemas, enums: fields.filter(|field| !field.enum_name.is_empty()).collect() }
    }

    pub(super) fn give_to_all(mut self, paths: &mut Json) {
        for name in Vec::from_iter(self.schemas.keys().cloned()) {
            let mut schema = self.schemas[&name].clone();
            // It has its name.
            schema.as_object_mut().map(|members| members.shift_remove(NAMED));
            self.give(&mut schema);
            self.schemas[&name] = schema;
        }
        self.give(paths);
    }

    fn give(&mut self, json: &mut Json) {
        match json {
            Json::Array(items) => items.iter_mut().for_each(|item| self.give(item)),
            Json::Object(members) => {
                let mark = members.shift_remove(NAMED);
                members.values_mut().for_each(|member| self.give(member));
                if let Some(named) = mark.and_then(|mark| self.refer(members, &mark)) {
                    *json = named;
                }
            }
            _ => {}
        }
    }

    /// What is true of the type goes under its name. What is true of one use, such as a default, stays.
    fn refer(&mut self, used: &mut Map<String, Json>, mark: &Json) -> Option<Json> {
        let values: Option<Vec<Json>> = used.get("enum").and_then(Json::as_array).cloned();
        let values = values.map(|values| Json::from_iter(values.into_iter().filter(|value| !value.is_null())));
        let mut name = mark["name"].as_str().or_else(|| self.name_of_enum(values.as_ref()?))?.to_owned();
        let mut own: Json = ["type", "properties", "required"]
            .into_iter()
            .filter_map(|key| Some((key, used.shift_remove(key)?)))
            .collect();
        if let Some(values) = values {
            used.shift_remove("enum");
            own["enum"] = values;
        }
        if let Some(description) = mark.get("description") {
            own["description"] = description.clone();
            used.retain(|key, value| key != "description" || value != description);
        }
        if used.contains_key("nullable") {
            used.insert("type".to_owned(), own["type"].clone());
            // `allOf` admits null only if its schema does.
            name.push_str(".OrNull");
            own["nullable"] = true.into();
            own.get_mut("enum").and_then(Json::as_array_mut).into_iter().for_each(|values| values.push(Json::Null));
        }
        let target = reference(&self.register(&name, own));
        if used.is_empty() {
            return Some(target);
        }
        used.insert("allOf".to_owned(), json!([target]));
        Some(std::mem::take(used).into())
    }

    fn name_of_enum(&self, values: &Json) -> Option<&'static str> {
        let has_them = |field: &&&FieldModel| matches!(field.kind, Kind::Enum(names) | Kind::List(&Kind::Enum(names)) if json!(names) == *values);
        self.enums.iter().find(has_them).map(|field| field.enum_name)
    }

    /// Two types can have one name, in two modules.
    fn register(&mut self, wanted: &str, schema: Json) -> String {
        let mut names = std::iter::once(wanted.to_owned()).chain((2..).map(|number| format!("{wanted}{number}")));
        let name =
            names.find(|name| self.schemas.get(name).is_none_or(|known| *known == schema)).expect("they do not end");
        self.schemas.insert(name.clone(), schema);
        name
    }
}
