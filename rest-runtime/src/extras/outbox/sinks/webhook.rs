use std::time::{Duration, SystemTime};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{
    Client, Response, StatusCode, Url,
    header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, RETRY_AFTER},
};
use rest_store::model::now;
use sha2::Sha256;

use super::{CloudEvent, Extent, Outage, Sink, SinkError};
use crate::{StartError, http::outgoing};

const USER_AGENT: &str = concat!("rest-runtime/", env!("CARGO_PKG_VERSION"));

/// POSTs each event to a URL, signed as Standard Webhooks says. Only a 2xx counts; a redirect is not followed.
///
/// The whole sink pauses for `Retry-After`, for 429, 502, 503 and 504, and where nobody answers. It stops at 410.
pub struct Webhook {
    url: Url,
    keys: Vec<Hmac<Sha256>>,
    headers: HeaderMap,
    client: Client,
}

impl Webhook {
    /// `secret` is `whsec_` and then 24 to 64 random bytes in Base64.
    pub fn new(url: &str, secret: &str) -> Result<Self, StartError> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| StartError::new("a webhook's URL must start with http:// or https://"))?;
        let client = outgoing::client(|client| client.user_agent(USER_AGENT))?;
        Self { url, keys: Vec::new(), headers: HeaderMap::new(), client }.also_signed_with(secret)
    }

    /// Sends this header with each event, such as `Authorization` or another `User-Agent`.
    pub fn header(mut self, name: &str, value: &str) -> Result<Self, StartError> {
        let refusal = |why: &str| StartError::new(format!("a webhook cannot send the header {name:?}: {why}"));
        let name = HeaderName::try_from(name).map_err(|_| refusal("that is no header's name"))?;
        let mut value = HeaderValue::try_from(value).map_err(|_| refusal("its value must be one line"))?;
        if ["content-length", "content-type", "transfer-encoding"].contains(&name.as_str())
            || name.as_str().starts_with("webhook-")
        {
            return Err(refusal("the webhook sets it"));
        }
        value.set_sensitive(true);
        self.headers.append(name, value);
        Ok(self)
    }

    /// Adds a signature with a second secret, while receivers change from one to the other.
    pub fn also_signed_with(mut self, secret: &str) -> Result<Self, StartError> {
        let bytes = BASE64_STANDARD
            .decode(secret.strip_prefix("whsec_").unwrap_or(secret))
            .ok()
            .filter(|bytes| (24..=64).contains(&bytes.len()));
        let key = bytes.and_then(|bytes| Hmac::new_from_slice(&bytes).ok());
        self.keys.push(
            key.ok_or_else(|| StartError::new("a webhook's secret is `whsec_` and then 24 to 64 bytes in Base64"))?,
        );
        Ok(self)
    }
}

impl Sink for Webhook {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        let (id, timestamp) = (event.id().to_string(), now().timestamp().to_string());
        let sign = |key: &Hmac<Sha256>| {
            let signature =
                key.clone().chain_update(format!("{id}.{timestamp}.")).chain_update(event.json()).finalize();
            format!("v1,{}", BASE64_STANDARD.encode(signature.into_bytes()))
        };
        let signatures = self.keys.iter().map(sign).collect::<Vec<_>>().join(" ");
        let request = self
            .client
            .post(self.url.clone())
            .headers(self.headers.clone())
            .header(CONTENT_TYPE, CloudEvent::MEDIA_TYPE)
            .body(event.json().to_owned());
        let request = request
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signatures);
        let response = request.send().await.map_err(|error| Outage::new(outgoing::cause(error)))?;
        let outcome = outcome(response.status(), response.headers());
        skip_body(response).await;
        outcome
    }
}

fn outcome(status: StatusCode, headers: &HeaderMap) -> Result<(), SinkError> {
    let answer = format!("the webhook answered {status}");
    let extent = match (status.as_u16(), retry_after(headers)) {
        (200..=299, _) => return Ok(()),
        (410, _) => Extent::Gone,
        (429, pause) => Extent::Busy(pause.unwrap_or_default()),
        (_, Some(pause)) => Extent::Down(pause),
        (502..=504, None) => Extent::Down(Duration::ZERO),
        (401 | 403..=405 | 500.., _) => Extent::Unclear,
        _ => return Err(answer.into()),
    };
    Err(Outage::of(extent, answer).into())
}

/// It is a number of seconds, or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if !text.is_empty() && text.bytes().all(|digit| digit.is_ascii_digit()) {
        return Some(text.parse().map_or(Duration::MAX, Duration::from_secs));
    }
    Some(httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).unwrap_or_default())
}

/// A connection is used again only once its answer has been read. One that is long or slow is not worth that.
async fn skip_body(mut response: Response) {
    const MOST_BYTES: usize = 64 * 1024;
    const PATIENCE: Duration = Duration::from_millis(250);
    let read = async {
        let mut bytes = 0;
        while bytes < MOST_BYTES
            && let Ok(Some(chunk)) = response.chunk().await
        {
            bytes += chunk.len();
        }
    };
    let _ = tokio::time::timeout(PATIENCE, read).await;
}
