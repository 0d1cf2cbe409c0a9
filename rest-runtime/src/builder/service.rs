//! The API as a tower service.

use std::{
    convert::Infallible,
    error::Error,
    io,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::{TryStreamExt, future::BoxFuture};
use http_body_util::{BodyDataStream, combinators::BoxBody};
use poem::{
    Body, Request, Response,
    error::ResponseError,
    http::{self, Uri, request::Parts, uri::Scheme},
    web::{LocalAddr, RemoteAddr},
};

use super::RestApi;
use crate::{RestError, RestResult};

/// The API as a tower service, from [`RestApi::into_service`].
#[derive(Clone)]
pub struct RestService {
    api: RestApi,
    /// Without slashes at its ends.
    prefix: Option<Arc<str>>,
}

impl RestApi {
    /// Gives a tower service. `prefix` is what its router takes off each path, as axum's `nest_service` does, and what
    /// links must have all the same. It may be empty.
    pub fn into_service(self, prefix: &str) -> RestService {
        let prefix = Some(prefix.trim_matches('/')).filter(|prefix| !prefix.is_empty());
        RestService { api: self, prefix: prefix.map(Into::into) }
    }
}

impl RestService {
    /// Boxed, so that it is compiled here and not in the crate that nests the API.
    fn answer_parts(self, parts: Parts, body: Body) -> BoxFuture<'static, Response> {
        Box::pin(async move {
            match self.request_of(parts, body) {
                Ok(request) => self.api.answer(request).await,
                Err(error) => error.as_response(),
            }
        })
    }

    /// It looks as if poem's own `nest` had routed it.
    fn request_of(&self, mut parts: Parts, body: Body) -> RestResult<Request> {
        let below_prefix = parts.uri.clone();
        if let Some(prefix) = &self.prefix {
            parts.uri = Uri::try_from(format!("/{prefix}{}", below_prefix.path())).map_err(RestError::internal)?;
        }
        let scheme = below_prefix.scheme().cloned().filter(|scheme| *scheme == Scheme::HTTPS).unwrap_or(Scheme::HTTP);
        let mut request =
            Request::from_parts((parts, LocalAddr::default(), RemoteAddr::default(), scheme).into(), body);
        *request.uri_mut() = below_prefix;
        Ok(request)
    }
}

impl<B> tower_service::Service<http::Request<B>> for RestService
where
    B: http_body::Body<Data = Bytes, Error: Into<Box<dyn Error + Send + Sync>>> + Send + 'static,
{
    type Response = http::Response<BoxBody<Bytes, io::Error>>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    /// It is always ready: past `concurrent_requests`, a request gets 503.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        let (parts, body) = request.into_parts();
        let body = Body::from_bytes_stream(BodyDataStream::new(body).map_err(io::Error::other));
        let answer = self.clone().answer_parts(parts, body);
        Box::pin(async { Ok(answer.await.into()) })
    }
}
