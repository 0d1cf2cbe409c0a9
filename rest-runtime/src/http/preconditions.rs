//! Conditional requests, in the order of RFC 9110, section 13.2.2.

use std::time::SystemTime;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use poem::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use rest_store::model::{Model, Record, Role};

use crate::{RestError, RestResult, cipher::keyed_hash};

/// What a representation can be compared by.
#[derive(Clone, Default)]
pub(super) struct Validators {
    /// As it stands between the quotes of an ETag.
    version: Option<String>,
    /// Another tag that stands for the same.
    alias: Option<String>,
    /// In whole seconds since 1970, as HTTP dates are.
    modified: Option<u64>,
}

impl Validators {
    pub(super) fn of(model: &Model, record: &Record) -> Self {
        let value = |role| model.field_with(role).map(|field| &record[field]);
        let modified = value(Role::UpdatedAt).and_then(|value| value.as_moment()?.timestamp().try_into().ok());
        const YEAR_10000: u64 = 253_402_300_800;
        Self {
            version: value(Role::Version).map(|version| version.to_text().into_owned()),
            alias: None,
            modified: modified.filter(|seconds| *seconds < YEAR_10000),
        }
    }

    /// With a tag that no other row has, for a URL that can lead to any of them.
    pub(super) fn naming_row(self, model: &Model, record: &Record) -> Self {
        let row = keyed_hash(&[], &[model.path.as_bytes(), model.public_key_of(record).to_segment().as_bytes()]);
        let row = BASE64_URL_SAFE_NO_PAD.encode(&row[..9]);
        Self { version: self.version.map(|version| format!("{version}@{row}")), ..self }
    }

    pub(super) fn without_date(self) -> Self {
        Self { modified: None, ..self }
    }

    pub(super) fn add_to(&self, headers: &mut HeaderMap) {
        let date = |seconds| httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(seconds));
        let tag = self.version.as_ref().map(|version| ["\"", version, "\""].concat());
        for (name, text) in [(header::ETAG, tag), (header::LAST_MODIFIED, self.modified.map(date))] {
            if let Some(value) = text.and_then(|text| HeaderValue::try_from(text).ok()) {
                headers.insert(name, value);
            }
        }
    }
}

/// For a GET or HEAD of something that exists: whether the client's copy is still good.
pub(super) fn is_not_modified(headers: &HeaderMap, current: &Validators) -> RestResult<bool> {
    check_unchanged(headers, Some(current))?;
    Ok(match tags_match(headers, header::IF_NONE_MATCH, Some(current), true) {
        Some(matches) => matches,
        None => date(headers, header::IF_MODIFIED_SINCE)
            .zip(current.modified)
            .is_some_and(|(since, modified)| modified <= since),
    })
}

/// For a write. `current` is None where there is nothing at the URL yet.
pub(super) fn check_write(headers: &HeaderMap, current: Option<&Validators>) -> RestResult<()> {
    check_unchanged(headers, current)?;
    if tags_match(headers, header::IF_NONE_MATCH, current, true) == Some(true) {
        return Err(failed("`If-None-Match` matches what is there".to_owned()));
    }
    Ok(())
}

/// For a write to a row that is locked.
pub(super) fn check_row(headers: &HeaderMap, model: &Model, record: &Record) -> RestResult<()> {
    let own = Validators::of(model, record);
    let alias = names_a_row(headers).then(|| own.clone().naming_row(model, record).version).flatten();
    check_write(headers, Some(&Validators { alias, ..own }))?;
    if model.require_if_match && !headers.contains_key(header::IF_MATCH) {
        let detail = format!("to change a {}, send its `ETag` in `If-Match`", model.name);
        return Err(RestError::new(StatusCode::PRECONDITION_REQUIRED, detail));
    }
    Ok(())
}

/// Whether `If-Match` has a tag from an association's URL.
pub(super) fn names_a_row(headers: &HeaderMap) -> bool {
    headers.get_all(header::IF_MATCH).iter().any(|tags| tags.as_bytes().contains(&b'@'))
}

/// Whether `If-Match` has the tag that an association's URL shows for this row.
pub(super) fn matches_linked(headers: &HeaderMap, model: &Model, linked: &Record) -> bool {
    let shown = Validators::of(model, linked).naming_row(model, linked);
    tags_match(headers, header::IF_MATCH, Some(&shown), false) == Some(true)
}

fn check_unchanged(headers: &HeaderMap, current: Option<&Validators>) -> RestResult<()> {
    let modified = current.and_then(|current| current.modified);
    match tags_match(headers, header::IF_MATCH, current, false) {
        Some(true) => Ok(()),
        Some(false) => Err(failed(match current.and_then(|current| current.version.as_ref()) {
            Some(version) => format!("`If-Match` does not match the current ETag, \"{version}\""),
            None => "`If-Match` cannot match, because there is no ETag here".to_owned(),
        })),
        None if date(headers, header::IF_UNMODIFIED_SINCE)
            .zip(modified)
            .is_some_and(|(since, modified)| modified > since) =>
        {
            Err(failed("it has been changed after the time in `If-Unmodified-Since`".to_owned()))
        }
        None => Ok(()),
    }
}

fn failed(detail: String) -> RestError {
    RestError::new(StatusCode::PRECONDITION_FAILED, detail)
}

/// None if the header is absent. A tag may lack its quotes, as Spring allows.
fn tags_match(headers: &HeaderMap, name: HeaderName, current: Option<&Validators>, weakly: bool) -> Option<bool> {
    headers.get(&name)?;
    let Some(current) = current else {
        return Some(false);
    };
    let matches = |tag: &str| {
        let opaque = if weakly { tag.strip_prefix("W/").unwrap_or(tag) } else { tag };
        let bare = opaque.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(opaque);
        tag == "*" || [&current.version, &current.alias].into_iter().flatten().any(|own| own == bare)
    };
    Some(headers.get_all(name).iter().filter_map(|value| value.to_str().ok()).flat_map(split_tags).any(matches))
}

/// Splits at the commas that are not inside quotes.
fn split_tags(list: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let at_comma = move |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    list.split(at_comma).map(str::trim)
}

/// A date that is not valid is ignored.
fn date(headers: &HeaderMap, name: HeaderName) -> Option<u64> {
    let time = httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()?;
    Some(time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs())
}
