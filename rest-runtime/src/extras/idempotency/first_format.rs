//! Keys that version 0.1.0 stored: a hash of the request without its write-only values, and nothing of what it was
//! allowed. So a replay is judged by the row as it is now.

use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    model::{Operation, Record, decode_segment},
};

use super::{fingerprint::digest, secrets::SecretNames};
use crate::{
    RestResult, Tx,
    http::Exchange,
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

/// `location` is that of the stored answer.
pub(super) async fn authorize(exchange: &Exchange, location: Option<&str>, tx: &mut Tx) -> RestResult<()> {
    let Ok(mapping) = exchange.mapping() else { return Ok(()) };
    let row = find_row(exchange, mapping, location, tx).await?;
    let mut operations = exchange.operations(tx);
    operations.check_caller(mapping, Right::Write)?;
    let operation = exchange.route.operation();
    let mut grants = Vec::new();
    if row.is_some() || !operations.engine.access.policies.sees_rows(mapping.model) {
        let stored = row.clone().filter(|_| operation != Operation::Create);
        grants.push(Grant::Operation { mapping: mapping.id, operation, row: stored, proposed: row.clone() });
    }
    grants.extend(row.map(|record| Grant::Row {
        mapping: mapping.id,
        right: Right::Write,
        record,
        stayed_in_scope: true,
    }));
    operations.check_again(&grants, true).await
}

async fn find_row(
    exchange: &Exchange,
    mapping: &Mapping,
    location: Option<&str>,
    tx: &mut Tx,
) -> RestResult<Option<Record>> {
    let created = location
        .and_then(|url| url.rsplit_once(&format!("/{}/", mapping.model.path)))
        .and_then(|(_, id)| decode_segment(id));
    let id = if exchange.route.is_under_item() {
        exchange.arguments.first().map(String::as_str)
    } else {
        created.as_deref()
    };
    let Some(key) = id.and_then(|id| mapping.model.parse_url_key(id, exchange.uris().tenant)) else { return Ok(None) };
    exchange.operations(tx).unscoped().find(mapping, &Filter::url_keys(mapping.model, vec![key]), Lock::None).await
}
