//! A resource as ALPS and as JSON Schema, in the form that Spring Data REST gives them.

use rest_store::{
    catalog::{Catalog, Mapping},
    model::{Model, Operation},
};
use serde_json::{Value as Json, json};

use super::{parameters, quoted::quote_numbers, restricted, schema::resource_schema};
use crate::{
    http::{Shape, Site, filtered_kind},
    operation::Sight,
};

pub(super) fn json_schema(site: &Site, mapping: &Mapping, sight: &Sight) -> Json {
    let mut schema = json!({ "$schema": "https://json-schema.org/draft/2020-12/schema", "title": mapping.model.name });
    let profile = site.definitions[mapping.id].schemas.iter().find(|schema| schema.shape == Shape::Profile);
    let profile = profile.map(|profile| resource_schema(mapping.model, profile)).unwrap_or_default();
    for (keyword, value) in profile.as_object().into_iter().flatten() {
        schema[keyword] = value.clone();
    }
    restricted::narrow(&mut schema, mapping.model, sight);
    quote_numbers(&mut schema, site.settings.quoting);
    let names = site.names[mapping.id].seen_with(sight, mapping.model);
    let settings = &site.settings;
    let mut sorts: Vec<&str> = names.sorts.iter().map(|named| named.name.as_str()).collect();
    sorts.dedup();
    let filter = |name: &String, kind| (name.clone(), parameters::value_schema(kind, Shape::Profile));
    let arguments = |search: &crate::http::RegisteredSearch| {
        let all = || search.about.arguments.iter();
        let properties: Json =
            all().map(|argument| (argument.name, parameters::value_schema(argument.kind, Shape::Profile))).collect();
        let required: Vec<&str> = all().filter(|argument| argument.is_required).map(|argument| argument.name).collect();
        json!({ "description": search.about.description, "properties": properties, "required": required })
    };
    // What a generic client needs to offer sorts, filters and search forms.
    schema["x-query"] = json!({
        "parameters": { "page": settings.page_parameter, "size": settings.size_parameter, "sort": settings.sort_parameter },
        "sorts": sorts,
        "filters": names.filters.iter().map(|named| filter(&named.name, filtered_kind(named.field.kind))).collect::<Json>(),
        "projections": mapping.model.projections.iter().map(|(name, _)| *name).collect::<Vec<_>>(),
        "searches": site.searches[mapping.id].iter().map(|search| (search.about.rel, arguments(search))).collect::<Json>(),
    });
    for (parameter, names) in parameters::shaping(site, mapping, sight) {
        schema["x-query"][parameter] = names.into();
    }
    schema["x-query"]["q"] = parameters::searched(site, mapping, sight).into();
    if mapping.model.has_trash() {
        schema["x-trash"] = true.into();
    }
    site.extensions.iter().for_each(|extension| extension.describe_profile(mapping, &mut schema));
    schema
}

fn semantic(name: &str, description: &str) -> Json {
    let mut descriptor = json!({ "name": name, "type": "SEMANTIC" });
    if !description.is_empty() {
        descriptor["doc"] = json!({ "format": "TEXT", "value": description });
    }
    descriptor
}

fn fields(model: &Model, base_url: &str, sight: &Sight) -> Vec<Json> {
    let own = model.fields.iter().filter(|field| field.is_shown() || field.is_writable()).map(|field| {
        let mut descriptor = semantic(field.name, field.description);
        if let Some(target) = field.kind.target().filter(|target| target.is_exposed()) {
            descriptor["type"] = "SAFE".into();
            descriptor["rt"] = format!("{base_url}/profile/{}#{}-representation", target.path, target.item_rel).into();
        }
        descriptor
    });
    let all = own.chain(model.computed.iter().map(|computed| semantic(computed.name, "")));
    all.filter(|descriptor| descriptor["name"].as_str().is_some_and(|name| sight.sees(model, name))).collect()
}

pub(super) fn alps(site: &Site, mapping: &Mapping, base_url: &str, sight: &Sight) -> Json {
    let model = mapping.model;
    let (item, collection, representation) =
        (model.item_rel, model.collection_rel, format!("{}-representation", model.item_rel));
    let parameter = |parameter: &Json| {
        let mut descriptor = semantic(
            parameter["name"].as_str().unwrap_or_default(),
            parameter["description"].as_str().unwrap_or_default(),
        );
        if parameter["name"] == "projection" {
            let view = |(name, view): &(&str, fn() -> &'static Model)| {
                json!({
                    "name": name,
                    "type": "SEMANTIC",
                    "descriptor": fields(view(), base_url, sight),
                })
            };
            descriptor["descriptor"] = model.projections.iter().map(view).collect();
        }
        descriptor
    };
    let mut descriptors = vec![json!({
        "id": representation,
        "href": format!("{base_url}/profile/{}", model.path),
        "descriptor": fields(model, base_url, sight),
    })];
    for route in site.definitions[mapping.id].routes {
        let (verb, name, safety, parameters) = match route.entry.operation {
            Operation::List => ("get", collection, "SAFE", parameters::listing(site, mapping, sight)),
            Operation::Create => ("create", collection, "UNSAFE", Vec::new()),
            Operation::Read => ("get", item, "SAFE", parameters::showing(site, mapping, sight)),
            Operation::Replace => ("update", item, "IDEMPOTENT", Vec::new()),
            Operation::Patch => ("patch", item, "UNSAFE", Vec::new()),
            Operation::Delete => ("delete", item, "IDEMPOTENT", Vec::new()),
            _ => continue,
        };
        let inputs: Vec<Json> = parameters.iter().map(parameter).collect();
        descriptors.push(json!({
            "id": format!("{verb}-{name}"),
            "name": name,
            "type": safety,
            "descriptor": inputs,
            "rt": format!("#{representation}"),
        }));
    }
    for search in &site.searches[mapping.id] {
        let arguments: Vec<Json> = search.about.arguments.iter().map(|argument| semantic(argument.name, "")).collect();
        descriptors.push(json!({ "name": search.about.rel, "type": "SAFE", "descriptor": arguments }));
    }
    json!({ "alps": { "version": "1.0", "descriptor": descriptors } })
}

/// All the profiles, as ALPS. Spring's clients find them by the links.
pub(super) fn index(catalog: &Catalog, base_url: &str) -> Json {
    let profiles = || {
        catalog
            .exposed()
            .map(|mapping| (mapping.model.collection_rel, format!("{base_url}/profile/{}", mapping.model.path)))
    };
    let descriptors: Json = profiles().map(|(rel, href)| json!({ "name": rel, "href": href })).collect();
    let own = ("self", format!("{base_url}/profile"));
    let links: Json =
        std::iter::once(own).chain(profiles()).map(|(rel, href)| (rel, json!({ "href": href }))).collect();
    json!({ "alps": { "version": "1.0", "descriptor": descriptors }, "_links": links })
}
