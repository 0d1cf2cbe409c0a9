//! The API as a tower service.

use std::{
    convert::Infallible,
    error::Error,
    io,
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

impl RestApi {
    /// Names the prefix that a tower router, such as axum's `nest_service`, takes off each path, so that links have it.
    #[must_use]
    pub fn nested_at(mut self, prefix: &str) -> Self {
        self.nested_at = Some(prefix.trim_matches('/')).filter(|prefix| !prefix.is_empty()).map(Into::into);
        self
    }

    /// Boxed, so that it is compiled here and not in the crate that nests the API.
    fn answer_parts(self, parts: Parts, body: Body) -> BoxFuture<'static, Response> {
        Box::pin(async move {
            match self.request_of(parts, body) {
                Ok(request) => self.answer(request).await,
                Err(error) => error.as_response(),
            }
        })
    }

    /// It looks as if poem's own `nest` had routed it.
    fn request_of(&self, mut parts: Parts, body: Body) -> RestResult<Request> {
        let below_prefix = parts.uri.clone();
        if let Some(prefix) = &self.nested_at {
            parts.uri = Uri::try_from(format!("/{prefix}{}", below_prefix.path())).map_err(RestError::internal)?;
        }
        let scheme = below_prefix.scheme().cloned().filter(|scheme| *scheme == Scheme::HTTPS).unwrap_or(Scheme::HTTP);
        let mut request =
            Request::from_parts((parts, LocalAddr::default(), RemoteAddr::default(), scheme).into(), body);
        *request.uri_mut() = below_prefix;
        Ok(request)
    }
}

impl<B> tower_service::Service<http::Request<B>> for RestApi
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
