//! Bearer tokens, checked against a table in memory.

use std::{collections::HashMap, sync::Arc};

use poem::{Endpoint, Middleware, Request, http::StatusCode};
use rest_runtime::prelude::Caller;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Customer,
    Agent,
}

#[derive(Clone)]
pub struct Account {
    pub login: String,
    pub role: Role,
}

impl Account {
    pub fn caller(&self) -> Caller<Self> {
        Caller::new(self.login.clone(), self.clone())
    }
}

/// Middleware that refuses an unknown token, and lets a request without one through as anonymous.
#[derive(Clone)]
pub struct Tokens(Arc<HashMap<String, Account>>);

impl Tokens {
    pub fn new(rows: &[(&str, &str, Role)]) -> Self {
        let rows = rows.iter().map(|&(token, login, role)| (token.into(), Account { login: login.into(), role }));
        Self(Arc::new(rows.collect()))
    }
}

impl<E: Endpoint> Middleware<E> for Tokens {
    type Output = Authenticated<E>;

    fn transform(&self, inner: E) -> Self::Output {
        Authenticated { tokens: self.clone(), inner }
    }
}

pub struct Authenticated<E> {
    tokens: Tokens,
    inner: E,
}

impl<E: Endpoint> Endpoint for Authenticated<E> {
    type Output = E::Output;

    async fn call(&self, mut request: Request) -> poem::Result<Self::Output> {
        if let Some(header) = request.header("authorization") {
            let account = header.strip_prefix("Bearer ").and_then(|token| self.tokens.0.get(token));
            let account = account.ok_or_else(|| poem::Error::from_status(StatusCode::UNAUTHORIZED))?;
            account.caller().attach(&mut request);
        }
        self.inner.call(request).await
    }
}
