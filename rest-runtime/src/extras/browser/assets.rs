//! The page and its files, compiled in.

use poem::{
    Body, Response,
    http::{HeaderMap, StatusCode, header},
};
use sha2::{Digest, Sha256};

/// Only our own files run, they reach only our own origin, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("assets/", $name))),)*] };
}

const FILES: &[(&str, &str)] = files![
    "api/associations.js",
    "api/catalog.js",
    "api/hal.js",
    "api/headers.js",
    "api/http.js",
    "api/json.js",
    "api/paths.js",
    "api/problem.js",
    "api/schema.js",
    "api/snapshot.js",
    "forms/choices.js",
    "forms/conflict.js",
    "forms/editors.js",
    "forms/field.js",
    "forms/picker.js",
    "forms/scalars.js",
    "forms/submit.js",
    "icon.svg",
    "main.js",
    "parts/alert.js",
    "parts/delete.js",
    "parts/dom.js",
    "parts/export.js",
    "parts/filters.js",
    "parts/heading.js",
    "parts/import-report.js",
    "parts/linked.js",
    "parts/links.js",
    "parts/listing.js",
    "parts/pager.js",
    "parts/restore.js",
    "parts/rows.js",
    "parts/traffic.js",
    "parts/values.js",
    "routes.js",
    "styles/base.css",
    "styles/data.css",
    "styles/forms.css",
    "styles/layout.css",
    "views/collection.js",
    "views/create.js",
    "views/document.js",
    "views/edit.js",
    "views/failure.js",
    "views/headers.js",
    "views/home.js",
    "views/import.js",
    "views/item.js",
    "views/search.js",
];

pub(super) fn page(title: &str, request: &HeaderMap) -> Response {
    let page = include_str!("assets/index.html").replace("{title}", &title.replace('&', "&amp;").replace('<', "&lt;"));
    respond("text/html; charset=utf-8", page, request)
}

pub(super) fn file(name: &str, request: &HeaderMap) -> Option<Response> {
    let (_, content) = FILES.iter().find(|(known, _)| *known == name)?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some(respond(media_type, *content, request))
}

/// A client asks again on every load, so that it never mixes the files of two releases.
fn respond(media_type: &str, content: impl AsRef<[u8]> + Into<Body>, request: &HeaderMap) -> Response {
    let tag = format!("\"{}\"", hex::encode(&Sha256::digest(&content)[..12]));
    let held = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    let is_held = held.is_some_and(|tags| tags.contains(&tag));
    let response = Response::builder()
        .header(header::ETAG, tag)
        .header(header::CACHE_CONTROL, "no-cache")
        .header(header::CONTENT_SECURITY_POLICY, POLICY)
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .header(header::REFERRER_POLICY, "same-origin");
    if is_held {
        response.status(StatusCode::NOT_MODIFIED).finish()
    } else {
        response.content_type(media_type).body(content)
    }
}
