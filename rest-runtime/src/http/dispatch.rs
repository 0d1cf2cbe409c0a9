//! A request's way in: route, read, begin, run, commit.

use std::{
    future::ready,
    sync::{
        Arc, OnceLock, Weak,
        atomic::{AtomicBool, Ordering},
    },
};

use bytes::Bytes;
use poem::{
    Endpoint, Request, Response,
    endpoint::BoxEndpoint,
    error::ResponseError,
    http::{Method, StatusCode},
};
use rest_store::{Bounds, Mode, to_completion};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tracing::{Instrument, Span};

use super::{
    Action, Answering, Exchange, Extension, Route, Router, Site, body,
    caching::Audience,
    edge, generated,
    joined::{Joined, join},
    query::Params,
    router::PathRoutes,
    urls,
    visit::Overloads,
};
use crate::{
    RequestHead, RestError, RestResult, Tx,
    operation::{AnyCaller, Engine, Origin, Retries, Sight, Unit, events::catch_panic},
    telemetry,
};

/// A built API.
pub(crate) struct Service {
    pub(crate) engine: Arc<Engine>,
    pub(crate) site: Site,
    router: Router,
    audience: Audience,
    pub(super) overloads: Overloads,
    /// One permit for each request that may be under way.
    admissions: Arc<Semaphore>,
    is_stopping: AtomicBool,
    /// Whether the user has given any middleware.
    pub(crate) is_wrapped: bool,
    /// The dispatcher inside the user's middleware. It holds this service, hence the weak reference.
    pub(crate) wrapped: OnceLock<Weak<BoxEndpoint<'static>>>,
}

impl Service {
    pub(crate) fn new(engine: Arc<Engine>, site: Site, router: Router, is_wrapped: bool) -> Self {
        let admissions = Arc::new(Semaphore::new(site.settings.limits.concurrent_requests as usize));
        Self {
            audience: Audience::of(&engine),
            overloads: Overloads::default(),
            engine,
            site,
            router,
            admissions,
            is_stopping: AtomicBool::new(false),
            is_wrapped,
            wrapped: OnceLock::new(),
        }
    }

    pub(crate) fn endpoint(&self) -> RestResult<Arc<BoxEndpoint<'static>>> {
        self.wrapped
            .get()
            .and_then(Weak::upgrade)
            .ok_or_else(|| RestError::unavailable("the server is stopping").with_code("stopping"))
    }

    pub(crate) fn find(&self, path: &str) -> Option<(&PathRoutes, Vec<String>)> {
        self.router.find(
            path.strip_prefix(&self.site.settings.base_path).map(|rest| if rest.is_empty() { "/" } else { rest })?,
        )
    }

    /// Waits for the requests under way, those whose clients have left included, and admits no more.
    pub(crate) async fn drain(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        drop(self.admissions.acquire_many(self.site.settings.limits.concurrent_requests).await);
        self.admissions.close();
    }

    fn sight_of(&self, request: &Request) -> Sight {
        let rules = &self.engine.access.fields;
        if rules.is_empty() {
            return Sight::default();
        }
        rules.sight(&Origin { caller: request.data().cloned(), ..Origin::default() })
    }

    fn admit(&self, route: &Route) -> RestResult<Option<OwnedSemaphorePermit>> {
        if matches!(&route.generated, Some(Action::Module(module)) if module.is_exempt_from_overload()) {
            return Ok(None);
        }
        let most = self.site.settings.limits.concurrent_requests;
        let refusal = |_| match self.is_stopping.load(Ordering::Relaxed) {
            true => RestError::unavailable("the server is stopping").with_code("stopping"),
            false => RestError::unavailable(format!("the server is busy: the limit `concurrent_requests` is {most}"))
                .with_code("over_limit")
                .with_argument("limit", "concurrent_requests")
                .with_argument("value", most.to_string()),
        };
        self.admissions.clone().try_acquire_owned().map(Some).map_err(refusal)
    }
}

/// The endpoint inside the user's middleware.
pub(crate) struct Dispatcher(pub(crate) Arc<Service>);

impl Endpoint for Dispatcher {
    type Output = Response;

    async fn call(&self, request: Request) -> poem::Result<Response> {
        Ok(self.0.answer(request).await)
    }
}

impl Service {
    /// Routes a request at once, so that the future carries no more of it than its route needs.
    pub(crate) fn answer<'a>(self: &'a Arc<Self>, mut request: Request) -> impl Future<Output = Response> + Send + 'a {
        let (started, is_head, mut matched) = (telemetry::start(), request.method() == Method::HEAD, None);
        let has_caller = request.data::<AnyCaller>().is_some();
        let is_joined = request.data::<Joined>().is_some();
        let work = self.route(&mut request, &mut matched);
        if work.is_err() {
            body::discard(request.take_body(), request.headers(), &self.site.settings.limits);
        }
        async move {
            let result = match work {
                Ok(work) => work.await,
                Err(error) => Err(error),
            };
            let mut response = result.unwrap_or_else(|error| error.as_response());
            let (method, path) = matched.map_or(("", "unmatched"), |route| (route.method.as_str(), &route.path));
            telemetry::request(method, path, response.status().as_u16(), started);
            if !is_joined {
                self.audience.tell_caches(has_caller, &mut response);
            }
            if is_head {
                response.take_body();
            }
            response
        }
    }

    fn route<'a>(
        self: &'a Arc<Self>,
        request: &mut Request,
        matched: &mut Option<&'a Route>,
    ) -> RestResult<Answering<'static>> {
        let (settings, joined) = (&self.site.settings, request.extensions_mut().remove::<Joined>());
        let base_url =
            joined.as_ref().map_or_else(|| urls::base_url(request, settings), |joined| Ok(joined.base_url.clone()))?;
        let path = request.uri().path();
        let nothing = || RestError::not_found(format!("there is nothing at {path:.200}; the API is at {base_url}/"));
        let (routes, arguments) = self.find(path).ok_or_else(nothing)?;
        let sight = self.sight_of(request);
        if routes
            .association()
            .is_some_and(|(resource, field)| !sight.sees_path(self.engine.catalog()[resource].model, &[field]))
        {
            return Err(nothing());
        }
        let route = match routes.route(request.method()) {
            Err(_) if request.method() == Method::OPTIONS => return Ok(Box::pin(ready(Ok(routes.options())))),
            found => found?,
        };
        *matched = Some(route);
        let admission = if joined.is_some() { None } else { self.admit(route)? };
        if !route.method.is_safe() && joined.is_none() {
            edge::check_origin(request, &base_url, settings.cors.as_ref())?;
        }
        let params = Params::parse(request.uri().query().unwrap_or_default(), &settings.limits)?;
        let claim = |extension: &Arc<dyn Extension>| {
            extension.claim(route, request.headers()).map(|claim| (extension.clone(), claim))
        };
        let claimant = self.site.extensions.iter().filter(|_| route.custom.is_none()).find_map(claim);
        let (outer, references) = joined.map(|joined| ((joined.tx, joined.is_step), joined.references)).unzip();
        let exchange = Exchange {
            service: self.clone(),
            route: route.clone(),
            head: Arc::new(RequestHead::take(request)),
            base_url,
            arguments,
            params,
            body: Bytes::new(),
            claimant,
            references,
            sight,
            tenant: OnceLock::new(),
        };
        Ok(match outer {
            None if route.method.is_safe() && route.custom.is_none() => {
                Box::pin(transact(Arc::new(exchange), None, admission))
            }
            outer => Box::pin(read_and_run(exchange, Box::new(std::mem::take(request)), admission, outer)),
        })
    }
}

async fn read_and_run(
    mut exchange: Exchange,
    mut request: Box<Request>,
    admission: Option<OwnedSemaphorePermit>,
    outer: Option<(Arc<Tx>, bool)>,
) -> RestResult<Response> {
    let limits = &exchange.settings().limits;
    let limit = exchange.claimant.as_ref().map_or(("body_size", limits.body_size), |(_, claim)| claim.body_size);
    exchange.body = body::read(request.take_body(), exchange.headers(), limit, limits).await?;
    let exchange = Arc::new(exchange);
    match outer {
        Some((outer, is_step)) => {
            Box::pin(join(&exchange, request, &outer, is_step).instrument(request_span(&exchange))).await
        }
        // A handler is dropped when its client leaves. A write goes on to its commit and its after-commit hooks.
        None => to_completion(transact(exchange, Some(request), admission)).await,
    }
}

fn request_span(exchange: &Exchange) -> Span {
    let (head, route) = (&exchange.head, &exchange.route.path);
    tracing::debug_span!("request", method = %head.method(), route, traceparent = head.trace_parent())
}

/// Why an answer must not be committed.
pub(super) fn refusal(result: &RestResult<Response>) -> Option<RestError> {
    match result {
        Ok(response) => (response.status() >= StatusCode::BAD_REQUEST)
            .then(|| RestError::new(response.status(), "the request was refused")),
        Err(error) => Some(error.clone()),
    }
}

async fn transact(
    exchange: Arc<Exchange>,
    mut request: Option<Box<Request>>,
    _admission: Option<OwnedSemaphorePermit>,
) -> RestResult<Response> {
    let (settings, route, engine) = (exchange.settings(), &exchange.route, &exchange.service.engine);
    // Modules read our own tables, where a client expects to find what it has just started.
    let is_module = matches!(route.generated, Some(Action::Module(_)));
    let may_use_replica = || engine.store.database.has_replicas() && !is_module && !exchange.head.prefers("primary");
    let (limit, timeout) = exchange
        .claimant
        .as_ref()
        .map_or(("request_timeout", settings.limits.request_timeout), |(_, claim)| claim.timeout);
    let bounds = Bounds::Request(timeout);
    let mode = match route.method.is_safe() {
        true => Mode { may_use_replica: may_use_replica(), bounds, ..Mode::READ },
        false => Mode { isolation: settings.isolation, bounds, ..Mode::default() },
    };
    // An override may have done anything, so it is never run twice, alone or in a batch.
    let is_repeatable = route.custom.is_none()
        && exchange.claimant.is_none()
        && !is_module
        && !generated::may_reach_override(&exchange);
    let mut retries = Retries::new(if is_repeatable { settings.retries } else { 0 });
    let span = request_span(&exchange);
    loop {
        let unit = span.in_scope(|| Unit::new(engine.clone(), Origin::of(exchange.head.clone()), mode));
        let result = {
            let tx = &mut unit.tx();
            tokio::time::timeout(timeout, run(&exchange, request.take(), tx)).instrument(unit.span()).await
        };
        let result = result.unwrap_or_else(|_| {
            Err(RestError::unavailable(format!(
                "the request took too long and was undone: the limit `{limit}` is {timeout:?}"
            ))
            .with_code("over_limit")
            .with_argument("limit", limit)
            .with_argument("value", format!("{timeout:?}")))
        });
        let refusal = refusal(&result);
        let error = match (refusal.is_some(), unit.end(refusal).await, result) {
            (true, _, Ok(response)) | (_, Ok(()), Ok(response)) => return Ok(response),
            (_, Err(error), _) | (_, _, Err(error)) => error,
        };
        if !retries.allow(&error).await {
            return Err(exchange.censor(error));
        }
    }
}

/// Answers within a transaction that somebody else ends.
pub(super) fn run<'a>(
    exchange: &'a Arc<Exchange>,
    request: Option<Box<Request>>,
    tx: &'a mut Tx,
) -> impl Future<Output = RestResult<Response>> + 'a {
    let shared = (!exchange.route.method.is_safe()).then(|| tx.share());
    let mut answer: Answering<'a> = match (&exchange.claimant, &exchange.route.custom, request) {
        (Some((extension, _)), ..) => extension.answer(exchange, tx),
        (_, Some(custom), Some(request)) => Box::pin(custom.call(exchange, *request, tx)),
        _ => generated::run(exchange, tx),
    };
    if let Some(tx) = shared {
        let extensions = exchange.site().extensions.iter();
        answer = extensions.fold(answer, |inner, extension| extension.around_write(exchange, &tx, inner));
    }
    catch_panic("a route", answer)
}
