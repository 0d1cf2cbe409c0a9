use std::collections::HashSet;

use rest_store::{
    catalog::{Catalog, Mapping},
    model::{Kind, Model},
};
use serde_json::{Map, Value as Json, json};

use super::{
    custom,
    example::example,
    grouping::group_parameters,
    named::{NAMED, Names},
    operations::{self, reference, view_name},
    quoted::quote_numbers,
    restricted,
    schema::{name_of_tree, part_schema, resource_schema},
};
use crate::{
    http::{PROBLEM, Shape, Site, embeddable},
    operation::Sight,
};

/// The OpenAPI document of the merged route table. Our schemas have a dot in their names unless they are a resource's own.
pub(crate) fn document(site: &Site, catalog: &Catalog, server_url: &str) -> Json {
    let (mut schemas, mut security, mut tags) = (common_schemas(site), Map::new(), Vec::new());
    let has_routes: HashSet<_> = site.routes.iter().filter_map(|route| route.resource).collect();
    let mut paths = paths(site, catalog);
    let mentioned = paths.to_string();
    for mapping in catalog.resources() {
        let model = mapping.model;
        if has_routes.contains(&mapping.id) {
            tags.push(json!({ "name": model.collection_rel, "description": model.description }));
        }
        if mapping.is_exposed || mentioned.contains(&format!("schemas/{}", model.name)) {
            add_resource_schemas(&mut schemas, site, catalog, mapping, &mentioned);
        }
    }
    for own in &site.custom_documents {
        let components = |kind: &str| own["components"][kind].as_object().cloned().unwrap_or_default();
        security.extend(components("securitySchemes"));
        tags.extend(
            own["tags"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|tag| !tags.iter().any(|known| known["name"] == tag["name"]))
                .cloned()
                .collect::<Vec<_>>(),
        );
        schemas.extend(components("schemas"));
    }
    if let Some(scheme) = &site.settings.security_scheme {
        security.insert("caller".to_owned(), scheme.clone());
    }
    number_repeated_ids(&mut paths);
    Names::new(&mut schemas, catalog).give_to_all(&mut paths);
    let mut document = json!({
        "openapi": "3.0.3",
        "info": { "title": site.settings.title, "version": site.settings.version },
        "servers": [{ "url": if server_url.is_empty() { "/" } else { server_url } }],
        "tags": tags,
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": { "Problem": { "description": "A refusal or a failure.", "content": { PROBLEM: { "schema": reference("Rest.Problem") } } } },
        },
    });
    if !security.is_empty() {
        document["components"]["securitySchemes"] = security.into();
    }
    if site.settings.security_scheme.is_some() {
        // Whether a caller is needed is up to each policy, so the empty requirement is listed too.
        document["security"] = json!([{ "caller": [] }, {}]);
    }
    document
}

fn paths(site: &Site, catalog: &Catalog) -> Json {
    let mut paths = json!({});
    for route in &site.routes {
        let generated = operations::describe(site, catalog, route);
        let described =
            if route.custom.is_some() { custom::describe(site, catalog, route, generated) } else { generated };
        let Some(mut operation) = described else { continue };
        if let (Some(resource), true) = (route.resource, operation["tags"].as_array().is_none_or(Vec::is_empty)) {
            operation["tags"] = json!([catalog[resource].model.collection_rel]);
        }
        if operation["responses"].get("default").is_none() {
            operation["responses"]["default"] = json!({ "$ref": "#/components/responses/Problem" });
        }
        site.extensions.iter().for_each(|extension| extension.describe(route, &mut operation));
        group_parameters(&mut operation);
        paths[&route.path][route.method.as_str().to_lowercase()] = operation;
    }
    paths
}

/// An operation for each resource has the same id under all of them.
fn number_repeated_ids(paths: &mut Json) {
    let mut seen = HashSet::new();
    let operations = paths.as_object_mut().into_iter().flatten().filter_map(|(_, item)| item.as_object_mut()).flatten();
    for id in operations.filter_map(|(_, operation)| operation.get_mut("operationId")) {
        let stem = id.as_str().unwrap_or_default().to_owned();
        *id = std::iter::once(stem.clone())
            .chain((2..).map(|number| format!("{stem}{number}")))
            .find(|each| seen.insert(each.clone()))
            .into();
    }
}

fn with_links(mut schema: Json) -> Json {
    schema["properties"]["_links"] = reference("Rest.Links");
    schema["required"] =
        schema["required"].as_array().into_iter().flatten().cloned().chain([json!("_links")]).collect();
    schema
}

fn rel_as_shown(site: &Site, rel: &str) -> String {
    site.settings.curie.as_ref().map_or_else(|| rel.to_owned(), |curie| curie.prefixed(rel))
}

/// A row among others.
fn listed_item(model: &Model) -> Json {
    reference(&model.excerpt.map_or_else(|| model.name.to_owned(), |name| view_name(model, name)))
}

/// What `embed` can add to an item.
fn embedded_schema(site: &Site, catalog: &Catalog, mapping: &Mapping) -> Option<Json> {
    let mut properties = Map::new();
    for index in embeddable(site, mapping, Sight::WHOLE) {
        let field = &mapping.model.fields[index];
        let item = listed_item(catalog[mapping.slots[index].target()?].model);
        let is_many = matches!(field.kind, Kind::Links(_));
        properties.insert(
            rel_as_shown(site, field.name),
            if is_many { json!({ "type": "array", "items": item }) } else { item },
        );
    }
    let name = format!("{}.Embedded", mapping.model.name);
    (!properties.is_empty()).then(|| json!({ NAMED: { "name": name }, "type": "object", "properties": properties }))
}

fn add_resource_schemas(
    schemas: &mut Map<String, Json>,
    site: &Site,
    catalog: &Catalog,
    mapping: &Mapping,
    mentioned: &str,
) {
    let model = mapping.model;
    let definition = site.definitions[mapping.id];
    let noted = |mut schema: Json, model: &Model, shape: Shape| {
        restricted::note(&mut schema, model, shape, &site.narrowest_sight);
        quote_numbers(&mut schema, site.settings.quoting);
        schema
    };
    let embedded = embedded_schema(site, catalog, mapping);
    let item = |mut schema: Json| {
        if let Some(embedded) = &embedded {
            schema["properties"]["_embedded"] = embedded.clone();
        }
        with_links(schema)
    };
    for shown in definition.schemas.iter().filter(|schema| schema.shape == Shape::Output) {
        schemas.insert(shown.name.to_owned(), item(noted(resource_schema(model, shown), model, shown.shape)));
    }
    for (name, view) in model.projections {
        let own = |model| noted(part_schema(model, Shape::Output), model, Shape::Output);
        schemas.insert(view_name(model, name), item(own(view())));
        let steps = view().with_parts().into_iter().flat_map(|part| part.fields).filter(|field| field.depth.is_some());
        for tree in steps.filter_map(|field| field.kind.part()) {
            schemas.insert(name_of_tree(tree), own(tree));
        }
    }
    let rel = &rel_as_shown(site, model.collection_rel);
    let embedded = json!({
        NAMED: { "name": format!("{}.Page.Embedded", model.name) },
        "type": "object",
        "required": [rel],
        "properties": { rel: { "type": "array", "items": listed_item(model) } },
    });
    let page = json!({
        "type": "object",
        "required": ["_embedded"],
        "properties": { "_embedded": embedded, "page": reference("Rest.Page") },
    });
    schemas.insert(format!("{}.Page", model.name), with_links(page));
    for body in definition.schemas.iter().filter(|schema| !matches!(schema.shape, Shape::Output | Shape::Profile)) {
        let is_taken = definition.routes.iter().any(|route| route.entry.body == Some(body.name));
        if is_taken || mentioned.contains(body.name) {
            let mut schema = noted(resource_schema(model, body), model, body.shape);
            if let Some(Json::Object(mut example)) = example(&schema) {
                // With these in it, the example could be sent only once.
                for unique in model.fields.iter().filter(|field| field.unique && !field.is_required()) {
                    example.shift_remove(unique.name);
                }
                schema["example"] = example.into();
            }
            schemas.insert(body.name.to_owned(), schema);
        }
    }
}

fn common_schemas(site: &Site) -> Map<String, Json> {
    let (text, integer) = (json!({ "type": "string" }), json!({ "type": "integer" }));
    let object = |required: &[&str], properties: Json| {
        json!({
            "type": "object",
            "required": required,
            "properties": properties,
        })
    };
    let arguments = json!({ "type": "object", "additionalProperties": true });
    let violation = object(
        &["entity", "message", "code"],
        json!({ "entity": text, "property": text, "invalidValue": {}, "message": text, "code": text, "arguments": arguments, "row": integer }),
    );
    // The link to a CURIE stands in an array.
    let link = if site.settings.curie.is_some() { json!(true) } else { reference("Rest.Link") };
    let schemas = [
        ("Link", object(&["href"], json!({ "href": text, "templated": { "type": "boolean" } }))),
        (
            "Links",
            json!({
                "type": "object",
                "additionalProperties": link,
                "example": { "self": { "href": "string" } },
            }),
        ),
        ("LinksDocument", object(&["_links"], json!({ "_links": reference("Rest.Links") }))),
        (
            "Page",
            object(
                &["size", "number"],
                json!({ "size": integer, "totalElements": integer, "totalPages": integer, "number": integer }),
            ),
        ),
        ("Violation", violation),
        (
            "Problem",
            object(
                &["status", "title", "detail", "message"],
                json!({
                    "status": integer, "title": text, "detail": text, "message": text,                     "code": text,
                    "arguments": arguments,
                    "incident": text,
                    "errors": { "type": "array", "items": reference("Rest.Violation") },
                }),
            ),
        ),
    ];
    schemas.into_iter().map(|(name, schema)| (format!("Rest.{name}"), schema)).collect()
}
