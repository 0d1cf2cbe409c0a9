//! A page for people, which works on any API by following its links and reading its profiles.

mod assets;

use std::{future::ready, sync::Arc};

use poem::{
    Response,
    http::{HeaderMap, Method, StatusCode, header},
};
use rest_store::catalog::Catalog;

use crate::{
    Limits, Rest, RestError, RestResult, StartError, Tx,
    http::{
        Action, Answering, Claim, Exchange, Extension, ExtraLink, JSON_TYPES, Module, Route, RouteTable, accept_score,
    },
};

const PATH: &str = "/browser";
/// `HttpURLConnection` asks for HTML unless it is told otherwise, and it is no person.
const JAVAS_DEFAULT_ACCEPT: &[u8] = b"text/html, image/gif, image/jpeg";

impl Rest {
    /// Serves an admin page at `/browser`, and sends a client that prefers HTML there from the root.
    ///
    /// The page is a client like any other, so it can do only what the API lets its user do.
    pub fn browser(self) -> Self {
        self.extend(Browser)
    }
}

struct Browser;

impl Extension for Browser {
    fn plan(&self, _: &Catalog, routes: &mut RouteTable, _: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        for (below, part) in [("", Part::Page), ("/", Part::Redirect), ("/*file", Part::Asset)] {
            routes.add(Method::GET, format!("{PATH}{below}"), None, Action::Module(Arc::new(part)));
        }
        Ok(())
    }

    fn claim(&self, route: &Route, headers: &HeaderMap) -> Option<Claim> {
        (matches!(route.generated, Some(Action::Root)) && prefers_html(headers)).then(|| {
            let limits = Limits::default();
            Claim { body_size: ("body_size", limits.body_size), timeout: ("body_timeout", limits.body_timeout) }
        })
    }

    fn answer<'a>(&'a self, exchange: &'a Arc<Exchange>, tx: &'a mut Tx) -> Answering<'a> {
        Part::Redirect.call(exchange, tx)
    }
}

/// Whether `Accept` ranks HTML above everything that our JSON would satisfy.
fn prefers_html(headers: &HeaderMap) -> bool {
    let is_java = headers.get(header::ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(JAVAS_DEFAULT_ACCEPT));
    let quality = |offer| accept_score(headers, offer).0;
    !is_java && JSON_TYPES.into_iter().all(|json| quality("text/html") > quality(json))
}

enum Part {
    Page,
    Asset,
    Redirect,
}

impl Part {
    fn answer(&self, exchange: &Exchange) -> RestResult<Response> {
        match self {
            Self::Page => Ok(assets::page(&exchange.settings().title, exchange.headers())),
            Self::Asset => {
                let name = exchange.arguments.first().map_or("", String::as_str);
                assets::file(name, exchange.headers())
                    .ok_or_else(|| RestError::not_found(format!("the browser has no file {name:.200}")))
            }
            Self::Redirect => {
                // A path alone, so that the scheme and host stay those of a proxy in front.
                Ok(Response::builder()
                    .status(StatusCode::FOUND)
                    .header(header::LOCATION, [exchange.base_path(), PATH].concat())
                    .header(header::VARY, "accept")
                    .header(header::CACHE_CONTROL, "no-store")
                    .finish())
            }
        }
    }
}

impl Module for Part {
    fn name(&self) -> &'static str {
        "`Rest::browser`"
    }

    fn call<'a>(&'a self, exchange: &'a Exchange, _: &'a mut Tx) -> Answering<'a> {
        Box::pin(ready(self.answer(exchange)))
    }
}

#[cfg(all(test, feature = "sqlite"))]
mod tests;
