//! Whether a token is valid.

use std::sync::Arc;

use jsonwebtoken::{
    DecodingKey, Header, Validation,
    crypto::{CryptoProvider, rust_crypto},
    errors::{Error, ErrorKind},
};
use poem::http::{HeaderValue, header::WWW_AUTHENTICATE};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::{
    key_set::{Key, KeySet},
    settings::{Jwt, Keys},
};
use crate::{RestError, RestResult, StartError};

/// As long as the hash of `HS256`, which RFC 7518 demands.
const SHORTEST_SECRET: usize = 32;

pub(super) struct Check {
    keys: Source,
    /// All but the algorithm, which is each token's own.
    validation: Validation,
}

enum Source {
    Fixed(Arc<[Key]>),
    Fetched(Arc<KeySet>),
}

fn invalid(why: &str) -> RestError {
    let challenge = HeaderValue::from_static(r#"Bearer error="invalid_token""#);
    RestError::unauthorized(format!("the token is not valid: {why:.200}"))
        .with_code("invalid_token")
        .with_header(WWW_AUTHENTICATE, challenge)
}

/// Another key may fit.
fn is_about_the_key(error: &Error) -> bool {
    use ErrorKind::{InvalidEcdsaKey, InvalidEddsaKey, InvalidKeyFormat, InvalidRsaKey, InvalidSignature};
    matches!(error.kind(), InvalidSignature | InvalidEcdsaKey | InvalidEddsaKey | InvalidRsaKey(_) | InvalidKeyFormat)
}

fn explain(error: &Error) -> RestError {
    invalid(&match error.kind() {
        ErrorKind::ExpiredSignature => "it has expired".to_owned(),
        ErrorKind::ImmatureSignature => "its time has not come".to_owned(),
        ErrorKind::InvalidIssuer => "it is from another issuer".to_owned(),
        ErrorKind::InvalidAudience => "it is for another audience".to_owned(),
        ErrorKind::MissingRequiredClaim(claim) | ErrorKind::InvalidClaimFormat(claim) => {
            format!("it has no proper `{claim}`")
        }
        _ => "it is no signed JWT".to_owned(),
    })
}

impl Check {
    pub(super) fn new(jwt: Jwt) -> Result<Self, StartError> {
        // jsonwebtoken panics if a build has both of its providers and none is installed.
        if CryptoProvider::try_get_default().is_none() {
            rust_crypto::DEFAULT_PROVIDER.install_default().ok();
        }
        let keys = match &jwt.keys {
            Keys::Secrets(secrets) => Source::Fixed(secret_keys(secrets)?),
            Keys::Url(_) if jwt.issuers.is_empty() || jwt.audiences.is_empty() => {
                return Err(StartError::new(
                    "`Jwt::jwks` needs an `issuer` and an `audience`: the same keys sign other services' tokens",
                ));
            }
            Keys::Url(url) => Source::Fetched(Arc::new(KeySet::new(url, jwt.fetching)?)),
        };
        let mut validation = Validation { leeway: jwt.leeway.as_secs(), validate_nbf: true, ..Validation::default() };
        validation.required_spec_claims.insert("sub".to_owned());
        if !jwt.issuers.is_empty() {
            validation.set_issuer(&jwt.issuers);
            validation.required_spec_claims.insert("iss".to_owned());
        }
        if !jwt.audiences.is_empty() {
            validation.set_audience(&jwt.audiences);
            validation.required_spec_claims.insert("aud".to_owned());
        }
        Ok(Self { keys, validation })
    }

    /// Gives the token's subject, and its claims.
    pub(super) async fn read<C: DeserializeOwned>(&self, token: &str) -> RestResult<(String, C)> {
        let claims = self.claims(token).await?;
        let subject = claims["sub"].as_str().filter(|subject| !subject.is_empty() && !subject.contains('\0'));
        let subject = subject.ok_or_else(|| invalid("it has no proper `sub`"))?.to_owned();
        let details =
            serde_json::from_value(claims).map_err(|error| invalid(&format!("its claims do not fit: {error}")))?;
        Ok((subject, details))
    }

    async fn claims(&self, token: &str) -> RestResult<Json> {
        let header: Header = jsonwebtoken::decode_header(token).map_err(|error| explain(&error))?;
        let keys = match &self.keys {
            Source::Fixed(keys) => keys.clone(),
            Source::Fetched(set) => set.keys_for(&header).await?,
        };
        let validation = Validation { algorithms: vec![header.alg], ..self.validation.clone() };
        for key in keys.iter().filter(|key| key.may_have_signed(&header)) {
            match jsonwebtoken::decode(token, &key.decoding, &validation) {
                Ok(decoded) => return Ok(decoded.claims),
                Err(error) if is_about_the_key(&error) => {}
                Err(error) => return Err(explain(&error)),
            }
        }
        Err(invalid("no key of ours has signed it"))
    }
}

fn secret_keys(secrets: &[Vec<u8>]) -> Result<Arc<[Key]>, StartError> {
    let key = |secret: &Vec<u8>| {
        let decoding = DecodingKey::from_secret(secret).ok().filter(|_| secret.len() >= SHORTEST_SECRET)?;
        Some(Key { id: None, algorithm: None, decoding })
    };
    let keys: Option<Arc<[Key]>> = secrets.iter().map(key).collect();
    keys.filter(|keys| !keys.is_empty())
        .ok_or_else(|| StartError::new(format!("a JWT secret has at least {SHORTEST_SECRET} bytes")))
}
