//! Keys that version 0.1.0 stored: a hash of the request without its write-only values, and nothing of what it was
//! allowed. So a replay is judged by the row as it is now.

use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    model::{Operation, Record, decode_segment},
};
use serde_json::Value as Json;

use super::{fingerprint::digest, secrets::SecretNames};
use crate::{
    RestError, RestResult, Tx,
    http::{Exchange, Route},
    operation::{Grant, Right},
};

/// Every later format is longer.
pub(super) const LENGTH: usize = 32;

pub(super) fn matches(exchange: &Exchange, key: &str, stored: &[u8]) -> bool {
    let blanked = exchange.json().ok().map(|mut body| {
        SecretNames::of_all(exchange).blank(&mut body);
        body.to_string()
    });
    stored == digest(exchange, key, blanked.as_ref().map_or(&*exchange.body, String::as_bytes))
}

/// What one request was about.
struct Target<'a> {
    route: &'a Route,
    /// The first parameter in its path.
    id: Option<&'a String>,
    /// That of its answer.
    location: Option<&'a str>,
}

pub(super) async fn authorize(
    exchange: &Exchange,
    location: Option<&str>,
    answer: &[u8],
    tx: &mut Tx,
) -> RestResult<()> {
    if exchange.route.resource.is_some() || exchange.route.custom.is_some() {
        let target = Target { route: &exchange.route, id: exchange.arguments.first(), location };
        return authorize_one(exchange, target, tx).await;
    }
    let [batch, answer] = [&exchange.body, answer].map(|json| serde_json::from_slice::<Json>(json).unwrap_or_default());
    for (place, request) in batch["requests"].as_array().into_iter().flatten().enumerate() {
        // A URL that starts with `$name` is about the row of an earlier request.
        let Some((route, arguments)) = route_of(exchange, request) else { continue };
        let location = answer["responses"][place]["headers"]["location"].as_str();
        authorize_one(exchange, Target { route, id: arguments.first(), location }, tx).await?;
    }
    Ok(())
}

fn route_of<'a>(exchange: &'a Exchange, request: &Json) -> Option<(&'a Route, Vec<String>)> {
    let url = request["url"].as_str()?.split('?').next()?;
    let path = exchange.below_base(url).unwrap_or(url);
    let (routes, arguments) = exchange.service.find(&format!("{}{path}", exchange.settings().base_path))?;
    let method = request["method"].as_str()?.to_ascii_uppercase().parse().ok()?;
    Some((routes.route(&method).ok()?, arguments))
}

async fn authorize_one(exchange: &Exchange, target: Target<'_>, tx: &mut Tx) -> RestResult<()> {
    let Some(resource) = target.route.resource else { return Ok(()) };
    let mapping = &exchange.service.engine.catalog()[resource];
    if exchange.sight.misses_part_of(mapping.model) {
        return Err(RestError::forbidden("the answer that is kept for this key may hold a field that you may not see")
            .with_code("replay_refused"));
    }
    let row = find_row(exchange, mapping, &target, tx).await?;
    let mut operations = exchange.operations(tx);
    let right = if target.route.method.is_safe() { Right::Read } else { Right::Write };
    operations.check_caller(mapping, right)?;
    let operation = target.route.operation();
    let mut grants = Vec::new();
    let is_gone = row.is_none() && operation != Operation::List;
    if !is_gone || !operations.engine.access.policies.sees_rows(mapping.model) {
        let stored = row.clone().filter(|_| operation != Operation::Create);
        grants.push(Grant::Operation { mapping: mapping.id, operation, row: stored, proposed: row.clone() });
    }
    grants.extend(row.map(|record| Grant::Row { mapping: mapping.id, right, record, stayed_in_scope: true }));
    operations.check_again(&grants, true).await
}

async fn find_row(
    exchange: &Exchange,
    mapping: &Mapping,
    target: &Target<'_>,
    tx: &mut Tx,
) -> RestResult<Option<Record>> {
    let created = target
        .location
        .and_then(|url| url.rsplit_once(&format!("/{}/", mapping.model.path)))
        .and_then(|(_, id)| decode_segment(id));
    let id = if target.route.is_under_item() { target.id.map(String::as_str) } else { created.as_deref() };
    let Some(key) = id.and_then(|id| mapping.model.parse_url_key(id, exchange.uris().tenant)) else { return Ok(None) };
    exchange.operations(tx).unscoped().find(mapping, &Filter::url_keys(mapping.model, vec![key]), Lock::None).await
}
