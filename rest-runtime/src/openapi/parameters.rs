//! The parameters of generated operations.

use rest_store::{
    Comparison,
    catalog::Mapping,
    model::{FieldModel, Kind, Model, Paging, Role},
};
use serde_json::{Value as Json, json};

use super::{operations::view_name, quoted::quote_numbers, schema::kind_schema};
use crate::{
    http::{EMBED, FIELDS, Operator, Shape, Site, UNSET, WORDS, embeddable, field_names, filtered_kind},
    operation::Sight,
};

pub(super) fn query(name: &str, description: &str, schema: Json) -> Json {
    json!({ "name": name, "in": "query", "description": description, "schema": schema })
}

fn repeated(item: Json) -> Json {
    json!({ "type": "array", "items": item })
}

/// A link in a query is an id or a URI.
pub(super) fn value_schema(kind: Kind, shape: Shape) -> Json {
    match kind {
        Kind::List(item) => repeated(value_schema(*item, shape)),
        _ if kind.is_association() => {
            json!({ "type": "string", "x-target": kind.target().map(|target| target.collection_rel) })
        }
        _ => kind_schema(kind, shape),
    }
}

pub(super) fn path(site: &Site, name: &str, model: Option<&Model>) -> Json {
    let kinds = model.map(Model::url_kinds);
    let mut schema = match kinds.as_deref() {
        Some([kind]) => kind_schema(*kind, Shape::Create),
        _ => json!({ "type": "string" }),
    };
    quote_numbers(&mut schema, site.settings.quoting);
    json!({ "name": name, "in": "path", "required": true, "schema": schema })
}

fn projection(model: &Model) -> Option<Json> {
    let names: Vec<&str> = model.projections.iter().map(|(name, _)| *name).collect();
    let schemas: Vec<String> = names.iter().map(|name| format!("`{}`", view_name(model, name))).collect();
    let description = format!("The view to show. An item then has its schema: {}.", schemas.join(", "));
    (!names.is_empty()).then(|| query("projection", &description, json!({ "type": "string", "enum": names })))
}

/// The names that `fields` and `embed` take, for each that no parameter of the user's has replaced.
pub(super) fn shaping(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<(&'static str, Vec<&'static str>)> {
    let model = mapping.model;
    let embeds: Vec<&str> =
        embeddable(site, mapping, sight).into_iter().map(|field| model.fields[field].name).collect();
    let both = [(FIELDS, field_names(model, sight)), (EMBED, embeds)];
    both.into_iter().filter(|(name, choices)| !choices.is_empty() && site.is_free(name, mapping)).collect()
}

/// What says how an item is shown.
pub(super) fn showing(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<Json> {
    let parameter = |(name, choices): (&str, Vec<&str>)| {
        let purpose = match name {
            FIELDS => {
                "Shows only these, so an item can lack what its schema requires. `a.b` is a field of an embedded row"
            }
            _ => "Puts the linked rows into `_embedded`. `a.b` goes on from those",
        };
        query(name, &format!("{purpose}. Names: {}.", choices.join(", ")), repeated(json!({ "type": "string" })))
    };
    projection(mapping.model).into_iter().chain(shaping(site, mapping, sight).into_iter().map(parameter)).collect()
}

/// For a PATCH. None if no field takes null.
pub(super) fn unset(model: &Model) -> Option<Json> {
    let takes_null = |field: &&FieldModel| {
        field.is_changeable() && (field.nullable || matches!(field.kind, Kind::List(_) | Kind::Links(_)))
    };
    let names: Vec<&str> = model.fields.iter().filter(takes_null).map(|field| field.name).collect();
    let description = format!("Sets these to null, for a client that cannot send one. Names: {}.", names.join(", "));
    (!names.is_empty()).then(|| query(UNSET, &description, repeated(json!({ "type": "string" }))))
}

/// The fields that `q` looks in.
pub(super) fn searched(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<String> {
    let names = site.names[mapping.id].seen_with(sight, mapping.model);
    names.searched.iter().filter(|_| site.is_free(WORDS, mapping)).map(|named| named.name.clone()).collect()
}

pub(super) fn paging(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<Json> {
    let names = site.names[mapping.id].seen_with(sight, mapping.model);
    let settings = &site.settings;
    let mut sortable: Vec<&str> = names.sorts.iter().map(|named| named.name.as_str()).collect();
    sortable.dedup();
    let sort = format!(
        "A field with `,asc` or `,desc`, and `,ignorecase` and `,nullsfirst` or `,nullslast` if wanted. It can be repeated. Fields: {}.",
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

/// Paging, what is shown, and every filter.
pub(super) fn listing(site: &Site, mapping: &Mapping, sight: &Sight) -> Vec<Json> {
    listing_beside(site, mapping, sight, &[])
}

/// A filter whose name is `taken` has its longer one.
pub(super) fn listing_beside(site: &Site, mapping: &Mapping, sight: &Sight, taken: &[&str]) -> Vec<Json> {
    let mut all = [paging(site, mapping, sight), showing(site, mapping, sight)].concat();
    let places = searched(site, mapping, sight).join(", ");
    if !places.is_empty() {
        let description =
            format!("Words that must each be in one of these, whatever their case and accents: {places}.");
        all.push(query(WORDS, &description, json!({ "type": "string" })));
    }
    let others = taken.iter().chain(&["projection"]).map(|name| json!(name));
    let reserved: Vec<Json> = all.iter().map(|parameter| parameter["name"].clone()).chain(others).collect();
    for named in &site.names[mapping.id].seen_with(sight, mapping.model).filters {
        let (kind, is_reserved) = (filtered_kind(named.field.kind), reserved.contains(&json!(named.name)));
        for (suffix, operator) in
            Operator::of(kind).filter(|(suffix, _)| *suffix != if is_reserved { "" } else { ".eq" })
        {
            let (description, mut schema) = match operator {
                Operator::Equal => ("Is any of these.", repeated(value_schema(kind, Shape::Create))),
                Operator::NotEqual => ("Is none of these.", repeated(value_schema(kind, Shape::Create))),
                Operator::Compare(Comparison::Less) => ("Is less than this.", value_schema(kind, Shape::Create)),
                Operator::Compare(Comparison::AtMost) => ("Is at most this.", value_schema(kind, Shape::Create)),
                Operator::Compare(Comparison::Greater) => ("Is greater than this.", value_schema(kind, Shape::Create)),
                Operator::Compare(Comparison::AtLeast) => ("Is at least this.", value_schema(kind, Shape::Create)),
                Operator::Contains => ("Contains this, in any case.", value_schema(kind, Shape::Create)),
                Operator::StartsWith => ("Starts with this, in any case.", value_schema(kind, Shape::Create)),
                Operator::Null if !named.is_optional && !matches!(kind, Kind::Links(_)) => continue,
                Operator::Null => ("Whether it is absent.", json!({ "type": "boolean" })),
            };
            quote_numbers(&mut schema, site.settings.quoting);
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
