//! The generated routes as OpenAPI operations.

use rest_store::{
    catalog::{Catalog, Mapping},
    model::{Kind, Model, Operation, Role},
};
use serde_json::{Value as Json, json};

use super::{
    parameters,
    schema::{Shape, kind_schema, nullable},
};
use crate::{
    http::{Action, HAL, JSON, JSON_PATCH, JSON_TYPES, MERGE_PATCH, RegisteredSearch, Returns, Route, Site, URI_LIST},
    operation::LinkVerb,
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

/// The item, or any of its projections.
pub(super) fn item_schema(model: &Model) -> Json {
    let views = model.projections.iter().map(|(name, _)| reference(&view_name(model, name)));
    let all: Vec<Json> = [reference(model.name)].into_iter().chain(views).collect();
    if all.len() == 1 { reference(model.name) } else { json!({ "anyOf": all }) }
}

pub(super) fn view_name(model: &Model, projection: &str) -> String {
    format!("{}.{projection}", model.name)
}

pub(super) fn item(description: &str, model: &Model) -> Json {
    let mut response = shown(description, &item_schema(model));
    for (name, _) in [("ETag", Role::Version), ("Last-Modified", Role::UpdatedAt)]
        .iter()
        .filter(|(_, role)| model.field_with(*role).is_some())
    {
        response["headers"][name] = json!({ "schema": { "type": "string" } });
    }
    response
}

pub(super) fn created(model: &Model) -> Json {
    let mut response = item("Created.", model);
    response["headers"]["Location"] = json!({ "required": true, "schema": { "type": "string", "format": "uri" } });
    response
}

pub(super) fn page(model: &Model) -> Json {
    let mut response = shown("The rows.", &reference(&format!("{}.Page", model.name)));
    response["content"][URI_LIST] = json!({ "schema": { "type": "string" } });
    response
}

pub(super) fn body(model: &Model, operation: Operation) -> Json {
    let schema = |shape: &str| reference(&format!("{}.{shape}", model.name));
    let content = match operation {
        Operation::Create => content(&[JSON], &schema("Create")),
        Operation::Replace => content(&[JSON], &schema("Replace")),
        _ => {
            let mut content = content(&[JSON, MERGE_PATCH], &schema("Patch"));
            content[JSON_PATCH] = json!({ "schema": reference("Rest.JsonPatch") });
            content
        }
    };
    json!({ "required": true, "content": content })
}

fn plain(description: &str) -> Json {
    json!({ "description": description })
}

fn capitalised(word: &str) -> String {
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

/// None for a route that the document leaves out.
pub(super) fn describe(site: &Site, catalog: &Catalog, route: &Route) -> Option<Json> {
    let (action, mapping) = (route.generated.as_ref()?, route.resource.map(|id| &catalog[id]));
    let links = json!({ "200": shown("Links.", &reference("Rest.LinksDocument")) });
    let mut operation = match (action, mapping) {
        (Action::Module(module), _) => module.describe(site)?,
        (Action::Resource(operation), Some(mapping)) => resource(site, mapping, *operation),
        (Action::ReadLinked(field) | Action::EditLinks(field, _), Some(mapping)) => {
            association(site, catalog, route, mapping, *field)?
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
    let in_path = route.parameters().zip(models).map(|(name, model)| parameters::path(name, model));
    operation["parameters"] = in_path.chain(operation["parameters"].as_array().cloned().unwrap_or_default()).collect();
    Some(operation)
}

fn resource(site: &Site, mapping: &Mapping, operation: Operation) -> Json {
    let (model, is_write) = (mapping.model, !matches!(operation, Operation::List | Operation::Read));
    let (name, rel) = (model.name, model.item_rel);
    let without_body = plain("Done. The request had no `Accept` header.");
    let (id, summary, mut responses) = match operation {
        Operation::List => (
            format!("list{}", capitalised(model.collection_rel)),
            format!("List {}", model.collection_rel),
            json!({ "200": page(model) }),
        ),
        Operation::Read => (
            format!("get{name}"),
            format!("Get one {rel}"),
            json!({ "200": item("The item.", model), "304": plain("Not modified.") }),
        ),
        Operation::Create => (format!("create{name}"), format!("Create one {rel}"), json!({ "201": created(model) })),
        Operation::Replace => (
            format!("replace{name}"),
            format!("Replace one {rel}"),
            json!({ "200": item("Replaced.", model), "204": without_body }),
        ),
        Operation::Patch => (
            format!("patch{name}"),
            format!("Change one {rel}"),
            json!({ "200": item("Changed.", model), "204": without_body }),
        ),
        _ => (
            format!("delete{name}"),
            format!("Delete one {rel}"),
            json!({ "200": item("Deleted.", model), "204": without_body }),
        ),
    };
    if operation == Operation::Replace && model.put_creates() {
        responses["201"] = created(model);
    }
    let parameters: Vec<Json> = match operation {
        Operation::List => parameters::listing(site, mapping),
        Operation::Create => parameters::projection(model).into_iter().collect(),
        _ => parameters::projection(model).into_iter().chain(parameters::precondition(model, is_write)).collect(),
    };
    let mut described =
        json!({ "operationId": id, "summary": summary, "parameters": parameters, "responses": responses });
    if is_write && operation != Operation::Delete {
        described["requestBody"] = body(model, operation);
    }
    described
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
            parameters::listing(site, target)
        } else {
            parameters::projection(target.model).into_iter().collect()
        }
        .into();
        described["responses"] =
            json!({ "200": if is_list { page(target.model) } else { item("The linked item.", target.model) } });
        described["responses"]["200"]["content"][URI_LIST] = uri_list;
        return Some(described);
    }
    described["parameters"] = parameters::precondition(mapping.model, true).into_iter().collect();
    described["responses"] = json!({ "204": plain("Done.") });
    if route.method != "DELETE" {
        described["requestBody"] = json!({
            "required": true,
            "content": { URI_LIST: uri_list, HAL: { "schema": reference("Rest.LinksDocument") } },
        });
    }
    Some(described)
}

fn search(site: &Site, mapping: &Mapping, search: &RegisteredSearch) -> Json {
    let argument = |argument: &crate::http::SearchArgument| {
        json!({
            "name": argument.name,
            "in": "query",
            "required": argument.is_required,
            "schema": parameters::value_schema(argument.kind),
        })
    };
    let mut all: Vec<Json> = search.about.arguments.iter().map(argument).collect();
    if search.is_paged() {
        all.extend(parameters::paging(site, mapping));
    }
    all.extend(parameters::projection(mapping.model).filter(|_| !matches!(search.returns, Returns::Value { .. })));
    let response = match search.returns {
        Returns::Rows | Returns::List => page(mapping.model),
        Returns::Item => item("The item.", mapping.model),
        Returns::Value { kind, nullable: true } => {
            shown("The value.", &nullable(kind_schema(kind, Shape::Output), Shape::Output))
        }
        Returns::Value { kind, .. } => shown("The value.", &kind_schema(kind, Shape::Output)),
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
