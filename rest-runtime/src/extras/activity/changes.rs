//! The `changes` of an entry.

use rest_store::{
    catalog::Catalog,
    json::{Json, exact_decimal},
    model::{FieldModel, Key, Kind, Model, Record, Value},
};
use serde_json::{Map, json};

use super::ActivityEntry;
use crate::{AnyEntity, Event, model::Modelled, operation::Sight};

pub(super) fn of(entity: &AnyEntity, event: Event) -> serde_json::Value {
    let is_logged = |field: &FieldModel| field.is_known() && !field.role.is_stamp() && !field.tenant;
    let mut changes = Map::new();
    for (index, field) in entity.changed_models().filter(|(_, field)| is_logged(field)) {
        // A resource that clients cannot reach has no value that they may see.
        let may_show = field.is_shown() && entity.model.is_exposed();
        let target = field.kind.target().unwrap_or(entity.model);
        let ids = |keys: &[Key]| keys.iter().map(|key| target.public_key(key.clone()).to_string()).collect::<Vec<_>>();
        let change = match (entity.links.iter().find(|diff| diff.field == index), &entity.previous) {
            _ if !may_show => json!({}),
            (Some(diff), _) if matches!(field.kind, Kind::Links(_)) => {
                json!({ "added": ids(&diff.added), "removed": ids(&diff.removed) })
            }
            (Some(diff), Some(previous)) if previous[index].has_misfit() => json!({ "to": ids(&diff.added).pop() }),
            (Some(diff), None) => json!({ "to": ids(&diff.added).pop() }),
            (Some(diff), _) => json!({ "from": ids(&diff.removed).pop(), "to": ids(&diff.added).pop() }),
            (_, Some(previous)) if event != Event::Create && !previous[index].has_misfit() => {
                json!({ "from": shown(field, &previous[index]), "to": shown(field, &entity.record[index]) })
            }
            _ => json!({ "to": shown(field, &entity.record[index]) }),
        };
        changes.insert(field.name.to_owned(), change);
    }
    changes.into()
}

fn shown(field: &FieldModel, value: &Value) -> serde_json::Value {
    /// A number that a float would change becomes a string.
    fn exact(json: Json) -> serde_json::Value {
        match json {
            Json::Number(text) => {
                let is_whole = |number: &serde_json::Number| exact_decimal(&number.to_string()) == exact_decimal(&text);
                text.parse().ok().filter(is_whole).map_or_else(|| json!(text), serde_json::Value::Number)
            }
            Json::Array(items) => items.into_iter().map(exact).collect(),
            Json::Object(members) => members.into_iter().map(|(name, value)| (name, exact(value))).collect(),
            Json::String(text) => text.into(),
            Json::Bool(flag) => flag.into(),
            Json::Null => serde_json::Value::Null,
        }
    }
    Json::parse_trusted(value.to_json(field.kind).as_bytes()).map(exact).unwrap_or_default()
}

/// The log keeps restricted fields and the hidden ids in links, and shows each reader those that it could see in the row.
pub(super) fn censor(catalog: &Catalog, sight: &Sight, entry: &mut Record) {
    let place = |ident| ActivityEntry::MODEL.field_by_ident(ident).expect("a field of an entry").0;
    let path = entry[place("resource")].to_text();
    let Some(mapping) = catalog.resources().iter().find(|mapping| mapping.model.path == path) else { return };
    if let Value::Json(changes) = &mut entry[place("changes")]
        && let Some(changes) = changes.value_mut().as_object_mut()
    {
        changes.retain(|name, _| sight.sees(mapping.model, name));
        for (name, change) in changes {
            let target = mapping.model.field_named(name).and_then(|(_, field)| field.kind.target());
            if target.is_some_and(Model::hides_id) {
                *change = json!({});
            }
            let Some(part) = part_named(mapping.model, name) else { continue };
            for value in change.as_object_mut().into_iter().flat_map(Map::values_mut) {
                remove_unseen(value, part, sight);
            }
        }
    }
}

fn part_named(model: &Model, name: &str) -> Option<&'static Model> {
    model.field_named(name)?.1.kind.part()
}

/// For a flattened value, or a list of children.
fn remove_unseen(value: &mut serde_json::Value, model: &Model, sight: &Sight) {
    match value {
        serde_json::Value::Array(children) => {
            for child in children {
                remove_unseen(child, model, sight);
            }
        }
        serde_json::Value::Object(members) => {
            members.retain(|name, _| sight.sees(model, name));
            for (name, member) in members {
                if let Some(part) = part_named(model, name) {
                    remove_unseen(member, part, sight);
                }
            }
        }
        _ => {}
    }
}
