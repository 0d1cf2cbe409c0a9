//! The builder's plain settings.

use super::Rest;
use crate::{
    Cors, Isolation, Limits, StartError,
    http::{Curie, JSON_TYPES, Settings, is_plain_path, is_public_url},
};

impl Rest {
    /// The title and version in the OpenAPI document.
    pub fn title(mut self, title: impl Into<String>, version: impl Into<String>) -> Self {
        (self.settings.title, self.settings.version) = (title.into(), version.into());
        self
    }

    /// Serves everything below a path, such as `/api`.
    pub fn base_path(mut self, path: &str) -> Self {
        self.settings.base_path =
            path.split('/').filter(|segment| !segment.is_empty()).flat_map(|segment| ["/", segment]).collect();
        self
    }

    /// The rows on a page whose size the client does not give. 20 by default.
    pub fn default_page_size(mut self, rows: u64) -> Self {
        self.settings.default_page_size = rows;
        self
    }

    /// The most rows on a page. 1,000 by default.
    pub fn max_page_size(mut self, rows: u64) -> Self {
        self.settings.max_page_size = rows;
        self
    }

    /// Renames the parameter `page`.
    pub fn page_parameter(mut self, name: impl Into<String>) -> Self {
        self.settings.page_parameter = name.into();
        self
    }

    /// Renames the parameter `size`.
    pub fn size_parameter(mut self, name: impl Into<String>) -> Self {
        self.settings.size_parameter = name.into();
        self
    }

    /// Renames the parameter `sort`.
    pub fn sort_parameter(mut self, name: impl Into<String>) -> Self {
        self.settings.sort_parameter = name.into();
        self
    }

    /// The `Content-Type` for a client that takes any: `application/hal+json`, which is the default,
    /// `application/json` or `application/vnd.hal+json`.
    pub fn default_media_type(mut self, media_type: impl Into<String>) -> Self {
        self.settings.default_media_type = media_type.into();
        self
    }

    /// Ignores unknown body keys, parameters, sorts and projections, as Spring Data REST does, instead of refusing them.
    /// Numbers and booleans may then be quoted.
    pub fn lenient(mut self) -> Self {
        self.settings.lenient = true;
        self
    }

    /// Shows each `Decimal` as a string, for clients that would make a float of it.
    pub fn decimals_as_strings(mut self) -> Self {
        self.settings.quoting.decimals = true;
        self
    }

    /// Shows each `i64` as a string, ids included, for clients whose numbers have only 53 bits.
    pub fn large_integers_as_strings(mut self) -> Self {
        self.settings.quoting.large_integers = true;
        self
    }

    /// Embeds each association whose target has an `excerpt`, as Spring Data REST does.
    pub fn embed_excerpts(mut self) -> Self {
        self.settings.embeds_excerpts = true;
        self
    }

    /// Writes the API's own rels as `name:rel`. `href` leads to their documentation, and has `{rel}` in it.
    pub fn curie(mut self, name: impl Into<String>, href: impl Into<String>) -> Self {
        self.settings.curie = Some(Curie { name: name.into(), href: href.into() });
        self
    }

    /// Fixes whether writes answer with the item. By default they do when the request has an `Accept` header.
    pub fn writes_answer_with_body(mut self, with_body: bool) -> Self {
        self.settings.writes_answer_with_body = Some(with_body);
        self
    }

    /// The key that encrypts paging cursors, which all nodes must share. Without one, anybody can read in a cursor the
    /// values that it sorts by, of which the id is one even if it is hidden.
    pub fn cursor_secret(mut self, secret: impl Into<Vec<u8>>) -> Self {
        self.settings.cursor_secret = secret.into();
        self
    }

    /// The key under which a request with an `Idempotency-Key` is remembered, which all nodes must share. Without one, a
    /// request that may hold a password is hashed as a password is, which takes about 20 ms and 19 MiB.
    pub fn idempotency_secret(mut self, secret: impl Into<Vec<u8>>) -> Self {
        self.settings.idempotency_secret = secret.into();
        self
    }

    /// The isolation level of requests that write. Read committed by default.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.settings.isolation = isolation;
        self
    }

    /// How often a generated write starts over after a deadlock or serialization failure, hooks and all, before the
    /// client gets 503. None by default. Overrides are never run again.
    pub fn retries(mut self, retries: u32) -> Self {
        self.settings.retries = retries;
        self
    }

    /// Sets the bounds on requests.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.settings.limits = limits;
        self
    }

    /// Lets pages of other origins call the API. By default none may.
    pub fn cors(mut self, cors: Cors) -> Self {
        self.settings.cors = Some(cors);
        self
    }

    /// Starts every link with this URL and then the base path, whatever the request says: `https://example.org/shop`.
    pub fn public_url(mut self, url: &str) -> Self {
        self.settings.public_url = Some(url.trim_end_matches('/').to_owned());
        self
    }

    /// Builds links from `Forwarded`, or `X-Forwarded-Proto`, `-Host`, `-Port` and `-Prefix`. Use it only behind a proxy
    /// that sets or removes all of them.
    pub fn trust_forwarded_headers(mut self) -> Self {
        self.settings.trusts_forwarded_headers = true;
        self
    }

    /// Serves neither `/openapi.json` nor `/docs`.
    pub fn without_openapi(mut self) -> Self {
        self.settings.serves_openapi = false;
        self
    }

    /// Says in the OpenAPI document that callers send a bearer token, so that the UI offers to. It checks nothing.
    pub fn openapi_bearer_scheme(self) -> Self {
        self.openapi_security_scheme(serde_json::json!({ "type": "http", "scheme": "bearer" }))
    }

    /// Says in the OpenAPI document how callers authenticate, as a Security Scheme Object.
    pub fn openapi_security_scheme(mut self, scheme: serde_json::Value) -> Self {
        self.settings.security_scheme = Some(scheme);
        self
    }
}

impl Settings {
    pub(super) fn paging_names(&self) -> [&str; 5] {
        [&self.page_parameter, &self.size_parameter, &self.sort_parameter, "count", "after"]
    }

    pub(super) fn check(&self) -> Result<(), StartError> {
        let names = self.paging_names();
        let is_usable = |(place, name): (usize, &&str)| {
            !name.is_empty() && !name.starts_with('_') && *name != "projection" && !names[..place].contains(name)
        };
        let is_sound = |Curie { name, href }: &Curie| {
            !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric()) && href.contains("{rel}")
        };
        let checks = [
            (
                self.public_url.as_deref().is_none_or(is_public_url),
                "`public_url` must look like https://example.org/path",
            ),
            (
                self.cors.as_ref().is_none_or(Cors::is_valid),
                "CORS origins look like https://example.org, and credentials need a list of them",
            ),
            (
                is_plain_path(&self.base_path) && !self.base_path.contains(':'),
                "`base_path` may hold only letters, digits, slashes and `-._~`",
            ),
            (
                self.curie.as_ref().is_none_or(is_sound),
                "a `curie` needs a name of letters and digits, and `{rel}` in its URL",
            ),
            (self.default_page_size > 0 && self.max_page_size > 0, "page sizes must be at least 1"),
            (
                JSON_TYPES.contains(&&*self.default_media_type),
                "`default_media_type` must be application/hal+json, application/json or application/vnd.hal+json",
            ),
            (
                names.iter().enumerate().all(is_usable),
                "the paging parameters need names of their own that do not start with an underscore",
            ),
        ];
        StartError::unless_empty(
            checks.into_iter().filter(|(holds, _)| !holds).map(|(_, problem)| problem.to_owned()).collect(),
        )
    }
}
