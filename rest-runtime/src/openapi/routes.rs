//! Where the descriptions are served.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use poem::{Response, http::Method};
use rest_store::catalog::{Catalog, MappingId};
use serde_json::json;

use super::{document, operations, profiles};
use crate::{
    RestResult, Tx,
    http::{Action, Exchange, HAL_FORMS, JSON, Module, RouteTable, Site, respond, varying, write_link},
};

const ALPS: &str = "application/alps+json";
const SCHEMA: &str = "application/schema+json";

enum Description {
    OpenApi,
    #[cfg(feature = "swagger-ui")]
    SwaggerUi,
    Profiles,
    Profile(MappingId),
}

pub(crate) fn add_routes(table: &mut RouteTable, catalog: &Catalog, with_documents: bool) {
    let mut add = |path: String, description| table.add(Method::GET, path, None, Action::Module(Arc::new(description)));
    if with_documents {
        add("/openapi.json".to_owned(), Description::OpenApi);
        #[cfg(feature = "swagger-ui")]
        add("/docs".to_owned(), Description::SwaggerUi);
    }
    add("/profile".to_owned(), Description::Profiles);
    for mapping in catalog.exposed() {
        add(format!("/profile/{}", mapping.model.path), Description::Profile(mapping.id));
    }
}

impl Description {
    fn answer(&self, exchange: &Exchange) -> RestResult<Response> {
        let (site, catalog, base) = (exchange.site(), exchange.service.engine.catalog(), exchange.base_url.as_str());
        match self {
            Self::OpenApi => {
                // A path alone, so that the UI calls the host that it was loaded from.
                Ok(respond(JSON, document(site, catalog, exchange.base_path()).to_string()))
            }
            #[cfg(feature = "swagger-ui")]
            Self::SwaggerUi => {
                // poem-openapi keeps its bundled UI private, and gives it out only as a page around a document.
                let page = poem_openapi::OpenApiService::new((), "", "").swagger_ui_html();
                let title = site.settings.title.replace('&', "&amp;").replace('<', "&lt;");
                let page = page.replacen("<title>Swagger UI<", &format!("<title>{title}<"), 1);
                let page = page.replace("spec: spec,\n        filter", "url: 'openapi.json',\n        filter");
                Ok(respond("text/html; charset=utf-8", format!("<!DOCTYPE html>{page}")))
            }
            Self::Profiles if exchange.negotiate(&[HAL_FORMS, ALPS])? == ALPS => {
                exchange.allow_parameters(&[])?;
                Ok(varying(respond(ALPS, profiles::index(catalog, base).to_string())))
            }
            Self::Profiles => exchange.links_document(|out| {
                write_link(out, "self", &[base, "/profile"]);
                for model in catalog.exposed().map(|mapping| mapping.model) {
                    write_link(out, model.collection_rel, &[base, "/profile/", model.path]);
                }
            }),
            Self::Profile(resource) => {
                exchange.allow_parameters(&[])?;
                let (media_type, mapping) =
                    (exchange.negotiate_only(&[ALPS, SCHEMA, JSON, crate::http::HAL])?, &catalog[*resource]);
                Ok(varying(match media_type {
                    SCHEMA => respond(SCHEMA, profiles::json_schema(site, mapping, &exchange.sight).to_string()),
                    _ => respond(media_type, profiles::alps(site, mapping, base, &exchange.sight).to_string()),
                }))
            }
        }
    }
}

impl Module for Description {
    fn name(&self) -> &'static str {
        "the API's own description"
    }

    fn call<'a>(&'a self, exchange: &'a Exchange, _: &'a mut Tx) -> BoxFuture<'a, RestResult<Response>> {
        Box::pin(std::future::ready(self.answer(exchange)))
    }

    fn describe(&self, _: &Site) -> Option<serde_json::Value> {
        let links = operations::shown("Links.", &operations::reference("Rest.LinksDocument"));
        let summary = "Links to each resource's profile: ALPS, or JSON Schema with `Accept: application/schema+json`";
        matches!(self, Self::Profiles).then(
            || json!({ "operationId": "profiles", "tags": ["API"], "summary": summary, "responses": { "200": links } }),
        )
    }
}
