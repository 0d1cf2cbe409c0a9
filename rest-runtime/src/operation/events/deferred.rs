//! Work that waits for a transaction's outcome, and what happens when it fails.

use std::{fmt, panic::AssertUnwindSafe, sync::Arc};

use futures_util::future::BoxFuture;
use rest_store::Outcome;

use super::{Event, Frame, catch_panic};
use crate::{
    RestError, RestResult,
    error::{log_failure, panic_message},
    operation::{Engine, ledger::Turn},
};

/// A failure or panic in work that runs after the answer is decided. It goes to the handler given to `Rest::on_failure`.
#[derive(Debug)]
pub struct Failure {
    pub(crate) work: String,
    pub(crate) error: RestError,
    pub(crate) event: Option<Event>,
    pub(crate) resource: Option<String>,
    pub(crate) id: Option<String>,
}

impl Failure {
    pub(crate) fn new(work: String, error: RestError) -> Self {
        Self { work, error, event: None, resource: None, id: None }
    }

    /// What failed, such as the hook's name.
    pub fn work(&self) -> &str {
        &self.work
    }

    /// How it failed.
    pub fn error(&self) -> &RestError {
        &self.error
    }

    /// The event that caused the work, if a write did.
    pub fn event(&self) -> Option<Event> {
        self.event
    }

    /// The path of the resource that was written.
    pub fn resource(&self) -> Option<&str> {
        self.resource.as_deref()
    }

    /// The id of the row that was written, if it had one by then.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} failed", self.work)?;
        if let Some(resource) = &self.resource {
            let cause = self.event.map_or("for".to_owned(), |event| format!("after {event} of"));
            write!(f, " {cause} {resource}/{}", self.id().unwrap_or("(new)").escape_debug())?;
        }
        write!(f, ": {}", self.error)
    }
}

pub(crate) type FailureHandler = Arc<dyn Fn(Failure) + Send + Sync>;

pub(crate) fn default_failure_handler() -> FailureHandler {
    Arc::new(|failure| log_failure(format_args!("{failure}")))
}

impl Engine {
    pub(crate) fn report(&self, failure: Failure) {
        crate::telemetry::late_failure();
        if let Err(panic) = std::panic::catch_unwind(AssertUnwindSafe(|| (self.on_failure)(failure))) {
            log_failure(format_args!("the failure handler panicked: {}", panic_message(&*panic)));
        }
    }
}

pub(crate) enum When {
    Committed,
    RolledBack,
    /// Its savepoint was rolled back for this reason, so it runs however the transaction ends.
    Always(RestError),
    /// Just before its savepoint or its transaction is rolled back.
    Undoing,
}

/// Takes the reason for the rollback, if there was one.
type Work = Box<dyn FnOnce(Option<RestError>) -> BoxFuture<'static, RestResult<()>> + Send>;

/// Within one turn, closures run first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Closure,
    Hook,
}

pub(crate) struct Deferred {
    when: When,
    turn: Turn,
    form: Form,
    cause: Option<Frame>,
    work: Work,
}

impl Deferred {
    pub(crate) fn closure(when: When, turn: Turn, registered_by: Option<&Frame>, work: Work) -> Self {
        Self { when, turn, form: Form::Closure, cause: registered_by.cloned(), work }
    }

    pub(super) fn hook(when: When, turn: Turn, frame: Frame, work: Work) -> Self {
        Self { when, turn, form: Form::Hook, cause: Some(frame), work }
    }

    /// What the work of one transaction is sorted by.
    pub(crate) fn place(&self) -> impl Ord + use<> {
        (self.turn, self.form)
    }

    pub(crate) fn is_compensation(&self) -> bool {
        matches!(self.when, When::Undoing)
    }

    pub(crate) fn after_savepoint_rollback(self, reason: &RestError) -> Option<Self> {
        match self.when {
            When::Committed => None,
            When::RolledBack | When::Undoing => Some(Self { when: When::Always(reason.clone()), ..self }),
            When::Always(_) => Some(self),
        }
    }

    pub(crate) async fn run_if_due(self, engine: &Engine, outcome: &Outcome<RestError>) {
        let reason = match (&self.when, outcome) {
            (When::Committed, Outcome::Committed) => None,
            (When::Always(reason), _) => Some(reason.clone()),
            (When::RolledBack | When::Undoing, Outcome::RolledBack(reason)) => Some(reason.clone()),
            (_, Outcome::Unknown(error)) => return self.report(engine, error.clone()),
            _ => return,
        };
        self.run(engine, reason).await;
    }

    pub(crate) async fn run(mut self, engine: &Engine, reason: Option<RestError>) {
        let work = std::mem::replace(&mut self.work, Box::new(|_| Box::pin(async { Ok(()) })));
        let timeout = engine.limits.request_timeout;
        let too_slow =
            |_| Err(RestError::internal(format!("it was given up: the limit `request_timeout` is {timeout:?}")));
        let result = tokio::time::timeout(timeout, catch_panic("it", work(reason))).await.unwrap_or_else(too_slow);
        if let Err(error) = result {
            self.report(engine, error);
        }
    }

    pub(crate) fn report(self, engine: &Engine, error: RestError) {
        let closure = match self.when {
            When::Committed => "an after_commit closure",
            When::RolledBack | When::Always(_) => "an after_rollback closure",
            When::Undoing => "a compensation",
        };
        let Some(cause) = self.cause else {
            return engine.report(Failure::new(closure.to_owned(), error));
        };
        let work = match self.form {
            Form::Closure => format!("{closure} of {}", cause.hook),
            Form::Hook => cause.hook.to_owned(),
        };
        let resource = Some(cause.model.path.to_owned());
        let id = cause.url_key.map(|key| key.to_string());
        engine.report(Failure { work, error, event: Some(cause.event), resource, id });
    }
}
