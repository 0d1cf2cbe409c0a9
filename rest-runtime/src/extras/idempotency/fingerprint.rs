//! What tells one request from another: a key that is made of every byte of it, and that opens what the first one was
//! allowed. Neither that key nor the client's is stored.

use argon2::Argon2;
use tokio::sync::Semaphore;

use super::secrets::may_hold_secret;
use crate::{
    RestError, RestResult,
    cipher::{Cipher, keyed_hash},
    http::Exchange,
};

/// How the key is made. Its number is the first byte of what is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    /// For a request that holds nothing worth guessing.
    Plain = 3,
    /// Under the API's secret.
    Keyed = 4,
    /// With Argon2id, as a password is.
    Stretched = 5,
}

impl Scheme {
    fn of_stored(byte: u8) -> Option<Self> {
        [Self::Plain, Self::Keyed, Self::Stretched].into_iter().find(|scheme| *scheme as u8 == byte)
    }
}

/// The hash of a request's method and URL, and of this in place of its body.
pub(super) fn digest(exchange: &Exchange, key: &str, body: &[u8]) -> [u8; 32] {
    let head = &exchange.head;
    let target = head.uri().path_and_query().map_or("", |target| target.as_str());
    keyed_hash(key.as_bytes(), &[&[format!("{} {target}\n", head.method()).as_bytes(), body].concat()])
}

pub(super) struct Fingerprint<'a> {
    source: Source<'a>,
    scheme: Scheme,
    cipher: Cipher,
}

struct Source<'a> {
    digest: [u8; 32],
    /// It differs for each key and caller.
    salt: &'a [u8],
    secret: &'a [u8],
    /// One for each hash that may take a core and its 19 MiB.
    places: &'a Semaphore,
}

impl Source<'_> {
    async fn cipher(&self, scheme: Scheme) -> RestResult<Cipher> {
        let key = match scheme {
            Scheme::Plain => self.digest,
            Scheme::Keyed => keyed_hash(self.secret, &[&self.digest]),
            Scheme::Stretched => {
                let _place = self.places.acquire().await.map_err(RestError::internal)?;
                let (digest, salt) = (self.digest, self.salt.to_vec());
                tokio::task::spawn_blocking(move || stretch(&digest, &salt)).await??
            }
        };
        Ok(Cipher::new(&key))
    }
}

/// The costs are spelt out, since they are part of what is stored.
fn stretch(digest: &[u8], salt: &[u8]) -> RestResult<[u8; 32]> {
    let failure = |error: argon2::Error| RestError::internal(error.to_string());
    let costs = argon2::Params::new(19 * 1024, 2, 1, None).map_err(failure)?;
    let mut key = [0; 32];
    let argon2 = Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, costs);
    argon2.hash_password_into(digest, salt, &mut key).map_err(failure)?;
    Ok(key)
}

impl<'a> Fingerprint<'a> {
    /// It may take a while, so make it before the transaction begins.
    pub(super) async fn of(
        exchange: &'a Exchange,
        key: &str,
        salt: &'a [u8],
        places: &'a Semaphore,
    ) -> RestResult<Self> {
        let json = exchange.json().ok().map(|body| body.to_string());
        let secret = exchange.settings().idempotency_secret.as_slice();
        let scheme = match secret {
            [] if may_hold_secret(exchange, json.as_deref()) => Scheme::Stretched,
            [] => Scheme::Plain,
            _ => Scheme::Keyed,
        };
        let body = json.as_ref().map_or(&*exchange.body, String::as_bytes);
        let source = Source { digest: digest(exchange, key, body), salt, secret, places };
        Ok(Self { cipher: source.cipher(scheme).await?, scheme, source })
    }

    pub(super) fn seal(&self, testimony: &[u8]) -> Vec<u8> {
        [vec![self.scheme as u8], self.cipher.seal("", testimony)].concat()
    }

    /// None if it was sealed for another request.
    pub(super) async fn open(&self, stored: &[u8]) -> RestResult<Option<Vec<u8>>> {
        let Some((scheme, sealed)) = stored.split_first() else { return Ok(None) };
        Ok(match Scheme::of_stored(*scheme) {
            Some(scheme) if scheme == self.scheme => self.cipher.open("", sealed),
            // The API has gained a secret, or a write-only field, since then.
            Some(scheme) => self.source.cipher(scheme).await?.open("", sealed),
            None => None,
        })
    }
}
