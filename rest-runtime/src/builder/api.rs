use std::sync::Arc;

use poem::{Endpoint, Request, Response, endpoint::BoxEndpoint, error::ResponseError};

use crate::{
    RestResult, Transactions, Tx,
    http::{Service, from_poem},
    operation::Origin,
};

/// A built API: a poem endpoint, and the way to its repositories outside a request. Clones share everything.
#[derive(Clone)]
pub struct RestApi {
    pub(crate) service: Arc<Service>,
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

    /// The merged routes, each as a method and a path below the base path: `("GET", "/books/{id}")`.
    pub fn routes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.service.site.routes.iter().map(|route| (route.method.as_str(), route.path.as_str()))
    }
}

impl Endpoint for RestApi {
    type Output = Response;

    async fn call(&self, request: Request) -> poem::Result<Response> {
        Ok(self.endpoint.call(request).await.or_else(from_poem).unwrap_or_else(|error| error.as_response()))
    }
}
