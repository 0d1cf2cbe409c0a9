use std::{fmt, time::Duration};

/// How bearer tokens are checked. Give it to [`Rest::jwt`](crate::Rest::jwt).
///
/// A token must be signed, have a `sub`, and have an `exp` that has not passed. An `nbf` is honoured.
#[derive(Clone)]
#[must_use]
pub struct Jwt {
    pub(super) keys: Keys,
    pub(super) issuers: Vec<String>,
    pub(super) audiences: Vec<String>,
    pub(super) leeway: Duration,
    pub(super) fetching: Fetching,
}

#[derive(Clone)]
pub(super) enum Keys {
    Secrets(Vec<Vec<u8>>),
    Url(String),
}

#[derive(Clone, Copy)]
pub(super) struct Fetching {
    pub(super) max_age: Duration,
    pub(super) max_stale: Duration,
    pub(super) pause: Duration,
    pub(super) timeout: Duration,
    pub(super) size: usize,
}

impl Jwt {
    /// For tokens that are signed with HMAC (`HS256`, `HS384` or `HS512`), under a secret of at least 32 bytes.
    pub fn secret(secret: impl Into<Vec<u8>>) -> Self {
        Self::secrets([secret])
    }

    /// The same under any of these, while issuers change from one to the next.
    pub fn secrets(secrets: impl IntoIterator<Item = impl Into<Vec<u8>>>) -> Self {
        Self::new(Keys::Secrets(secrets.into_iter().map(Into::into).collect()))
    }

    /// For tokens that are signed with one of the RSA, P-256, P-384 or Ed25519 keys at a URL, which is `https` unless it
    /// is on this machine. It needs an [`issuer`](Self::issuer) and an [`audience`](Self::audience).
    pub fn jwks(url: impl Into<String>) -> Self {
        Self::new(Keys::Url(url.into()))
    }

    fn new(keys: Keys) -> Self {
        let fetching = Fetching {
            max_age: Duration::from_secs(300),
            max_stale: Duration::from_secs(3600),
            pause: Duration::from_secs(5),
            timeout: Duration::from_secs(5),
            size: 1 << 20,
        };
        Self { keys, issuers: Vec::new(), audiences: Vec::new(), leeway: Duration::from_secs(60), fetching }
    }

    /// What a token's `iss` must be. Call it again to take another too.
    pub fn issuer(mut self, issuer: impl Into<String>) -> Self {
        self.issuers.push(issuer.into());
        self
    }

    /// What a token's `aud` must hold. Call it again to take another too. Without one, a token must have no `aud`.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.audiences.push(audience.into());
        self
    }

    /// By how much the issuer's clock may differ from ours. A minute by default, and at most a day.
    pub fn leeway(mut self, leeway: Duration) -> Self {
        self.leeway = leeway.min(Duration::from_secs(24 * 3600));
        self
    }

    /// How long the keys from the URL are used before they are fetched again. Five minutes by default.
    pub fn keys_max_age(mut self, age: Duration) -> Self {
        self.fetching.max_age = age;
        self
    }

    /// How much longer they are used while the URL fails. Then requests with a token get 503. An hour by default.
    pub fn keys_max_stale(mut self, time: Duration) -> Self {
        self.fetching.max_stale = time;
        self
    }

    /// The least time between two fetches, however many tokens name an unknown key. Five seconds by default.
    pub fn fetch_pause(mut self, pause: Duration) -> Self {
        self.fetching.pause = pause;
        self
    }

    /// How long one fetch may take. Five seconds by default.
    pub fn fetch_timeout(mut self, timeout: Duration) -> Self {
        self.fetching.timeout = timeout;
        self
    }

    /// Bytes in the answer from the URL. 1 MiB by default.
    pub fn fetch_size(mut self, bytes: usize) -> Self {
        self.fetching.size = bytes;
        self
    }
}

// Without its secrets.
impl fmt::Debug for Jwt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jwt")
            .field("issuers", &self.issuers)
            .field("audiences", &self.audiences)
            .finish_non_exhaustive()
    }
}
