use std::sync::Arc;

use crate::{
    RestError, RestResult,
    store::{Connection, Intent, Isolation, Lease, Rows, Statement, Store, explain, outcome_is_unknown},
};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mode {
    pub(crate) isolation: Isolation,
    pub(crate) read_only: bool,
    /// Each read stands alone, with no BEGIN or COMMIT.
    pub(crate) autocommit: bool,
}

impl Mode {
    pub(crate) const READ: Self = Self { isolation: Isolation::ReadCommitted, read_only: true, autocommit: true };
}

pub(crate) enum Outcome {
    Committed,
    RolledBack(RestError),
    /// The connection was lost after COMMIT was sent.
    Unknown(RestError),
}

/// A transaction that takes its connection and begins only when it is first used.
pub(crate) struct Session {
    store: Arc<Store>,
    mode: Mode,
    lease: Option<Lease>,
    /// Sent with the next statement, to save a round trip.
    queued: Vec<Statement>,
    /// Set by a failed statement. Nothing more runs until a rollback.
    failure: Option<RestError>,
    /// Stays set if whoever waited for a statement gave up.
    in_flight: bool,
    was_lent: bool,
    has_ended: bool,
}

impl Session {
    pub(crate) fn new(store: Arc<Store>, mode: Mode) -> Self {
        Self {
            store,
            mode,
            lease: None,
            queued: Vec::new(),
            failure: None,
            in_flight: false,
            was_lent: false,
            has_ended: false,
        }
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    pub(crate) fn set_mode(&mut self, mode: Mode) -> RestResult<()> {
        if self.lease.is_some() {
            return Err(RestError::internal("a transaction's mode must be chosen before its first statement"));
        }
        self.mode = mode;
        Ok(())
    }

    pub(crate) fn check(&self) -> RestResult<()> {
        match &self.failure {
            _ if self.has_ended => {
                Err(RestError::internal("this transaction has ended: a `Tx` cannot outlive its request"))
            }
            _ if self.in_flight => Err(RestError::internal("a statement of this transaction was cancelled")),
            Some(failure) => Err(failure.clone()),
            None => Ok(()),
        }
    }

    /// Leaves a statement whose result nobody needs to be sent with the next one, or with COMMIT.
    pub(crate) fn queue(&mut self, statement: Statement) -> RestResult<()> {
        self.check()?;
        self.queued.push(statement);
        Ok(())
    }

    pub(crate) fn queued(&self) -> usize {
        self.queued.len()
    }

    /// Runs statements in one round trip.
    pub(crate) async fn run(&mut self, statements: Vec<Statement>) -> RestResult<Vec<Rows>> {
        self.check()?;
        if self.mode.autocommit && self.queued.is_empty() {
            let mut lease = self.store.database.lease(Intent::Read).await?;
            self.observe(&statements);
            return lease.run(statements).await.map_err(|error| explain(error, &self.store.catalog));
        }
        let wanted = statements.len();
        self.begin().await?;
        let mut results = self.send(statements).await.map_err(|error| self.fail(error))?;
        results.drain(..results.len() - wanted);
        Ok(results)
    }

    async fn begin(&mut self) -> RestResult<()> {
        if self.lease.is_none() {
            self.mode.autocommit = false;
            let intent = if self.mode.read_only { Intent::Read } else { Intent::Write };
            let lease =
                self.store.database.lease(intent).await.inspect_err(|error| self.failure = Some(error.clone()))?;
            self.lease.insert(lease).in_transaction = true;
            self.queued.insert(0, self.store.dialect().begin(self.mode.isolation, self.mode.read_only));
        }
        Ok(())
    }

    async fn send(&mut self, statements: Vec<Statement>) -> diesel::QueryResult<Vec<Rows>> {
        let mut all = std::mem::take(&mut self.queued);
        all.extend(statements);
        if all.is_empty() {
            return Ok(Vec::new());
        }
        self.observe(&all);
        self.in_flight = true;
        let results = self.lease.as_mut().expect("begun before anything is sent").run(all).await;
        self.in_flight = false;
        results
    }

    fn observe(&self, statements: &[Statement]) {
        statements.iter().for_each(|statement| tracing::trace!(sql = statement.sql));
        if let Some(observer) = self.store.database.observer().get() {
            observer(statements);
        }
    }

    fn fail(&mut self, error: diesel::result::Error) -> RestError {
        self.failure.insert(explain(error, &self.store.catalog)).clone()
    }

    /// Begins for real, for the user's own queries.
    pub(crate) async fn lend(&mut self) -> RestResult<()> {
        self.mode.autocommit = false;
        self.run(Vec::new()).await?;
        self.was_lent = true;
        self.connection_mut().lend().await.map_err(|error| self.fail(error))
    }

    pub(crate) fn connection(&self) -> &dyn Connection {
        self.lease.as_ref().expect("lent").connection()
    }

    pub(crate) fn connection_mut(&mut self) -> &mut dyn Connection {
        self.lease.as_mut().expect("lent").connection_mut()
    }

    pub(crate) async fn savepoint(&mut self) -> RestResult<()> {
        self.mode.autocommit = false;
        // One name serves all depths: it means the newest savepoint that has it.
        self.run(vec![Statement::plain("SAVEPOINT nested")]).await.map(drop)
    }

    pub(crate) async fn release_savepoint(&mut self) -> RestResult<()> {
        self.run(vec![Statement::plain("RELEASE SAVEPOINT nested")]).await.map(drop)
    }

    pub(crate) async fn roll_back_savepoint(&mut self) -> RestResult<()> {
        self.failure = None;
        self.check()?;
        self.queued.clear();
        let statements = ["ROLLBACK TO SAVEPOINT nested", "RELEASE SAVEPOINT nested"].map(Statement::plain);
        self.run(statements.into()).await.map(drop)
    }

    /// Commits unless there is a reason not to, and frees the connection.
    pub(crate) async fn end(&mut self, refusal: Option<RestError>) -> Outcome {
        let outcome = match refusal.map_or_else(|| self.check(), Err) {
            Ok(()) => self.commit().await,
            Err(error) => Outcome::RolledBack(error),
        };
        self.queued.clear();
        // Behind a statement that still runs, ROLLBACK would wait. Dropping the lease does not.
        let can_roll_back = matches!(outcome, Outcome::RolledBack(_)) && self.lease.is_some() && !self.in_flight;
        let is_closed = matches!(outcome, Outcome::Committed)
            || (can_roll_back && self.send(vec![Statement::plain("ROLLBACK")]).await.is_ok());
        if let Some(mut lease) = self.lease.take() {
            lease.in_transaction = !is_closed;
            if self.was_lent && is_closed {
                lease.connection_mut().take_back();
            }
        }
        self.has_ended = true;
        outcome
    }

    async fn commit(&mut self) -> Outcome {
        if self.lease.is_none() && self.queued.is_empty() {
            return Outcome::Committed;
        }
        if let Err(error) = self.begin().await {
            return Outcome::RolledBack(error);
        }
        // After a failure that the user's code swallowed, PostgreSQL's COMMIT rolls back and reports success.
        let probe = self.store.dialect().probe_transaction().filter(|_| self.was_lent);
        match self.send(probe.into_iter().chain([Statement::plain("COMMIT")]).collect()).await {
            Ok(_) => Outcome::Committed,
            Err(error) if outcome_is_unknown(&error) && !self.mode.read_only => {
                let detail =
                    "the connection to the database was lost during COMMIT: the change may or may not have been made";
                Outcome::Unknown(RestError::new(poem::http::StatusCode::BAD_GATEWAY, detail).with_cause(error))
            }
            Err(error) => Outcome::RolledBack(self.fail(error)),
        }
    }
}
