use std::{borrow::Cow, error::Error, fmt, sync::Arc};

use poem::http::{HeaderName, HeaderValue, StatusCode, header::RETRY_AFTER};
use rest_store::Code;

use super::Violation;

/// The result of a hook, a repository call or an override.
pub type RestResult<T> = Result<T, RestError>;

/// A refusal or a failure. It undoes the transaction, and the client gets it as an RFC 9457 problem.
#[derive(Clone)]
pub struct RestError(Box<Problem>);

#[derive(Clone)]
struct Problem {
    status: StatusCode,
    detail: String,
    /// None where the status says all.
    code: Option<Code>,
    violations: Vec<Violation>,
    headers: Vec<(HeaderName, HeaderValue)>,
    members: Vec<(String, serde_json::Value)>,
    cause: Option<Arc<dyn Error + Send + Sync>>,
    retryable: bool,
}

impl RestError {
    /// A refusal with any error status. The client sees `detail`. A status below 400 becomes 500,
    /// since the write is undone and the client must not take it for a success.
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let status = if status.as_u16() < 400 { StatusCode::INTERNAL_SERVER_ERROR } else { status };
        Self(Box::new(Problem {
            status,
            detail: detail.into(),
            code: None,
            violations: Vec::new(),
            headers: Vec::new(),
            members: Vec::new(),
            cause: None,
            retryable: false,
        }))
    }

    /// 400.
    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// 401.
    pub fn unauthorized(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, detail)
    }

    /// 403.
    pub fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, detail)
    }

    /// 404.
    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    /// 409.
    pub fn conflict(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, detail)
    }

    /// 500. The cause is logged under an id, and the client sees only that id.
    pub fn internal(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the server failed").with_cause(cause)
    }

    /// 503 with `Retry-After`.
    pub(crate) fn unavailable(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail).with_header(RETRY_AFTER, 1.into())
    }

    pub(super) fn retryable(mut self) -> Self {
        self.0.retryable = true;
        self
    }

    /// Adds a header to the answer, such as `Retry-After` or `WWW-Authenticate`.
    #[must_use]
    pub fn with_header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.headers.push((name, value));
        self
    }

    /// Names the error for programs, which can then put it in their own words. Otherwise its status names it.
    #[must_use]
    pub fn with_code(mut self, code: impl Into<Cow<'static, str>>) -> Self {
        self.0.code = Some(Code { name: code.into(), ..self.whole_code() });
        self
    }

    /// Adds a value that such words need. Text is cut at 240 bytes.
    #[must_use]
    pub fn with_argument(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<serde_json::Value>) -> Self {
        self.0.code = Some(self.whole_code().with(name, value));
        self
    }

    pub(super) fn with_whole_code(mut self, code: Option<Code>) -> Self {
        self.0.code = code;
        self
    }

    pub(crate) fn whole_code(&self) -> Code {
        self.0.code.clone().unwrap_or_else(|| Code::new(code_of_status(self.0.status)))
    }

    /// Adds a member to the problem. The standard members cannot be replaced, but for `code` and `arguments`.
    #[must_use]
    pub fn with_member(mut self, name: impl Into<String>, value: impl Into<serde_json::Value>) -> Self {
        let name = name.into();
        self.0.members.retain(|(existing, _)| *existing != name);
        if !["status", "title", "detail", "message", "errors"].contains(&name.as_str()) {
            self.0.members.push((name, value.into()));
        }
        self
    }

    pub(crate) fn with_cause(mut self, cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        self.0.cause = Some(cause.into().into());
        self
    }

    pub(super) fn with_shared_cause(mut self, cause: Option<&Arc<dyn Error + Send + Sync>>) -> Self {
        self.0.cause = cause.cloned();
        self
    }

    pub(crate) fn with_status(mut self, status: StatusCode) -> Self {
        self.0.status = status;
        self
    }

    pub(crate) fn with_violations(mut self, violations: Vec<Violation>) -> Self {
        self.0.violations = violations;
        self
    }

    /// The HTTP status.
    pub fn status(&self) -> StatusCode {
        self.0.status
    }

    /// Its name for programs, such as `no_such_row`.
    pub fn code(&self) -> &str {
        self.0.code.as_ref().map_or_else(|| code_of_status(self.0.status), |code| &code.name)
    }

    /// What the client is told.
    pub fn detail(&self) -> &str {
        &self.0.detail
    }

    /// The broken rules, if that is what went wrong.
    pub fn violations(&self) -> &[Violation] {
        &self.0.violations
    }

    /// Whether this is a deadlock or a serialization failure, after which the whole transaction may run again.
    pub fn is_retryable(&self) -> bool {
        self.0.retryable
    }

    pub(crate) fn headers(&self) -> &[(HeaderName, HeaderValue)] {
        &self.0.headers
    }

    pub(crate) fn members(&self) -> &[(String, serde_json::Value)] {
        &self.0.members
    }
}

/// Not taken from the statuses' names, which the standards change now and then.
fn code_of_status(status: StatusCode) -> &'static str {
    match status.as_u16() {
        400 => "bad_request",
        401 => "unauthorized",
        403 => "forbidden",
        404 => "not_found",
        405 => "method_not_allowed",
        406 => "not_acceptable",
        409 => "conflict",
        412 => "precondition_failed",
        415 => "unsupported_media_type",
        428 => "precondition_required",
        502 => "outcome_unknown",
        503 => "unavailable",
        507 => "storage_full",
        ..500 => "refused",
        _ => "internal",
    }
}

impl fmt::Display for RestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.cause {
            Some(cause) if self.0.status == StatusCode::INTERNAL_SERVER_ERROR => cause.fmt(f),
            Some(cause) if self.0.status.is_server_error() => write!(f, "{}: {cause}", self.0.detail),
            _ => f.write_str(&self.0.detail),
        }
    }
}

impl fmt::Debug for RestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {self}", self.0.status)
    }
}

impl Error for RestError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}

macro_rules! internal_from {
    ($($cause:ty),*) => {$(
        impl From<$cause> for RestError {
            fn from(cause: $cause) -> Self {
                Self::internal(cause)
            }
        }
    )*};
}

internal_from!(std::io::Error, serde_json::Error, tokio::task::JoinError, Box<dyn Error + Send + Sync>);
