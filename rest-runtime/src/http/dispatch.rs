//! A request's way in: route, read, begin, run, commit.

use std::sync::Arc;

use poem::{
    Endpoint, Request, Response,
    error::ResponseError,
    http::{Method, StatusCode},
};

use super::{Answering, Exchange, Extension, Router, Site, body, controller, query::Params, urls};
use crate::{
    RequestHead, RestError, RestResult, Tx,
    operation::{Engine, Origin, Retries, Unit, events::catch_panic},
    transaction::{Mode, to_completion},
};

/// A built API.
pub(crate) struct Service {
    pub(crate) engine: Arc<Engine>,
    pub(crate) site: Site,
    pub(crate) router: Router,
}

/// The endpoint inside the user's middleware.
pub(crate) struct Dispatcher(pub(crate) Arc<Service>);

impl Endpoint for Dispatcher {
    type Output = Response;

    async fn call(&self, request: Request) -> poem::Result<Response> {
        let is_head = request.method() == Method::HEAD;
        let mut response = self.dispatch(request).await.unwrap_or_else(|error| error.as_response());
        if is_head {
            response.take_body();
        }
        Ok(response)
    }
}

impl Dispatcher {
    async fn dispatch(&self, mut request: Request) -> RestResult<Response> {
        let (service, settings) = (&self.0, &self.0.site.settings);
        let base_url = urls::base_url(&request, settings)?;
        let path = request.uri().path();
        let below_base = path.strip_prefix(&settings.base_path).map(|rest| if rest.is_empty() { "/" } else { rest });
        let found = below_base.and_then(|path| service.router.find(path));
        let (routes, arguments) =
            found.ok_or_else(|| RestError::not_found(format!("there is nothing at {path:.200}")))?;
        let route = match routes.route(request.method()) {
            Err(_) if request.method() == Method::OPTIONS => return Ok(routes.options()),
            found => found?.clone(),
        };
        let params = Params::parse(request.uri().query().unwrap_or_default(), &settings.limits)?;

        let is_plain_read = route.method.is_safe() && route.custom.is_none();
        let claim =
            |extension: &Arc<dyn Extension>| Some((extension.clone(), extension.claim(&route, request.headers())?));
        let claimant = service.site.extensions.iter().filter(|_| route.custom.is_none()).find_map(claim);
        let limit = claimant.as_ref().map_or(("body_size", settings.limits.body_size), |(_, claim)| claim.body_size);
        let body = if is_plain_read {
            Default::default()
        } else {
            body::read(&mut request, limit, settings.limits.body_timeout).await?
        };
        let head = Arc::new(RequestHead::take(&mut request));
        let exchange =
            Arc::new(Exchange { service: service.clone(), route, head, base_url, arguments, params, body, claimant });
        if is_plain_read {
            return transact(exchange, request).await;
        }
        // poem drops a handler when its client leaves. A write goes on to its commit and its after-commit hooks.
        to_completion(transact(exchange, request)).await
    }
}

async fn transact(exchange: Arc<Exchange>, request: Request) -> RestResult<Response> {
    let (settings, route) = (exchange.settings(), &exchange.route);
    let mode =
        if route.method.is_safe() { Mode::READ } else { Mode { isolation: settings.isolation, ..Mode::default() } };
    // An override may have done anything, so it is never run twice.
    let mut retries = Retries::new(if route.custom.is_some() { 0 } else { settings.retries });
    let mut request = Some(request);
    loop {
        let unit = Unit::new(exchange.service.engine.clone(), Origin::of(exchange.head.clone()), mode);
        let result = catch_panic("a route", run(&exchange, request.take(), &mut unit.tx())).await;
        let refusal = match &result {
            Ok(response) => (response.status() >= StatusCode::BAD_REQUEST)
                .then(|| RestError::new(response.status(), "the request was refused")),
            Err(error) => Some(error.clone()),
        };
        let error = match (refusal.is_some(), unit.end(refusal).await, result) {
            (true, _, Ok(response)) | (_, Ok(()), Ok(response)) => return Ok(response),
            (_, Err(error), _) | (_, _, Err(error)) => error,
        };
        if !retries.allow(&error).await {
            return Err(error);
        }
    }
}

/// Answers within a transaction that somebody else ends.
async fn run(exchange: &Arc<Exchange>, request: Option<Request>, tx: &mut Tx) -> RestResult<Response> {
    let own = &mut tx.share();
    let answer: Answering<'_> = match (&exchange.claimant, &exchange.route.custom, request) {
        (Some((extension, _)), ..) => extension.answer(exchange, own),
        (_, Some(custom), Some(request)) => Box::pin(custom.call(exchange, request, own)),
        _ => Box::pin(controller::run(exchange, own)),
    };
    let around_writes = exchange.site().extensions.iter().filter(|_| !exchange.route.method.is_safe());
    around_writes.fold(answer, |inner, extension| extension.around_write(exchange, tx, inner)).await
}
