//! Media types, and the choice among them.

use mime::Mime;
use poem::{
    Response,
    http::{
        HeaderMap, StatusCode,
        header::{ACCEPT, CONTENT_ENCODING, CONTENT_TYPE},
    },
};

use crate::{RestError, RestResult};

pub(crate) const HAL: &str = "application/hal+json";
pub(crate) const JSON: &str = "application/json";
pub(crate) const PROBLEM: &str = "application/problem+json";
pub(crate) const MERGE_PATCH: &str = "application/merge-patch+json";
pub(crate) const JSON_PATCH: &str = "application/json-patch+json";
pub(crate) const URI_LIST: &str = "text/uri-list";
pub(crate) const HAL_FORMS: &str = "application/prs.hal-forms+json";
pub(crate) const COMPACT: &str = "application/x-spring-data-compact+json";
/// All three name the same HAL document.
pub(crate) const JSON_TYPES: [&str; 3] = [HAL, JSON, "application/vnd.hal+json"];

pub(crate) fn respond(media_type: &'static str, body: impl Into<poem::Body>) -> Response {
    let mut response = Response::from(body.into());
    response.headers_mut().insert(CONTENT_TYPE, poem::http::HeaderValue::from_static(media_type));
    response
}

/// Tells caches that the answer depends on `Accept`.
pub(crate) fn varying(mut response: Response) -> Response {
    response.headers_mut().insert(poem::http::header::VARY, poem::http::HeaderValue::from_static("accept"));
    response
}

/// The offer that the client likes best. Of equals, the one that it names most exactly, and then the first.
pub(crate) fn negotiate(
    headers: &HeaderMap,
    offers: impl Iterator<Item = &'static str> + Clone,
) -> RestResult<&'static str> {
    let mut sent = headers.get_all(ACCEPT).iter();
    let plain_choice = match (sent.next(), sent.next()) {
        (Some(only), None) => offers.clone().find(|offer| only == offer || only == "*/*"),
        _ => None,
    };
    plain_choice.map_or_else(|| best_offer(headers, &offers.collect::<Vec<_>>()), Ok)
}

pub(super) fn is_named(headers: &HeaderMap, offer: &str) -> bool {
    ranges(headers).any(|(range, quality)| quality > 0 && range.eq_ignore_ascii_case(offer))
}

/// Whether the client names this media type, before any other that it likes as much.
fn is_preferred(headers: &HeaderMap, offer: &str) -> bool {
    let best = ranges(headers).reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.is_some_and(|(range, quality)| quality > 0 && range.eq_ignore_ascii_case(offer))
}

fn best_offer(headers: &HeaderMap, offers: &[&'static str]) -> RestResult<&'static str> {
    if ranges(headers).next().is_none() {
        return Ok(offers[0]);
    }
    if offers.contains(&HAL_FORMS) && is_preferred(headers, HAL_FORMS) {
        return Ok(HAL_FORMS);
    }
    let scored = offers.iter().rev().map(|offer| (*offer, score(headers, offer)));
    let best = scored.filter(|(_, (quality, _))| *quality > 0).max_by_key(|(_, score)| *score);
    best.map(|(offer, _)| offer).ok_or_else(|| {
        RestError::new(StatusCode::NOT_ACCEPTABLE, format!("`Accept` allows none of: {}", offers.join(", ")))
    })
}

/// The quality, in thousandths, of the range that names an offer most exactly, and how exactly it does.
pub(crate) fn score(headers: &HeaderMap, offer: &str) -> (u16, u8) {
    let matching = ranges(headers).filter_map(|(range, quality)| Some((quality, exactness(range, offer)?)));
    matching.fold((0, 0), |best, next| if next.1 > best.1 { next } else { best })
}

fn ranges(headers: &HeaderMap) -> impl Iterator<Item = (&str, u16)> {
    let lists = headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
    lists.flat_map(|list| list.split(',')).filter_map(media_range)
}

/// A range and its quality in thousandths.
fn media_range(text: &str) -> Option<(&str, u16)> {
    let mut parts = text.split(';').map(str::trim);
    let range = parts.next().filter(|range| range.contains('/'))?;
    let quality = parts.find_map(|parameter| parameter.strip_prefix("q=").or(parameter.strip_prefix("Q=")));
    let quality = quality.and_then(|number| number.parse::<f32>().ok()).unwrap_or(1.0);
    Some((range, (quality.clamp(0.0, 1.0) * 1000.0).round() as u16))
}

fn exactness(range: &str, offer: &str) -> Option<u8> {
    let ((kind, subtype), (offered_kind, offered_subtype)) = (range.split_once('/')?, offer.split_once('/')?);
    match subtype.strip_prefix('*') {
        _ if range == "*/*" => Some(1),
        _ if !kind.eq_ignore_ascii_case(offered_kind) => None,
        Some(suffix) => offered_subtype.ends_with(suffix).then_some(2),
        None => subtype.eq_ignore_ascii_case(offered_subtype).then_some(3),
    }
}

/// Which of `accepted` the body is. With no `Content-Type`, it is the first.
pub(crate) fn body_type(
    headers: &HeaderMap,
    accepted: impl Iterator<Item = &'static str> + Clone,
) -> RestResult<&'static str> {
    let unsupported = |why: String| RestError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, why);
    if headers.get(CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        return Err(unsupported("a body with a `Content-Encoding` is not supported".to_owned()));
    }
    let declared = headers.get(CONTENT_TYPE);
    if let Some(exact) = accepted.clone().find(|each| declared.is_none_or(|declared| declared == each)) {
        return Ok(exact);
    }
    let accepted: Vec<_> = accepted.collect();
    let parsed = declared.and_then(|declared| declared.to_str().ok()?.parse::<Mime>().ok());
    let is_utf8 = |mime: &Mime| {
        mime.get_param(mime::CHARSET)
            .is_none_or(|charset| charset == "utf-8" || charset == "utf8" || charset == "us-ascii")
    };
    match parsed.as_ref().and_then(|mime| accepted.iter().find(|each| mime.essence_str() == **each)) {
        // Spring's own clients label a list of URIs, which is ASCII, as Latin-1.
        Some(known) if *known == URI_LIST || parsed.as_ref().is_some_and(is_utf8) => Ok(known),
        Some(_) => Err(unsupported("JSON must be in UTF-8".to_owned())),
        None => Err(unsupported(format!("`Content-Type` must be one of: {}", accepted.join(", ")))),
    }
}
