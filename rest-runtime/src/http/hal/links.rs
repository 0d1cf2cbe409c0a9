//! Links, in a body and in a header.

use std::{any::Any, sync::Arc};

use poem::{
    Response,
    http::{HeaderName, HeaderValue, StatusCode, header},
};
use rest_store::{json::JsonWriter, model::Model};

/// A link that the user has added.
#[derive(Clone)]
pub(crate) struct ExtraLink {
    pub(crate) rel: String,
    /// A whole URL, or a path: from the API's root if it starts with a slash, and otherwise from the item.
    pub(crate) href: String,
    pub(crate) applies: Option<Arc<EntityTest>>,
}

type EntityTest = dyn Fn(&dyn Any) -> bool + Send + Sync;

impl ExtraLink {
    pub(crate) fn write(&self, out: &mut JsonWriter<'_>, own_url: &str, id: &str) {
        let href = if id.is_empty() { self.href.clone() } else { self.href.replace("{id}", id) };
        let href = match href.chars().next() {
            Some('/') => format!("{}{href}", out.base_url()),
            _ if href.contains("://") => href,
            _ => format!("{own_url}/{href}"),
        };
        out.key(&self.rel).object(|out| {
            out.key("href").string(&href);
            if href.contains('{') {
                out.key("templated").raw(b"true");
            }
        });
    }
}

/// Writes a link whose URL is made of pieces that need no escapes.
pub(crate) fn write_link(out: &mut JsonWriter<'_>, rel: &str, pieces: &[&str]) {
    out.key(rel).object(|out| {
        out.key("href").plain_string(pieces);
        if pieces.last().is_some_and(|last| last.ends_with('}')) {
            out.key("templated").raw(b"true");
        }
    });
}

pub(super) fn projection_template(model: &Model) -> &'static str {
    if model.projections.is_empty() { "" } else { "{?projection}" }
}

pub(super) fn set_header(response: &mut Response, name: HeaderName, value: String) {
    response.headers_mut().extend(HeaderValue::try_from(value).ok().map(|value| (name, value)));
}

/// 204 with links in the header.
pub(super) fn link_header<'l>(links: impl Iterator<Item = (&'l str, String)>) -> Response {
    let mut response = Response::from(StatusCode::NO_CONTENT);
    set_header(
        &mut response,
        header::LINK,
        links.map(|(rel, href)| format!("<{href}>;rel=\"{rel}\"")).collect::<Vec<_>>().join(","),
    );
    response
}
