use std::{io, time::Duration};

use bytes::{Bytes, BytesMut};
use futures_util::{Stream, StreamExt};
use poem::{
    Body,
    http::{HeaderMap, StatusCode, header},
};
use tokio::time::timeout;

use crate::{Limits, RestError, RestResult};

/// How long a client that has been refused may be silent before it counts as done with sending.
pub(crate) const LINGER: Duration = Duration::from_secs(2);

/// Throws away what still arrives of a body that is refused. Closing at once would reset the connection, and a client
/// that is still sending would never see the answer.
pub(super) fn discard(body: Body, headers: &HeaderMap, limits: &Limits) {
    // Such a client sends nothing until its body is asked for.
    if !body.is_empty() && !headers.contains_key(header::EXPECT) {
        discard_rest(Box::pin(body.into_bytes_stream()), limits);
    }
}

fn discard_rest(mut chunks: impl Stream<Item = io::Result<Bytes>> + Unpin + Send + 'static, limits: &Limits) {
    let rest = async move { while let Ok(Some(Ok(_))) = timeout(LINGER, chunks.next()).await {} };
    tokio::spawn(timeout(limits.body_timeout, rest));
}

/// Reads a body under a limit, given with its name. It holds no database connection meanwhile.
pub(super) async fn read(
    body: Body,
    headers: &HeaderMap,
    (name, limit): (&str, usize),
    limits: &Limits,
) -> RestResult<Bytes> {
    if body.is_empty() {
        return Ok(Bytes::new());
    }
    let declared = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    let mut chunks = Box::pin(body.into_bytes_stream());
    let too_large = || {
        RestError::over_limit("the body is too large", name, format!("{limit} bytes"))
            .with_status(StatusCode::PAYLOAD_TOO_LARGE)
    };
    let is_known_too_large = declared.is_some_and(|length| length > limit as u64);
    if is_known_too_large && headers.contains_key(header::EXPECT) {
        return Err(too_large());
    }
    let collect = async {
        if is_known_too_large {
            return Err(too_large());
        }
        let mut bytes = BytesMut::new();
        while let Some(chunk) = chunks.next().await {
            let chunk =
                chunk.map_err(|_| RestError::bad_request("the body was cut short").with_code("incomplete_body"))?;
            if bytes.len() + chunk.len() > limit {
                return Err(too_large());
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes.freeze())
    };
    let patience = limits.body_timeout;
    let too_slow =
        || RestError::over_limit("the body took too long to arrive", "body_timeout", format!("{patience:?}"));
    let result = timeout(patience, collect).await.map_err(|_| too_slow().with_status(StatusCode::REQUEST_TIMEOUT))?;
    if result.as_ref().is_err_and(|error| error.status() == StatusCode::PAYLOAD_TOO_LARGE) {
        discard_rest(chunks, limits);
    }
    result
}
