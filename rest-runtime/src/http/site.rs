use std::sync::Arc;

use rest_store::{OwnSchema, catalog::Mapping, json::Quoting};

use super::{Cors, Curie, Definition, Extension, ExtraLink, HAL, QueryNames, Route, search::RegisteredSearch};
use crate::{Isolation, Limits, operation::Sight};

/// What the builder's plain settings come to.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) title: String,
    pub(crate) version: String,
    /// Empty, or with a slash at its start and none at its end.
    pub(crate) base_path: String,
    pub(crate) default_page_size: u64,
    pub(crate) max_page_size: u64,
    pub(crate) page_parameter: String,
    pub(crate) size_parameter: String,
    pub(crate) sort_parameter: String,
    pub(crate) default_media_type: String,
    pub(crate) lenient: bool,
    pub(crate) quoting: Quoting,
    pub(crate) embeds_excerpts: bool,
    pub(crate) curie: Option<Curie>,
    /// None leaves it to the `Accept` header.
    pub(crate) writes_answer_with_body: Option<bool>,
    pub(crate) cursor_secret: Vec<u8>,
    pub(crate) idempotency_secret: Vec<u8>,
    pub(crate) isolation: Isolation,
    pub(crate) retries: u32,
    pub(crate) limits: Limits,
    pub(crate) serves_openapi: bool,
    pub(crate) cors: Option<Cors>,
    /// With no slash at its end.
    pub(crate) public_url: Option<String>,
    pub(crate) trusts_forwarded_headers: bool,
    /// An OpenAPI security scheme.
    pub(crate) security_scheme: Option<serde_json::Value>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            title: "REST API".to_owned(),
            version: "1.0".to_owned(),
            base_path: String::new(),
            default_page_size: 20,
            max_page_size: 1000,
            page_parameter: "page".to_owned(),
            size_parameter: "size".to_owned(),
            sort_parameter: "sort".to_owned(),
            default_media_type: HAL.to_owned(),
            lenient: false,
            quoting: Quoting::default(),
            embeds_excerpts: false,
            curie: None,
            writes_answer_with_body: None,
            cursor_secret: Vec::new(),
            idempotency_secret: Vec::new(),
            isolation: Isolation::default(),
            retries: 0,
            limits: Limits::default(),
            serves_openapi: true,
            cors: None,
            public_url: None,
            trusts_forwarded_headers: false,
            security_scheme: None,
        }
    }
}

/// An API's HTTP surface, which is known without a database. The lists by resource are in the catalog's order.
pub(crate) struct Site {
    pub(crate) settings: Settings,
    /// The merged table. Routing, `Allow`, the OpenAPI document and the start-up listing all come from it.
    pub(crate) routes: Vec<Arc<Route>>,
    /// Those of them that replace a generated one.
    pub(crate) overridden: Vec<Arc<Route>>,
    /// Whether any route is at the URL of a row.
    pub(crate) has_item_urls: Vec<bool>,
    pub(crate) definitions: Vec<&'static Definition>,
    pub(crate) names: Vec<QueryNames>,
    /// What a caller has who may see and write none of the restricted fields.
    pub(crate) narrowest_sight: Sight,
    pub(crate) searches: Vec<Vec<Arc<RegisteredSearch>>>,
    pub(crate) item_links: Vec<Vec<ExtraLink>>,
    pub(crate) root_links: Vec<ExtraLink>,
    /// The tables that are ours.
    pub(crate) own_schemas: Vec<&'static OwnSchema>,
    pub(crate) extensions: Vec<Arc<dyn Extension>>,
    /// The OpenAPI documents of the user's own operations, for their components and tags.
    pub(crate) custom_documents: Vec<serde_json::Value>,
}

impl Site {
    /// Whether a parameter of ours gives way to no filter or paging parameter of that name.
    pub(crate) fn is_free(&self, name: &str, mapping: &Mapping) -> bool {
        let paging = [&self.settings.page_parameter, &self.settings.size_parameter, &self.settings.sort_parameter];
        paging.iter().all(|taken| *taken != name)
            && self.names[mapping.id].filters.iter().all(|filter| filter.name != name)
    }
}
