use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use poem::http::{HeaderMap, Method, header::ACCEPT};
use rest_store::{
    catalog::Mapping,
    json::{Json, JsonWriter},
    model::{Key, Operation, Record, Value},
};

use super::{Action, Claim, Extension, HAL_FORMS, JSON_TYPES, Route, Service, Settings, Site, media, query::Params};
use crate::{
    RequestHead, RestError, RestResult, Tx,
    operation::{Asked, Manner, Notation, Operations, Origin, Reader, References, Sight, Uris, not_found},
};

/// A request that has been routed and read.
pub(crate) struct Exchange {
    pub(crate) service: Arc<Service>,
    pub(crate) route: Arc<Route>,
    pub(crate) head: Arc<RequestHead>,
    /// The start of every link, with no slash at its end.
    pub(crate) base_url: String,
    /// The path's parameters, decoded.
    pub(crate) arguments: Vec<String>,
    pub(crate) params: Params,
    pub(crate) body: Bytes,
    /// The extension that answers in place of the route.
    pub(super) claimant: Option<(Arc<dyn Extension>, Claim)>,
    /// For a request in a batch, the requests before it.
    pub(super) references: Option<Arc<References>>,
    pub(crate) sight: Sight,
    pub(super) tenant: OnceLock<Option<Value>>,
}

impl Exchange {
    pub(crate) fn site(&self) -> &Site {
        &self.service.site
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.service.site.settings
    }

    pub(crate) fn headers(&self) -> &HeaderMap {
        self.head.headers()
    }

    pub(crate) fn is_head(&self) -> bool {
        self.head.method() == Method::HEAD
    }

    pub(crate) fn operations<'a>(&'a self, tx: &'a mut Tx) -> Operations<'a> {
        Operations::new(&self.service.engine, tx, Manner::CLIENT)
    }

    /// The resource whose path the route is under.
    pub(crate) fn mapping(&self) -> RestResult<&Mapping> {
        let resource = self
            .route
            .resource
            .ok_or_else(|| RestError::internal(format!("{} is under no resource's path", self.route)))?;
        Ok(&self.service.engine.catalog()[resource])
    }

    /// The key in one of the path's parameters. Text that no row could have as its id is not found.
    pub(super) fn url_key(&self, mapping: &Mapping, argument: usize) -> RestResult<Key> {
        let text = self
            .arguments
            .get(argument)
            .ok_or_else(|| RestError::internal(format!("{} has no id in its path", self.route)))?;
        mapping.model.parse_url_key(text, self.tenant()).ok_or_else(|| not_found(mapping, text))
    }

    /// The URL that was asked for, without its query. It is built from the route, so it is safe in any context.
    pub(crate) fn own_url(&self) -> String {
        let mut arguments = self.arguments.iter();
        let mut url = self.base_url.clone();
        for segment in self.route.path.split('/').skip(1) {
            url.push('/');
            match segment.starts_with(['{', '*']).then(|| arguments.next()).flatten() {
                Some(argument) => url += &rest_store::model::encode_segment(argument),
                None => url += segment,
            }
        }
        url
    }

    /// The path of the API's root as the client sees it, with no slash at its end.
    pub(crate) fn base_path(&self) -> &str {
        self.base_url.match_indices('/').nth(2).map_or("", |(start, _)| &self.base_url[start..])
    }

    /// The rest of a URL that is absolute, from the host's root, or from the API's own.
    pub(crate) fn below_base<'u>(&self, url: &'u str) -> Option<&'u str> {
        let starts = [self.base_url.as_str(), self.base_path(), ""];
        starts.into_iter().find_map(|start| url.strip_prefix(start).filter(|rest| rest.starts_with('/')))
    }

    /// Chooses among the names of our JSON and `others`.
    pub(crate) fn negotiate(&self, others: &[&'static str]) -> RestResult<&'static str> {
        self.negotiate_with(others.iter().copied())
    }

    pub(super) fn negotiate_with(
        &self,
        others: impl Iterator<Item = &'static str> + Clone,
    ) -> RestResult<&'static str> {
        let default = self.settings().default_media_type.as_str();
        let ours = |is_default: bool| JSON_TYPES.into_iter().filter(move |offer| (*offer == default) == is_default);
        media::negotiate(self.headers(), ours(true).chain(ours(false)).chain(others))
    }

    pub(crate) fn negotiate_only(&self, offers: &[&'static str]) -> RestResult<&'static str> {
        media::negotiate(self.headers(), offers.iter().copied())
    }

    pub(super) fn answers_with_body(&self) -> bool {
        self.head.method().is_safe()
            || self.settings().writes_answer_with_body.unwrap_or(self.headers().contains_key(ACCEPT))
    }

    /// Which of our JSON's names or `others` the body has.
    pub(crate) fn body_type(&self, others: &[&'static str]) -> RestResult<&'static str> {
        media::body_type(self.headers(), JSON_TYPES.iter().chain(others).copied())
    }

    pub(crate) fn json(&self) -> RestResult<Json> {
        if self.body.is_empty() {
            return Err(RestError::bad_request("the body is empty, and must be JSON").with_code("empty_body"));
        }
        self.settings().limits.parse_json(&self.body)
    }

    pub(crate) fn reader(&self, mapping: &Mapping) -> Reader<'_> {
        Reader::new(mapping.model, &self.settings().limits, self.settings().lenient, self.uris(), &self.sight)
            .in_notation(self.notation())
    }

    /// A client that asks for forms sends what was typed into one.
    pub(crate) fn notation(&self) -> Notation {
        let is_form = media::is_named(self.headers(), HAL_FORMS);
        Notation { takes_quoted: is_form || self.settings().lenient, is_form, quoting: self.settings().quoting }
    }

    pub(crate) fn uris(&self) -> Uris<'_> {
        Uris { base_url: &self.base_url, references: self.references.as_deref(), tenant: self.tenant() }
    }

    pub(super) fn tenant(&self) -> Option<&Value> {
        let tenants = &self.service.engine.access.tenants;
        self.tenant.get_or_init(|| tenants.of(&Origin::of(self.head.clone()))).as_ref()
    }

    /// It leaves out what the caller may not see.
    pub(crate) fn writer(&self, capacity: usize) -> JsonWriter<'_> {
        JsonWriter::new(&self.base_url, capacity).leaving_out(self.sight.unseen()).quoting(self.settings().quoting)
    }

    pub(crate) fn censor(&self, error: RestError) -> RestError {
        self.sight.censor(self.service.engine.catalog(), error)
    }

    /// Whether the client could GET this row. One that may only change it must learn nothing by doing so.
    pub(super) fn may_read(&self, operations: &Operations<'_>, mapping: &Mapping, row: &Record) -> bool {
        let reads_rows = |route: &Arc<Route>| {
            let is_about_links = matches!(route.generated, Some(Action::ReadLinked(_) | Action::SearchIndex));
            route.resource == Some(mapping.id) && route.method.is_safe() && !is_about_links
        };
        let has_route = mapping.model.allows(Operation::Read) || self.site().routes.iter().any(reads_rows);
        has_route && operations.authorize(Asked::new(mapping, Operation::Read, Some(row))).is_ok()
    }

    /// Whether it runs in another request's transaction.
    pub(crate) fn is_joined(&self) -> bool {
        self.references.is_some()
    }
}
