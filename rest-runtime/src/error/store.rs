//! The store's errors as answers.

use poem::http::StatusCode;
use rest_store::{Blame, ErrorKind, StartError, catalog::Catalog};

use super::{RestError, Violation};

#[doc(hidden)]
impl From<rest_store::Error> for RestError {
    fn from(error: rest_store::Error) -> Self {
        let with_status = |status| Self::new(status, error.message());
        let answer = match error.kind() {
            ErrorKind::Relayed => {
                let own = error.shared_cause().and_then(|cause| cause.downcast_ref::<Self>()).cloned();
                return own.unwrap_or_else(|| Self::internal(error));
            }
            ErrorKind::Invalid => with_status(StatusCode::BAD_REQUEST),
            ErrorKind::Forbidden => with_status(StatusCode::FORBIDDEN),
            ErrorKind::Missing => with_status(StatusCode::NOT_FOUND),
            ErrorKind::Conflict => with_status(StatusCode::CONFLICT),
            ErrorKind::Clash => Self::unavailable(error.message()).retryable(),
            ErrorKind::Unavailable => Self::unavailable(error.message()),
            ErrorKind::Full => with_status(StatusCode::INSUFFICIENT_STORAGE),
            ErrorKind::OutcomeUnknown => with_status(StatusCode::BAD_GATEWAY),
            ErrorKind::Internal => with_status(StatusCode::INTERNAL_SERVER_ERROR),
        };
        answer
            .with_whole_code(error.code().cloned())
            .with_violations(error.blame().map(violations).unwrap_or_default())
            .with_shared_cause(error.shared_cause())
    }
}

fn violations(Blame { entity, properties, fault }: &Blame) -> Vec<Violation> {
    properties.iter().map(|property| Violation::new(entity, Some(property.clone()), fault.clone())).collect()
}

impl RestError {
    /// For the store to give back later, as it is.
    pub(crate) fn relayed(self) -> rest_store::Error {
        rest_store::Error::relayed(self)
    }

    /// The transaction lost to another one and left nothing behind.
    pub(crate) fn clash() -> Self {
        rest_store::Error::clash().into()
    }

    /// 400 for something past a limit, named as the method of `Limits` that sets it.
    pub(crate) fn over_limit(what: &str, limit: &str, value: impl std::fmt::Display) -> Self {
        rest_store::Error::over_limit(what, limit, value).into()
    }
}

impl From<diesel::result::Error> for RestError {
    fn from(error: diesel::result::Error) -> Self {
        rest_store::explain(error, &Catalog::default()).into()
    }
}

impl From<RestError> for StartError {
    fn from(error: RestError) -> Self {
        Self::new(error.to_string())
    }
}
