use std::{fmt, sync::Arc};

use super::{Code, Fault};

pub type Result<T, E = Error> = std::result::Result<T, E>;

type Cause = dyn std::error::Error + Send + Sync;

/// Why something could not be read or stored. Its message shows no SQL and no stored value; its cause may.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    code: Option<Code>,
    blame: Option<Blame>,
    cause: Option<Arc<Cause>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A value is not one that can be stored.
    Invalid,
    /// The database's own policy refuses the row.
    Forbidden,
    Missing,
    /// The rows that are stored forbid it.
    Conflict,
    /// The transaction lost to another one, and may run again.
    Clash,
    Unavailable,
    Full,
    /// The connection was lost after COMMIT was sent.
    OutcomeUnknown,
    /// A fault in the program or in what is stored.
    Internal,
    /// The cause is an error that the store was handed, such as a scope's, and gives back as it was.
    Relayed,
}

/// The fields that a constraint refuses.
#[derive(Clone, Debug)]
pub struct Blame {
    pub entity: &'static str,
    pub properties: Vec<String>,
    pub fault: Fault,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), code: None, blame: None, cause: None }))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn conflict(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Conflict, message)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub fn clash() -> Self {
        Self::new(ErrorKind::Clash, "the transaction clashed with another and was undone: try again")
            .with_code(Code::new("clash"))
    }

    pub fn over_limit(what: &str, limit: &str, value: impl fmt::Display) -> Self {
        Self::invalid(format!("{what}: the limit `{limit}` is {value}")).with_code(Code::over_limit(limit, value))
    }

    pub fn internal(cause: impl Into<Box<Cause>>) -> Self {
        Self::new(ErrorKind::Internal, "the server failed").with_cause(cause)
    }

    pub fn relayed(cause: impl Into<Box<Cause>>) -> Self {
        Self::new(ErrorKind::Relayed, "").with_cause(cause)
    }

    pub(crate) fn with_cause(mut self, cause: impl Into<Box<Cause>>) -> Self {
        self.0.cause = Some(cause.into().into());
        self
    }

    pub(crate) fn with_code(mut self, code: Code) -> Self {
        self.0.code = Some(code);
        self
    }

    pub(crate) fn blaming(mut self, blame: Blame) -> Self {
        self.0.blame = Some(blame);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// None where its kind says all.
    pub fn code(&self) -> Option<&Code> {
        self.0.code.as_ref()
    }

    pub fn blame(&self) -> Option<&Blame> {
        self.0.blame.as_ref()
    }

    pub fn shared_cause(&self) -> Option<&Arc<Cause>> {
        self.0.cause.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.0.cause, self.0.kind) {
            (Some(cause), ErrorKind::Internal | ErrorKind::Relayed) => cause.fmt(f),
            (Some(cause), ErrorKind::Unavailable | ErrorKind::Full | ErrorKind::OutcomeUnknown) => {
                write!(f, "{}: {cause}", self.0.message)
            }
            _ => f.write_str(&self.0.message),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}
