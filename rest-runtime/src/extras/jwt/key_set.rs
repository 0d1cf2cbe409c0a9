//! The keys at a JWKS URL. They are fetched when they are old, and when a token names one that is not among them.

use std::{
    net::IpAddr,
    sync::{Arc, Mutex, PoisonError},
};

use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header};
use reqwest::{Client, Url};
use rest_store::to_completion;
use serde_json::Value as Json;
use tokio::time::Instant;

use super::settings::Fetching;
use crate::{RestError, RestResult, StartError, error::log_warning, http::outgoing};

pub(super) struct Key {
    pub(super) id: Option<String>,
    pub(super) algorithm: Option<Algorithm>,
    pub(super) decoding: DecodingKey,
}

impl Key {
    /// None for one that cannot check a signature. A secret that anybody can fetch is no key.
    fn from_jwk(jwk: &Json) -> Option<Self> {
        let decoding = DecodingKey::from_jwk(&serde_json::from_value(jwk.clone()).ok()?).ok()?;
        let algorithm = jwk["alg"].as_str().map(str::parse).transpose().ok()?;
        let is_for_signatures = jwk["use"].as_str().is_none_or(|purpose| purpose == "sig");
        let is_public = decoding.family() != AlgorithmFamily::Hmac;
        // jsonwebtoken panics at an Ed25519 key that is too short.
        let is_whole =
            decoding.family() != AlgorithmFamily::Ed || decoding.try_get_as_bytes().is_ok_and(|key| key.len() == 32);
        (is_for_signatures && is_public && is_whole).then(|| Self {
            id: jwk["kid"].as_str().map(str::to_owned),
            algorithm,
            decoding,
        })
    }

    /// The token chooses its algorithm only among those of the key's own kind.
    pub(super) fn may_have_signed(&self, header: &Header) -> bool {
        let is_named = self.id.is_none() || header.kid.is_none() || self.id == header.kid;
        is_named && self.decoding.family() == header.alg.family() && self.algorithm.is_none_or(|own| own == header.alg)
    }
}

pub(super) struct KeySet {
    url: Url,
    client: Client,
    limits: Fetching,
    known: Mutex<Known>,
    /// Held by whoever fetches.
    turn: Arc<tokio::sync::Mutex<()>>,
}

#[derive(Clone, Default)]
struct Known {
    /// With when they were fetched.
    keys: Option<(Arc<[Key]>, Instant)>,
    /// When the last fetch ended, and whether it failed.
    last_try: Option<(Instant, bool)>,
}

impl KeySet {
    pub(super) fn new(url: &str, limits: Fetching) -> Result<Self, StartError> {
        let url =
            Url::parse(url).ok().filter(|url| url.scheme() == "https" || (url.scheme() == "http" && is_local(url)));
        let url =
            url.ok_or_else(|| StartError::new("a JWKS URL must start with https://, unless it is on this machine"))?;
        let client =
            outgoing::client(|client| if is_local(&url) { client.no_proxy() } else { client }.timeout(limits.timeout))?;
        Ok(Self { url, client, limits, known: Mutex::default(), turn: Arc::default() })
    }

    fn known(&self) -> Known {
        self.known.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The keys and their time, unless they are too old to be used at all.
    fn usable(&self) -> Option<(Arc<[Key]>, Instant)> {
        let longest = self.limits.max_age.saturating_add(self.limits.max_stale).max(self.limits.pause);
        self.known().keys.filter(|(_, fetched_at)| fetched_at.elapsed() < longest)
    }

    pub(super) async fn keys_for(self: &Arc<Self>, header: &Header) -> RestResult<Arc<[Key]>> {
        let has_it = |keys: &[Key]| keys.iter().any(|key| key.may_have_signed(header));
        let turn = match self.usable().filter(|(keys, _)| has_it(keys)) {
            Some((keys, fetched_at)) if fetched_at.elapsed() < self.limits.max_age => return Ok(keys),
            // One request waits for the new keys, and the others go on with the old.
            Some((keys, _)) => match self.turn.clone().try_lock_owned() {
                Ok(turn) => turn,
                Err(_) => return Ok(keys),
            },
            None => self.turn.clone().lock_owned().await,
        };
        if self.known().last_try.is_none_or(|(ended_at, _)| ended_at.elapsed() >= self.limits.pause) {
            let set = self.clone();
            // A client that hangs up must not be able to start fetch after fetch.
            to_completion(async move {
                set.refresh().await;
                drop(turn);
            })
            .await;
        }
        let has_failed = self.known().last_try.is_some_and(|(_, has_failed)| has_failed);
        let keys = if has_failed { self.usable().filter(|(keys, _)| has_it(keys)) } else { self.known().keys };
        keys.map(|(keys, _)| keys).ok_or_else(|| RestError::unavailable("the keys that check tokens cannot be fetched"))
    }

    async fn refresh(&self) {
        let fetched = self.fetch().await;
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        known.last_try = Some((Instant::now(), fetched.is_err()));
        match fetched {
            Ok(keys) => known.keys = Some((keys, Instant::now())),
            Err(why) => log_warning(&format!("the keys that check tokens cannot be fetched: {why}")),
        }
    }

    async fn fetch(&self) -> Result<Arc<[Key]>, String> {
        let mut response = self.client.get(self.url.clone()).send().await.map_err(outgoing::cause)?;
        if !response.status().is_success() {
            return Err(format!("their URL answered {}", response.status()));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(outgoing::cause)? {
            body.extend_from_slice(&chunk);
            if body.len() > self.limits.size {
                return Err(format!("the answer is too large: the limit `fetch_size` is {}", self.limits.size));
            }
        }
        let set: Json = serde_json::from_slice(&body).unwrap_or_default();
        let keys = set["keys"].as_array().ok_or("the answer is no JSON with `keys`")?;
        Ok(keys.iter().filter_map(Key::from_jwk).collect())
    }
}

fn is_local(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}
