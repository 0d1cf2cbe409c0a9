use std::sync::Arc;

use futures_util::future::BoxFuture;
use poem::{
    Endpoint, Request, Response,
    endpoint::BoxEndpoint,
    error::ResponseError,
    http::{Method, header},
};

use crate::{
    RestResult, Transactions, Tx,
    http::{Service, from_poem, observed},
    operation::Origin,
};

/// A built API: a poem endpoint, and the way to its repositories outside a request. Clones share everything.
#[derive(Clone)]
pub struct RestApi {
    pub(crate) service: Arc<Service>,
    /// The service inside the user's middleware.
    pub(super) endpoint: Arc<BoxEndpoint<'static>>,
}

impl RestApi {
    /// Runs `work` in one transaction, which commits if it returns `Ok`. Inside a request, use that request's [`Tx`].
    pub async fn transaction<T>(&self, work: impl AsyncFnOnce(&mut Tx) -> RestResult<T>) -> RestResult<T> {
        self.transactions().run(work).await
    }

    /// For transactions with a caller, an isolation level or retries.
    pub fn transactions(&self) -> Transactions {
        Transactions::new(self.service.engine.clone(), Origin::default(), Vec::new())
    }

    /// Waits for the requests under way and their after-commit hooks, admits no more, and stops the relay. `serve` does
    /// this by itself; call it where the API is nested in a server of your own, once that has stopped.
    pub async fn shutdown(&self) {
        self.shut_down_after(self.service.site.settings.limits.shutdown_grace).await;
    }

    /// Background work has a whole grace of its own, after that of the requests.
    pub(super) async fn shut_down_after(&self, grace_of_requests: std::time::Duration) {
        let site = &self.service.site;
        let _ = tokio::time::timeout(grace_of_requests, self.service.drain()).await;
        let stopped = futures_util::future::join_all(site.extensions.iter().map(|extension| extension.stop()));
        let _ = tokio::time::timeout(site.settings.limits.shutdown_grace, stopped).await;
    }

    /// The merged routes, each as a method and a path below the base path: `("GET", "/books/{id}")`.
    pub fn served_routes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.service.site.routes.iter().map(|route| (route.method.as_str(), route.path.as_str()))
    }
}

impl RestApi {
    pub(super) fn answer(&self, request: Request) -> impl Future<Output = Response> + Send {
        observed(&self.service, request, |request| self.route(request))
    }

    async fn route(&self, request: Request) -> Response {
        if self.service.is_wrapped || self.service.site.settings.cors.is_some() {
            return Box::pin(self.answer_through_middleware(request)).await;
        }
        self.service.answer(request).await
    }

    async fn answer_through_middleware(&self, request: Request) -> Response {
        let (cors, origin) = (self.service.site.settings.cors.as_ref(), request.headers().get(header::ORIGIN).cloned());
        let is_preflight = request.method() == Method::OPTIONS
            && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
        let preflight = cors
            .filter(|_| is_preflight)
            .and_then(|cors| Some(cors.preflight(&request, &self.service.find(request.uri().path())?.0.allow)));
        let mut response = match preflight {
            Some(response) => response,
            None => self.endpoint.call(request).await.or_else(from_poem).unwrap_or_else(|error| error.as_response()),
        };
        cors.into_iter().for_each(|cors| cors.add_headers(origin.clone(), response.headers_mut()));
        response
    }

    /// Boxed, so that it is compiled here and not in the crate that nests the API.
    fn boxed_answer(&self, request: Request) -> BoxFuture<'_, Response> {
        Box::pin(self.answer(request))
    }
}

impl Endpoint for RestApi {
    type Output = Response;

    async fn call(&self, request: Request) -> poem::Result<Response> {
        Ok(self.boxed_answer(request).await)
    }
}
