//! Bearer tokens into callers.

mod check;
mod key_set;
mod settings;

use std::sync::Arc;

use poem::{EndpointExt, Request, http::header::AUTHORIZATION};
use rest_store::catalog::Catalog;
use serde::de::DeserializeOwned;
pub use settings::Jwt;

use self::check::Check;
use crate::{
    Caller, Rest, RestResult, StartError,
    http::{Extension, Installation},
    operation::AnyCaller,
};

impl Rest {
    /// Makes each request with a valid bearer token one of a `Caller<C>`, where `C` is read from the token's claims and
    /// the id is its `sub`. A token that is not valid gets 401. A request with none goes on without a caller, so a policy
    /// or a scope must refuse it.
    ///
    /// It is middleware as [`Rest::wrap`] adds it, and leaves alone a request that an outer one has given a caller.
    pub fn jwt<C: DeserializeOwned + Send + Sync + 'static>(self, jwt: Jwt) -> Self {
        if self.has_extension::<Outcome>() {
            return self.extend(Outcome(Some(
                "`jwt` is called twice: one API takes its tokens from one set of keys".to_owned(),
            )));
        }
        let check = match Check::new(jwt) {
            Ok(check) => Arc::new(check),
            Err(mistake) => return self.extend(Outcome(Some(mistake.to_string()))),
        };
        let authenticate = move |request| {
            let check = check.clone();
            async move { Ok(authenticate::<C>(&check, request).await?) }
        };
        self.extend(Outcome(None)).openapi_bearer_scheme().wrap(|api| api.before(authenticate))
    }
}

/// Why the API must not start, if it must not.
struct Outcome(Option<String>);

impl Extension for Outcome {
    fn install(&self, _: &Catalog, _: &mut Installation) -> Result<(), StartError> {
        StartError::unless_empty(Vec::from_iter(self.0.clone()))
    }
}

/// A request of a batch has the batch's caller already.
async fn authenticate<C: DeserializeOwned + Send + Sync + 'static>(
    check: &Check,
    mut request: Request,
) -> RestResult<Request> {
    let credentials = request.header(AUTHORIZATION).and_then(|value| value.split_once(' '));
    let token = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, token)| token.trim().to_owned());
    if let Some(token) = token.filter(|_| request.data::<AnyCaller>().is_none()) {
        let (subject, details): (String, C) = check.read(&token).await?;
        Caller::new(subject, details).attach(&mut request);
    }
    Ok(request)
}
