//! The parameters of generated operations.

use rest_store::{
    Comparison,
    catalog::Mapping,
    model::{Kind, Model, Paging, Role},
};
use serde_json::{Value as Json, json};

use super::schema::kind_schema;
use crate::{
    http::{Operator, Shape, Site},
    operation::Sight,
};

pub(super) fn query(name: &str, description: &str, schema: Json) -> Json {
    json!({ "name": name, "in": "query", "description": description, "schema": schema })
}

fn repeated(item: Json) -> Json {
    json!({ "type": "array", "items": item })
}

/// A link in a query is an id or a URI.
pub(super) fn value_schema(kind: Kind) -> Json {
    match kind {
        Kind::List(item) => repeated(value_schema(*item)),
        _ if kind.is_association() => {
            json!({ "type": "string", "x-target": kind.target().map(|target| target.collection_rel) })
        }
        _ => kind_schema(kind, Shape::Create),
    }
}

pub(super) fn path(name: &str, model: Option<&Model>) -> Json {
    let kinds = model.map(Model::url_kinds);
    let schema = match kinds.as_deref() {
        Some([kind]) => kind_schema(*kind, Shape::Create),
        _ => json!({ "type": "string" }),
    };
    json!({ "name": name, "in": "path", "required": true, "schema": schema })
}

pub(super) fn projection(model: &Model) -> Option<Json> {
    let names: Vec<&str> = model.projections.iter().map(|(name, _)| *name).collect();
    (!names.is_empty()).then(|| query("projection", "The view to show.", json!({ "type": "string", "enum": names })))
}

pub(super) fn paging(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<Json> {
    let names = site.names[mapping.id].seen_with(sight, mapping.model);
    let settings = &site.settings;
    let mut sortable: Vec<&str> = names.sorts.iter().map(|named| named.name.as_str()).collect();
    sortable.dedup();
    let sort = format!(
        "A field with `,asc` or `,desc`, and `,ignorecase` if wanted. It can be repeated. Fields: {}.",
        sortable.join(", ")
    );
    let count = if mapping.model.paging == Paging::Keyset {
        "`true` adds the total."
    } else if mapping.model.has_id() {
        "`false` skips the total, and `next` then carries a cursor."
    } else {
        "`false` skips the total."
    };
    let mut all = vec![
        query(&settings.page_parameter, "The page, from 0.", json!({ "type": "integer", "minimum": 0 })),
        query(
            &settings.size_parameter,
            &format!(
                "Rows on a page: {} by default, and never more than {}.",
                settings.default_page_size, settings.max_page_size
            ),
            json!({ "type": "integer", "minimum": 1 }),
        ),
        query(&settings.sort_parameter, &sort, repeated(json!({ "type": "string" }))),
        query("count", count, json!({ "type": "boolean" })),
    ];
    if mapping.model.has_id() {
        all.push(query("after", "The cursor from a `next` link.", json!({ "type": "string" })));
    }
    all
}

/// Paging, the projection and every filter.
pub(super) fn listing(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<Json> {
    let mut all = paging(site, mapping, sight);
    all.extend(projection(mapping.model));
    let reserved: Vec<Json> =
        all.iter().map(|parameter| parameter["name"].clone()).chain([json!("projection")]).collect();
    for named in &site.names[mapping.id].seen_with(sight, mapping.model).filters {
        let (kind, is_reserved) = (named.field.kind, reserved.contains(&json!(named.name)));
        for (suffix, operator) in
            Operator::of(kind).filter(|(suffix, _)| *suffix != if is_reserved { "" } else { ".eq" })
        {
            let (description, schema) = match operator {
                Operator::Equal => ("Is any of these.", repeated(value_schema(kind))),
                Operator::NotEqual => ("Is none of these.", repeated(value_schema(kind))),
                Operator::Compare(Comparison::Less) => ("Is less than this.", value_schema(kind)),
                Operator::Compare(Comparison::AtMost) => ("Is at most this.", value_schema(kind)),
                Operator::Compare(Comparison::Greater) => ("Is greater than this.", value_schema(kind)),
                Operator::Compare(Comparison::AtLeast) => ("Is at least this.", value_schema(kind)),
                Operator::Contains => ("Contains this, in any case.", value_schema(kind)),
                Operator::StartsWith => ("Starts with this, in any case.", value_schema(kind)),
                Operator::Null if !named.is_optional && !matches!(kind, Kind::Links(_)) => continue,
                Operator::Null => ("Whether it is absent.", json!({ "type": "boolean" })),
            };
            all.push(query(&format!("{}{suffix}", named.name), description, schema));
        }
    }
    all
}

/// `If-Match` for a write, or `If-None-Match` for a read, where there is an ETag.
pub(super) fn precondition(model: &Model, is_write: bool) -> Option<Json> {
    model.field_with(Role::Version)?;
    let (name, description) = if is_write {
        ("If-Match", "Write only if this is still the ETag.")
    } else {
        ("If-None-Match", "Answer 304 if this is still the ETag.")
    };
    Some(json!({
        "name": name,
        "in": "header",
        "required": is_write && model.require_if_match,
        "description": description,
        "schema": { "type": "string" },
    }))
}
