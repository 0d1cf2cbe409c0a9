//! A server that stops answering while its kernel still acknowledges what we send.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use diesel::result::{DatabaseErrorKind, Error};

use crate::{dialect::Statement, driver::Options};

/// How much longer than its own `statement_timeout` a server may take to say so.
const MARGIN: Duration = Duration::from_secs(15);
const FOR_COMMIT_ALONE: Duration = Duration::from_secs(45);

/// The patience of one connection. A clone is that of another to the same server.
#[derive(Clone)]
pub(super) struct Patience {
    for_statements: Option<Duration>,
    for_commit: Option<Duration>,
    /// How often the server has fallen silent.
    silences: Arc<AtomicU64>,
    silences_before_opening: u64,
}

impl Patience {
    pub(super) fn new(options: &Options) -> Self {
        let unless_zero = |limit: Duration| Some(limit).filter(|limit| !limit.is_zero());
        let (for_statements, for_commit) = match (options.answer_timeout, unless_zero(options.statement_timeout)) {
            (Some(chosen), _) => (unless_zero(chosen), unless_zero(chosen)),
            (None, Some(limit)) => (Some(limit.saturating_add(MARGIN)), Some(limit.saturating_add(MARGIN))),
            (None, None) => (None, Some(FOR_COMMIT_ALONE)),
        };
        Self { for_statements, for_commit, silences: Arc::default(), silences_before_opening: 0 }
    }

    pub(super) fn for_new_connection(&self) -> Self {
        Self { silences_before_opening: self.silences.load(Ordering::Relaxed), ..self.clone() }
    }

    /// The longest wait for the next of these to end. Whoever was lent the connection may have lifted `statement_timeout`.
    pub(super) fn limit(&self, statements: &[Statement], was_lent: bool) -> Option<Duration> {
        match statements.last() {
            Some(last) if last.sql == "COMMIT" => self.for_commit,
            _ => self.for_statements.filter(|_| !was_lent),
        }
    }

    pub(super) fn give_up(&self, limit: Duration) -> Error {
        self.silences.fetch_add(1, Ordering::Relaxed);
        let why = format!("the database has not answered: the limit `answer_timeout` is {limit:?}");
        Error::DatabaseError(DatabaseErrorKind::ClosedConnection, Box::new(why))
    }

    /// A connection that is older than a silence may be silent too, and each would cost one request the whole wait.
    pub(super) fn is_suspect(&self) -> bool {
        self.silences.load(Ordering::Relaxed) != self.silences_before_opening
    }
}
