//! The generated routes as OpenAPI operations.

use rest_store::{
    catalog::{Catalog, Mapping},
    model::{Kind, Model, Operation, Role},
};
use serde_json::{Value as Json, json};

use super::{
    parameters,
    quoted::quote_numbers,
    schema::{kind_schema, nullable},
};
use crate::{
    http::{
        Action, Entry, HAL, JSON, JSON_PATCH, JSON_TYPES, MERGE_PATCH, Parameter, RegisteredSearch, Returns, Route,
        Shape, Site, URI_LIST,
    },
    operation::{LinkVerb, Sight},
};

pub(super) fn reference(name: &str) -> Json {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

fn content(media_types: &[&str], schema: &Json) -> Json {
    media_types.iter().map(|media_type| (*media_type, json!({ "schema": schema }))).collect()
}

pub(super) fn shown(description: &str, schema: &Json) -> Json {
    json!({ "description": description, "content": content(&JSON_TYPES, schema) })
}

pub(super) fn view_name(model: &Model, projection: &str) -> String {
    format!("{}.{projection}", model.name)
}

pub(super) fn item(description: &str, model: &Model) -> Json {
    item_of(description, &reference(model.name), model)
}

pub(super) fn item_of(description: &str, schema: &Json, model: &Model) -> Json {
    let mut response = shown(description, schema);
    for (name, _) in [("ETag", Role::Version), ("Last-Modified", Role::UpdatedAt)]
        .iter()
        .filter(|(_, role)| model.field_with(*role).is_some())
    {
        response["headers"][name] = json!({ "schema": { "type": "string" } });
    }
    response
}

pub(super) fn created(model: &Model) -> Json {
    let response = item("Created.", model);
    if model.is_exposed() { with_location(response) } else { response }
}

fn with_location(mut response: Json) -> Json {
    response["headers"]["Location"] = json!({ "required": true, "schema": { "type": "string", "format": "uri" } });
    response
}

pub(super) fn page(model: &Model) -> Json {
    page_of(&reference(&format!("{}.Page", model.name)), model)
}

fn page_of(schema: &Json, model: &Model) -> Json {
    let mut response = shown("The rows.", schema);
    if model.has_id() {
        response["content"][URI_LIST] = json!({ "schema": { "type": "string" } });
    }
    response
}

pub(super) fn body(model: &Model, operation: Operation) -> Json {
    body_of(&format!("{}.{operation:?}", model.name), operation)
}

fn body_of(schema: &str, operation: Operation) -> Json {
    let mut body = json!({ "required": true, "content": content(&[JSON], &reference(schema)) });
    if operation == Operation::Patch {
        // As a second type of body, it would break generated clients.
        body["description"] =
            format!("A merge patch. With the type `{JSON_PATCH}`, the body is a JSON Patch instead.").into();
        body["content"][MERGE_PATCH] = body["content"][JSON].clone();
    }
    body
}

pub(super) fn plain(description: &str) -> Json {
    json!({ "description": description })
}

pub(crate) fn capitalised(word: &str) -> String {
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

/// None for a route that the document leaves out.
pub(super) fn describe(site: &Site, catalog: &Catalog, route: &Route) -> Option<Json> {
    let (action, mapping) = (route.generated.as_ref()?, route.resource.map(|id| &catalog[id]));
    let links = json!({ "200": shown("Links.", &reference("Rest.LinksDocument")) });
    let mut operation = match (action, mapping) {
        (Action::Module(module), _) => module.describe(site)?,
        (Action::Resource(operation), Some(mapping)) => {
            resource(site, mapping, site.definitions[mapping.id].entry(*operation)?)
        }
        (Action::ReadLinked(field) | Action::EditLinks(field, _), Some(mapping)) => {
            association(site, catalog, route, mapping, *field)?
        }
        (Action::Trash(operation), Some(mapping)) => {
            return Some(super::trash::describe(site, route, mapping, *operation));
        }
        (Action::Search(found), Some(mapping)) => search(site, mapping, found),
        (_, Some(mapping)) => {
            json!({
                "operationId": format!("list{}Searches", mapping.model.name),
                "summary": "List the searches",
                "responses": links,
            })
        }
        (_, None) => {
            json!({ "operationId": "root", "tags": ["API"], "summary": "Links to every resource", "responses": links })
        }
    };
    let target = match action {
        Action::ReadLinked(field) | Action::EditLinks(field, _) => {
            mapping.and_then(|mapping| mapping.model.fields[*field].kind.target())
        }
        _ => None,
    };
    let models = [mapping.map(|mapping| mapping.model), target];
    let in_path = route.parameters().zip(models).map(|(name, model)| parameters::path(site, name, model));
    operation["parameters"] = in_path.chain(operation["parameters"].as_array().cloned().unwrap_or_default()).collect();
    Some(operation)
}

/// The derive's entry, with what only the builder's settings and the fields' types can add.
fn resource(site: &Site, mapping: &Mapping, entry: &Entry) -> Json {
    let model = mapping.model;
    let parameters = entry.parameters.iter().flat_map(|parameter| match parameter {
        Parameter::Listing => parameters::listing(site, mapping, Sight::WHOLE),
        Parameter::Showing => parameters::showing(site, mapping, Sight::WHOLE),
        Parameter::IfMatch => Vec::from_iter(parameters::precondition(model, true)),
        Parameter::IfNoneMatch => Vec::from_iter(parameters::precondition(model, false)),
    });
    let parameters = parameters.chain(parameters::unset(model).filter(|_| entry.operation == Operation::Patch));
    let answer = |(status, schemas): &(u16, &[&str])| (status.to_string(), response(model, entry, *status, schemas));
    let mut described = json!({
        "operationId": entry.id,
        "summary": entry.summary,
        "parameters": parameters.collect::<Json>(),
        "responses": entry.answers.iter().map(answer).collect::<Json>(),
    });
    if entry.operation == Operation::Replace && model.put_creates() {
        described["responses"]["201"] = created(model);
    }
    if let Some(schema) = entry.body {
        described["requestBody"] = body_of(schema, entry.operation);
    }
    described
}

fn response(model: &Model, entry: &Entry, status: u16, schemas: &[&str]) -> Json {
    let schema = schemas.first().map(|name| reference(name)).unwrap_or_default();
    match (status, entry.operation) {
        (201, _) => with_location(item_of("Created.", &schema, model)),
        (204, _) => plain("Done. The request had no `Accept` header, or its caller may not read the item."),
        (304, _) => plain("Not modified."),
        (_, Operation::List) => page_of(&schema, model),
        (_, Operation::Replace) => item_of("Replaced.", &schema, model),
        (_, Operation::Patch) => item_of("Changed.", &schema, model),
        (_, Operation::Delete) => item_of("Deleted.", &schema, model),
        _ => item_of("The item.", &schema, model),
    }
}

fn association(site: &Site, catalog: &Catalog, route: &Route, mapping: &Mapping, index: usize) -> Option<Json> {
    let (field, target) = (&mapping.model.fields[index], &catalog[mapping.slots[index].target()?]);
    let (is_many, is_member) = (matches!(field.kind, Kind::Links(_)), route.parameters().count() > 1);
    if is_member && !is_many {
        return None;
    }
    let (verb, summary) = match (route.generated.as_ref()?, is_member) {
        (Action::EditLinks(_, LinkVerb::Add), _) => (if route.method == "POST" { "add" } else { "patch" }, "Add to"),
        (Action::EditLinks(_, LinkVerb::Replace), _) => ("set", "Set"),
        (Action::EditLinks(_, LinkVerb::Remove), _) => ("removeFrom", "Unlink one of"),
        (Action::EditLinks(..), _) => ("clear", "Unlink"),
        (_, true) => ("getFrom", "Get one of"),
        (_, false) => ("get", "Get"),
    };
    let id = format!("{verb}{}{}", mapping.model.name, capitalised(field.name));
    let mut described =
        json!({ "operationId": id, "summary": format!("{summary} the {}'s {}", mapping.model.item_rel, field.name) });
    let uri_list = json!({ "schema": { "type": "string" }, "example": format!("/{}/1", target.model.path) });
    if route.method.is_safe() {
        let is_list = is_many && !is_member;
        described["parameters"] = if is_list {
            parameters::listing(site, target, Sight::WHOLE)
        } else {
            parameters::showing(site, target, Sight::WHOLE)
        }
        .into();
        described["responses"] =
            json!({ "200": if is_list { page(target.model) } else { item("The linked item.", target.model) } });
        described["responses"]["200"]["content"][URI_LIST] = uri_list;
        return Some(described);
    }
    described["parameters"] = parameters::precondition(mapping.model, true).into_iter().collect();
    described["responses"] = json!({ "204": plain("Done.") });
    // Generators take the body's type from the first media type, and label it as JSON if they can.
    let mut content = json!({});
    if route.method == "POST" && target.model.allows(Operation::Create) {
        content[JSON] = json!({ "schema": reference(&format!("{}.Create", target.model.name)) });
        described["description"] =
            "Creates a row, and links it. Links to rows that exist are added, as by PATCH.".into();
        described["responses"] = json!({ "201": created(target.model), "204": plain("The links were added.") });
    }
    if route.method != "DELETE" {
        content[HAL] = json!({ "schema": reference("Rest.LinksDocument") });
        content[URI_LIST] = uri_list;
        described["requestBody"] = json!({ "required": true, "content": content });
    }
    Some(described)
}

fn search(site: &Site, mapping: &Mapping, search: &RegisteredSearch) -> Json {
    let argument = |argument: &crate::http::SearchArgument| {
        json!({
            "name": argument.name,
            "in": "query",
            "required": argument.is_required,
            "schema": parameters::value_schema(argument.kind, Shape::Create),
        })
    };
    let mut all: Vec<Json> = search.about.arguments.iter().map(argument).collect();
    let taken: Vec<&str> = search.about.arguments.iter().map(|argument| argument.name).collect();
    let paging = || parameters::paging(site, mapping, Sight::WHOLE);
    let showing = || parameters::showing(site, mapping, Sight::WHOLE);
    let ours = match search.returns {
        Returns::Rows => parameters::listing_beside(site, mapping, Sight::WHOLE, &taken),
        Returns::Value { .. } => {
            if search.is_paged() {
                paging()
            } else {
                Vec::new()
            }
        }
        _ if search.is_paged() => [paging(), showing()].concat(),
        _ => showing(),
    };
    all.extend(ours.into_iter().filter(|parameter| taken.iter().all(|name| parameter["name"] != *name)));
    let response = match search.returns {
        Returns::Rows | Returns::List => page(mapping.model),
        Returns::Item => item("The item.", mapping.model),
        Returns::Value { kind, nullable: may_be_null } => {
            let mut schema = kind_schema(kind, Shape::Output);
            quote_numbers(&mut schema, site.settings.quoting);
            shown("The value.", &if may_be_null { nullable(schema) } else { schema })
        }
    };
    let (name, about) = (search.about.name, search.about.description);
    let summary = about.lines().next().map_or(format!("Search {name}"), str::to_owned);
    let id = format!("search{}{}", capitalised(mapping.model.collection_rel), capitalised(name));
    json!({
        "operationId": id,
        "summary": summary,
        "description": about,
        "parameters": all,
        "responses": { "200": response },
    })
}
