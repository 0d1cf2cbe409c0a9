//! What a request was allowed, as the JSON that is stored with its key. All goes by name, since the model may have
//! changed by the time that it is read.

use rest_store::{
    catalog::Catalog,
    model::{FieldModel, Key, Kind, Model, Operation, Record, Value, parse_text},
};
use serde_json::{Value as Json, json};

use crate::operation::{Grant, Granted, Right, Testimony};

const OPERATIONS: [(Operation, &str); 9] = [
    (Operation::List, "list"),
    (Operation::Create, "create"),
    (Operation::Read, "read"),
    (Operation::Replace, "replace"),
    (Operation::Patch, "patch"),
    (Operation::Delete, "delete"),
    (Operation::ReadTrash, "readTrash"),
    (Operation::Restore, "restore"),
    (Operation::Purge, "purge"),
];

pub(super) fn write(catalog: &Catalog, testimony: &Testimony) -> Vec<u8> {
    let request = |request: &Granted| {
        let grants: Json = request.grants.iter().map(|grant| write_grant(catalog, grant)).collect();
        json!({ "caller": request.caller_type, "grants": grants, "location": request.location })
    };
    let requests: Json = testimony.requests.iter().map(request).collect();
    json!({ "requests": requests, "unseen": testimony.unseen_fields, "variables": testimony.variables })
        .to_string()
        .into_bytes()
}

pub(super) fn read(catalog: &Catalog, bytes: &[u8]) -> serde_json::Result<Testimony> {
    let json: Json = serde_json::from_slice(bytes)?;
    let request = |request: &Json| Granted {
        caller_type: text(&request["caller"]).unwrap_or_default(),
        grants: items(&request["grants"]).filter_map(|grant| read_grant(catalog, grant)).collect(),
        location: text(&request["location"]),
    };
    Ok(Testimony {
        requests: items(&json["requests"]).map(request).collect(),
        unseen_fields: items(&json["unseen"]).filter_map(text).collect(),
        variables: text(&json["variables"]).unwrap_or_default(),
    })
}

fn items(json: &Json) -> impl Iterator<Item = &Json> {
    json.as_array().into_iter().flatten()
}

fn text(json: &Json) -> Option<String> {
    json.as_str().map(str::to_owned)
}

fn write_grant(catalog: &Catalog, grant: &Grant) -> Json {
    match grant {
        Grant::Operation { mapping, operation, row, proposed } => {
            let model = catalog[*mapping].model;
            let name = OPERATIONS.iter().find(|(known, _)| known == operation).map(|(_, name)| name);
            let [row, proposed] =
                [row, proposed].map(|record| record.as_ref().map(|record| write_record(model, record)));
            json!({ "resource": model.path, "operation": name, "row": row, "proposed": proposed })
        }
        Grant::Row { mapping, right, record, stayed_in_scope } => {
            let model = catalog[*mapping].model;
            let row = write_record(model, record);
            json!({ "resource": model.path, "row": row, "written": *right == Right::Write, "stayed": stayed_in_scope })
        }
    }
}

/// None if its resource is gone, or has another id.
fn read_grant(catalog: &Catalog, json: &Json) -> Option<Grant> {
    let mapping = catalog.resources().iter().find(|mapping| json["resource"] == mapping.model.path)?;
    let model = mapping.model;
    if let Some((operation, _)) = OPERATIONS.into_iter().find(|(_, name)| json["operation"] == *name) {
        let record =
            |member: &str| json[member].is_object().then(|| read_record(model, &json[member], FieldModel::initial));
        return Some(Grant::Operation {
            mapping: mapping.id,
            operation,
            row: record("row"),
            proposed: record("proposed"),
        });
    }
    let record = read_record(model, &json["row"], |_| Value::NotLoaded);
    let has_id = model.id_fields().all(|(index, _)| record[index] != Value::NotLoaded);
    let right = if json["written"] == true { Right::Write } else { Right::Read };
    has_id.then(|| Grant::Row { mapping: mapping.id, right, record, stayed_in_scope: json["stayed"] == true })
}

fn write_record(model: &Model, record: &Record) -> Json {
    let loaded = model.fields.iter().zip(record).filter(|(_, value)| **value != Value::NotLoaded);
    loaded.map(|(field, value)| (field.ident, write_value(field.kind, value))).collect()
}

fn write_value(kind: Kind, value: &Value) -> Json {
    let write_key = |key: &Key| key.0.iter().map(Value::to_text).collect::<Json>();
    match (kind, value) {
        (_, Value::Null) => Json::Null,
        (Kind::List(item), Value::List(items)) => items.iter().map(|each| write_value(*item, each)).collect(),
        (Kind::Part(part), Value::Part(record)) => write_record(part(), record),
        (_, Value::Link(key)) => write_key(key),
        (_, Value::Links(keys)) => keys.iter().map(write_key).collect(),
        (_, plain) => plain.to_text().into(),
    }
}

/// `missing` gives the value of a field that was not stored, or no longer fits.
fn read_record(model: &Model, json: &Json, missing: fn(&FieldModel) -> Value) -> Record {
    let read = |field: &FieldModel| {
        let value = read_value(field.kind, json.get(field.ident)?)?;
        (field.nullable || !value.is_null()).then_some(value)
    };
    model.fields.iter().map(|field| read(field).unwrap_or_else(|| missing(field))).collect()
}

fn read_value(kind: Kind, json: &Json) -> Option<Value> {
    let read_key = |target: &Model, json: &Json| {
        let values = target.key_kinds().into_iter().zip(json.as_array()?);
        values.map(|(kind, part)| read_value(kind, part)).collect::<Option<_>>().map(Key)
    };
    match (kind, json) {
        (_, Json::Null) => Some(Value::Null),
        (Kind::List(item), _) => {
            json.as_array()?.iter().map(|each| read_value(*item, each)).collect::<Option<_>>().map(Value::List)
        }
        (Kind::Part(part), _) => Some(Value::Part(read_record(part(), json, FieldModel::initial))),
        (Kind::Link(target) | Kind::LinkBack(target), _) => read_key(target(), json).map(Value::Link),
        (Kind::Links(target), _) => {
            json.as_array()?.iter().map(|key| read_key(target(), key)).collect::<Option<_>>().map(Value::Links)
        }
        _ => parse_text(kind, json.as_str()?).ok(),
    }
}
