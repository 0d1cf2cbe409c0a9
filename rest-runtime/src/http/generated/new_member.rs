//! A POST of a new row to a to-many. The row is made by its collection's own route, so that whatever guards or
//! overrides that route applies here too.

use std::sync::Arc;

use poem::{
    Endpoint, Request, Response,
    http::{HeaderValue, Method, header},
};
use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    json::{Json, Object},
    model::{FieldModel, Key, Kind, Operation, Record},
};

use super::{
    associations::{hrefs, linked},
    rows::find_row,
};
use crate::{
    RestError, RestResult, Tx, Violations,
    http::{Action, Exchange, JSON, Joined, Route, from_poem, hal::Presenter, inherited_headers, preconditions},
    operation::{LinkEdit, LinkVerb, Operations, Proposed},
};

/// The body, unless it is a links document or anything else that only names rows.
pub(super) fn sent(exchange: &Exchange, field: usize) -> Option<Object> {
    let target = exchange.mapping().ok()?.model.fields[field].kind.target()?;
    if exchange.route.method != Method::POST || exchange.body_type(&[]).is_err() {
        return None;
    }
    let document = exchange.json().ok()?;
    let are_targets =
        |uris: Vec<&str>| !uris.is_empty() && uris.iter().all(|uri| exchange.uris().link(target, uri).is_ok());
    let names_targets = hrefs(&document).is_some_and(are_targets);
    let Json::Object(members) = document else { return None };
    let Some(Json::Object(links)) = members.get("_links") else { return Some(*members) };
    let has_fields = members.keys().any(|key| target.field_named(key).is_some());
    let is_association = |rel: &String| {
        let field = target.field_named(rel.rsplit(':').next().unwrap_or(rel));
        field.is_some_and(|(_, field)| field.kind.is_association())
    };
    let is_row_that_was_read = links.contains_key("self");
    let has_links_of_its_own = links.keys().any(is_association) || !names_targets;
    (has_fields && has_links_of_its_own && !is_row_that_was_read).then_some(*members)
}

pub(super) async fn create(
    exchange: &Arc<Exchange>,
    field: usize,
    mut body: Object,
    tx: &mut Tx,
) -> RestResult<Response> {
    let mapping = exchange.mapping()?;
    let operations = &mut exchange.operations(tx);
    let target = operations.other_end(mapping, field);
    let owner = find_row(exchange, operations, mapping, Operation::Patch, Lock::Update).await?;
    operations.authorize_edit(mapping, vec![owner.clone()], &LinkEdit::new(field, LinkVerb::Add, Vec::new())).await?;
    preconditions::check_row(exchange.headers(), mapping.model, &owner)?;
    refuse_without_route(exchange, target)?;

    let link_back = mapping.slots[field].owner().map(|(_, index)| &target.model.fields[index]);
    if let Some(link_back) =
        link_back.filter(|back| back.is_writable() && exchange.sight.writes(target.model, back.name))
    {
        let url = Presenter::plain(exchange, mapping, false)?.item_url(&owner);
        add_link(exchange, &mut body, (target, link_back), url)?;
    }
    let response = post(exchange, target, body, operations.tx).await?;
    if response.status().is_success() {
        let unnamed =
            || RestError::internal(format!("POST /{} has not said in `Location` what it made", target.model.path));
        let key = response.header(header::LOCATION).and_then(|url| exchange.uris().link(target.model, url).ok());
        link(exchange, operations, field, &owner, key.ok_or_else(unnamed)?).await?;
    }
    Ok(response)
}

fn refuse_without_route(exchange: &Exchange, target: &Mapping) -> RestResult<()> {
    let why = match exchange.site().routes.iter().find(|route| is_create_of(route, target)) {
        None => "clients cannot create them",
        Some(route) if route.custom.as_ref().is_some_and(|custom| !custom.joins_transactions) => {
            "create it in its collection first"
        }
        Some(_) => return Ok(()),
    };
    let detail = format!("this takes links to {}, and no new row: {why}", target.model.collection_rel);
    Err(RestError::bad_request(detail).with_code("malformed_links"))
}

fn is_create_of(route: &Route, target: &Mapping) -> bool {
    route.resource == Some(target.id) && matches!(route.generated, Some(Action::Resource(Operation::Create)))
}

/// Whether a POST to this to-many can lead to the user's own code.
pub(in crate::http) fn may_reach_override(exchange: &Exchange) -> bool {
    let (Some(Action::EditLinks(field, _)), Ok(mapping)) = (&exchange.route.generated, exchange.mapping()) else {
        return false;
    };
    let target = mapping.slots[*field].target().map(|target| &exchange.service.engine.catalog()[target]);
    let is_overridden = |target| exchange.site().overridden.iter().any(|route| is_create_of(route, target));
    exchange.route.method == Method::POST && target.is_some_and(is_overridden)
}

/// The new row may need its link, and its policy and hooks must see that.
fn add_link(
    exchange: &Exchange,
    body: &mut Object,
    (target, field): (&Mapping, &FieldModel),
    url: String,
) -> RestResult<()> {
    let key = |uri: &str| field.kind.target().and_then(|owner| exchange.uris().link(owner, uri).ok());
    let is_many = matches!(field.kind, Kind::Links(_));
    if let Some(Json::Object(links)) = body.get_mut("_links") {
        let is_to_owner =
            |link: &Json| link.get("href").and_then(Json::as_str).is_some_and(|uri| key(uri) == key(&url));
        links.retain(|rel, link| rel != field.name || !is_to_owner(link));
    }
    match body.entry(field.name.to_owned()).or_insert(Json::Null) {
        absent @ Json::Null if is_many => *absent = Json::Array(vec![Json::String(url)]),
        absent @ Json::Null => *absent = Json::String(url),
        Json::Array(uris) if is_many => uris.push(Json::String(url)),
        Json::String(uri) if key(uri) != key(&url) => {
            let mut violations = Violations::new(target.model.name, 1);
            violations.field_with_code(field.name, "repeated", "is given by the URL, with another value");
            return violations.into_result();
        }
        _ => {}
    }
    Ok(())
}

async fn post(exchange: &Exchange, target: &Mapping, body: Object, tx: &Tx) -> RestResult<Response> {
    let query = exchange.head.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
    let uri = format!("{}/{}{query}", exchange.settings().base_path, target.model.path);
    let mut request = Request::builder().method(Method::POST).uri(uri.parse().map_err(RestError::internal)?).finish();
    *request.extensions_mut() = exchange.head.extensions().clone();
    *request.headers_mut() = inherited_headers(exchange);
    request.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(JSON));
    request.set_body(Json::Object(Box::new(body)).to_string());
    request.set_data(Joined {
        tx: Arc::new(tx.share()),
        base_url: exchange.base_url.clone(),
        references: exchange.references.clone().unwrap_or_default(),
        is_step: true,
    });
    exchange.service.endpoint()?.call(request).await.or_else(from_poem)
}

/// Unless the create has done it.
async fn link(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    field: usize,
    owner: &Record,
    url_key: Key,
) -> RestResult<()> {
    let mapping = exchange.mapping()?;
    let target = operations.other_end(mapping, field);
    let member = linked(mapping, field, owner).and(Filter::url_keys(target.model, vec![url_key.clone()]));
    let mut edit = LinkEdit::new(field, LinkVerb::Add, vec![url_key]);
    operations.resolve_url_keys(mapping, field, &mut edit.keys).await?;
    if operations.count(target, &member).await? > 0 {
        return operations.authorize_added(mapping, owner.clone(), &edit).await;
    }
    // The new row's hooks may have changed it.
    let owner = find_row(exchange, operations, mapping, Operation::Patch, Lock::Update).await?;
    operations.authorize_edit(mapping, vec![owner.clone()], &edit).await?;
    let write = Proposed::link(operations.tx, mapping, owner, edit);
    Box::pin(operations.write(write)).await.map(drop)
}
