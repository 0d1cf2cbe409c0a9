//! Pages on other sites: CORS for those that may call, and a refusal for those that try to write all the same.

use std::time::Duration;

use poem::{
    Request, Response,
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header},
};

use crate::{RestError, RestResult};

const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");
const EXPOSED: &str = "location, content-location, etag, link, allow, accept-patch, retry-after, content-disposition, idempotent-replayed, x-request-id";

/// Which other sites' pages may call the API, for `Rest::cors`. The methods come from the routes.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cors {
    /// None stands for any.
    origins: Option<Vec<String>>,
    with_credentials: bool,
    max_age: Duration,
}

impl Cors {
    /// Allows these origins, each a scheme, a host and perhaps a port: `https://app.example.org`.
    pub fn origins(origins: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let origins = origins.into_iter().map(|origin| origin.into().trim_end_matches('/').to_ascii_lowercase());
        Self { origins: Some(origins.collect()), ..Self::any_origin() }
    }

    /// Allows every origin, never with cookies.
    pub fn any_origin() -> Self {
        Self { origins: None, with_credentials: false, max_age: Duration::from_secs(600) }
    }

    /// Lets the listed origins send cookies and read the answers.
    pub fn with_credentials(mut self) -> Self {
        self.with_credentials = true;
        self
    }

    /// How long a browser may keep the answer to a preflight. Ten minutes by default.
    pub fn max_age(mut self, time: Duration) -> Self {
        self.max_age = time;
        self
    }

    pub(crate) fn is_valid(&self) -> bool {
        let is_origin = |origin: &String| origin.split_once("://").is_some_and(|(_, host)| super::urls::is_host(host));
        self.origins.as_ref().map_or(!self.with_credentials, |origins| origins.iter().all(is_origin))
    }

    fn lists(&self, origin: &HeaderValue) -> bool {
        self.origins.iter().flatten().any(|listed| origin == listed)
    }

    /// The answer to a preflight for a path that allows these methods. It carries no credentials, so it must be given
    /// before the user's authentication is asked.
    pub(crate) fn preflight(&self, request: &Request, allow: &HeaderValue) -> Response {
        let mut response =
            Response::builder().status(StatusCode::NO_CONTENT).header(header::ACCESS_CONTROL_ALLOW_METHODS, allow);
        if let Some(wanted) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
            response = response.header(header::ACCESS_CONTROL_ALLOW_HEADERS, wanted);
        }
        response.header(header::ACCESS_CONTROL_MAX_AGE, self.max_age.as_secs()).finish()
    }

    pub(crate) fn add_headers(&self, origin: Option<HeaderValue>, headers: &mut HeaderMap) {
        headers.append(header::VARY, HeaderValue::from_static("origin"));
        let allowed = match origin {
            Some(_) if self.origins.is_none() => HeaderValue::from_static("*"),
            Some(origin) if self.lists(&origin) => origin,
            _ => return,
        };
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, allowed);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
        if self.with_credentials {
            headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
    }
}

/// Refuses a write from a page of another origin. A browser sends some without asking first, cookies and all.
pub(super) fn check_origin(request: &Request, base_url: &str, cors: Option<&Cors>) -> RestResult<()> {
    let origin = request.headers().get(header::ORIGIN);
    let is_own = match (request.header(SEC_FETCH_SITE), origin) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        // Older browsers, and any over plain HTTP. The scheme is left aside, since a proxy may have changed it.
        (None, Some(origin)) => origin.to_str().is_ok_and(|origin| {
            origin.split('/').nth(2).zip(base_url.split('/').nth(2)).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b))
        }),
        (None, None) => true,
    };
    // Where any origin is allowed, only a preflight keeps the cookies out.
    let is_simple_type = |media_type: &str| {
        let essence = media_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        ["", "text/plain", "multipart/form-data", "application/x-www-form-urlencoded"].contains(&essence.as_str())
    };
    let had_preflight = || {
        request.method() != Method::POST
            || request.headers().contains_key("idempotency-key")
            || !request.content_type().is_none_or(is_simple_type)
    };
    let is_allowed = cors
        .zip(origin)
        .is_some_and(|(cors, origin)| cors.lists(origin) || (cors.origins.is_none() && had_preflight()));
    if is_own || is_allowed {
        Ok(())
    } else {
        Err(RestError::forbidden("a page of another origin may not write here: see `Sec-Fetch-Site` and `Origin`")
            .with_code("other_origin"))
    }
}
