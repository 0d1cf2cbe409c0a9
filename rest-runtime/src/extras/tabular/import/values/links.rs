//! Ids and URIs.

use rest_store::{
    json::Json,
    model::{Model, encode_segment},
};

use crate::operation::Uris;

pub(super) fn one(base_url: &str, target: &Model, text: &str) -> Json {
    let is_uri = ["/", "http://", "https://"].iter().any(|start| text.starts_with(start));
    let uris = Uris { base_url, references: None, tenant: None };
    Json::String(match is_uri || uris.link(target, text).is_ok() {
        true => text.to_owned(),
        false => format!("/{}/{}", target.path, encode_segment(text)),
    })
}

/// Gives one link more than `most` at most, which is enough to have them refused.
pub(super) fn many(base_url: &str, target: &Model, text: &str, most: usize) -> Json {
    // The parts of a composite id are joined by commas.
    let splits_at_commas = target.url_kinds().len() == 1;
    let items = text.split(|each| matches!(each, ';' | '|' | '\r' | '\n') || (each == ',' && splits_at_commas));
    let items = items.map(str::trim).filter(|item| !item.is_empty()).take(most.saturating_add(1));
    Json::Array(items.map(|item| one(base_url, target, item)).collect())
}
