use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, Url, header::CONTENT_TYPE};
use rest_store::model::now;
use sha2::Sha256;

use super::{CloudEvent, Sink, SinkError};
use crate::{StartError, http::outgoing};

/// POSTs each event to a URL, signed as Standard Webhooks says. Only a 2xx counts; a redirect is not followed.
pub struct Webhook {
    url: Url,
    keys: Vec<Hmac<Sha256>>,
    client: Client,
}

impl Webhook {
    /// `secret` is `whsec_` and then 24 to 64 random bytes in Base64.
    pub fn new(url: &str, secret: &str) -> Result<Self, StartError> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| StartError::new("a webhook's URL must start with http:// or https://"))?;
        let client = outgoing::client(|client| client)?;
        Self { url, keys: Vec::new(), client }.also_signed_with(secret)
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
            .header(CONTENT_TYPE, CloudEvent::MEDIA_TYPE)
            .body(event.json().to_owned());
        let request = request
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signatures);
        let response = request.send().await.map_err(outgoing::cause)?;
        if response.status().is_success() {
            Ok(())
        } else {
            Err(format!("the webhook answered {}", response.status()).into())
        }
    }
}
