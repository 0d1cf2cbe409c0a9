//! Authentication: a bearer token becomes a `Caller<Member>`.

use jsonwebtoken::{DecodingKey, EncodingKey, Header, Validation, errors::Error};
use rest_runtime::prelude::*;
use serde::{Deserialize, Serialize};

/// The claims of a token.
#[derive(Deserialize, Serialize)]
pub struct Member {
    sub: String,
    exp: i64,
    /// Whose rows they see.
    pub tenant: String,
    /// Whether they may delete projects.
    pub admin: bool,
}

/// Signs and checks tokens with one secret.
#[derive(Clone)]
pub struct Tokens {
    signing: EncodingKey,
    checking: DecodingKey,
}

impl Tokens {
    /// The secret should be at least 32 random bytes.
    pub fn new(secret: &str) -> Result<Self, Error> {
        Ok(Self {
            signing: EncodingKey::from_secret(secret.as_bytes())?,
            checking: DecodingKey::from_secret(secret.as_bytes())?,
        })
    }

    /// A token that is good for an hour. A real service leaves this to its identity provider.
    pub fn issue(&self, name: &str, tenant: &str, admin: bool) -> Result<String, Error> {
        let member =
            Member { sub: name.to_owned(), exp: Utc::now().timestamp() + 3600, tenant: tenant.to_owned(), admin };
        jsonwebtoken::encode(&Header::default(), &member, &self.signing)
    }

    /// A request without a token goes on without a caller, and the policies and scopes refuse it where it matters.
    pub(crate) fn authenticate(&self, mut request: poem::Request) -> poem::Result<poem::Request> {
        if let Some(token) = request.header("authorization").and_then(|value| value.strip_prefix("Bearer ")) {
            let decoded = jsonwebtoken::decode::<Member>(token, &self.checking, &Validation::default());
            let member =
                decoded.map_err(|error| RestError::unauthorized(format!("the token is not valid: {error}")))?.claims;
            Caller::new(json!([member.tenant, member.sub]).to_string(), member).attach(&mut request);
        }
        Ok(request)
    }
}
