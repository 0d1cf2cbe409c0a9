use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use poem::{
    Body,
    http::{HeaderMap, StatusCode, header},
};

use crate::{RestError, RestResult};

/// After a 413, what still arrives is thrown away for this long. Closing at once would reset the connection, and
/// a client that is still sending would never see the answer.
const LINGER: Duration = Duration::from_secs(2);

/// Reads a body under a limit, given with its name. It holds no database connection meanwhile.
pub(super) async fn read(
    body: Body,
    headers: &HeaderMap,
    (name, limit): (&str, usize),
    timeout: Duration,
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
            let chunk = chunk.map_err(|_| RestError::bad_request("the body was cut short"))?;
            if bytes.len() + chunk.len() > limit {
                return Err(too_large());
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes.freeze())
    };
    let too_slow = || RestError::over_limit("the body took too long to arrive", "body_timeout", format!("{timeout:?}"));
    let result = tokio::time::timeout(timeout, collect)
        .await
        .map_err(|_| too_slow().with_status(StatusCode::REQUEST_TIMEOUT))?;
    if result.as_ref().is_err_and(|error| error.status() == StatusCode::PAYLOAD_TOO_LARGE) {
        tokio::spawn(tokio::time::timeout(LINGER, async move { while let Some(Ok(_)) = chunks.next().await {} }));
    }
    result
}
