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
    pub(crate) may_use_replica: bool,
}

impl Mode {
    pub(crate) const READ: Self =
        Self { isolation: Isolation::ReadCommitted, read_only: true, autocommit: true, may_use_replica: true };

    fn intent(self) -> Intent {
        match self.read_only {
            // A standby cannot be serializable.
            true if self.may_use_replica && self.isolation != Isolation::Serializable => Intent::StaleRead,
            true => Intent::Read,
            false => Intent::Write,
        }
    }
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
    /// What follows BEGIN. With any, even a read needs a transaction.
    setup: Vec<Statement>,
    /// How many round trips there have been, not counting a preamble.
    trips: usize,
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
    /// If the set-up has failed, so does every statement.
    pub(crate) fn new(store: Arc<Store>, mut mode: Mode, setup: RestResult<Vec<Statement>>) -> Self {
        let (setup, failure) = setup.map_or_else(|error| (Vec::new(), Some(error)), |setup| (setup, None));
        mode.autocommit &= setup.is_empty();
        Self {
            store,
            mode,
            lease: None,
            setup,
            trips: 0,
            queued: Vec::new(),
            failure,
            in_flight: false,
            was_lent: false,
            has_ended: false,
        }
    }

    pub(crate) fn mode(&self) -> Mode {
        self.mode
    }

    pub(crate) async fn set_mode(&mut self, mode: Mode) -> RestResult<()> {
        self.check()?;
        if self.lease.is_none() || (mode.isolation, mode.read_only) == (self.mode.isolation, self.mode.read_only) {
            self.mode = mode;
            return Ok(());
        }
        if self.trips > 0 || !self.queued.is_empty() {
            return Err(RestError::internal(
                "a transaction's mode must be chosen before its first statement, which a policy, a scope or `Loaded` may have run: see `Rest::isolation`",
            ));
        }
        self.run_as_preamble(vec![Statement::plain("ROLLBACK")]).await?;
        self.lease.take().into_iter().for_each(|mut lease| lease.in_transaction = false);
        self.mode = mode;
        Ok(())
    }

    /// Runs statements that the transaction can do without, should it have to start over in another mode.
    pub(crate) async fn run_as_preamble(&mut self, statements: Vec<Statement>) -> RestResult<Vec<Rows>> {
        let trips = self.trips;
        self.run(statements).await.inspect(|_| self.trips = trips)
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
        let (wanted, mut statements) = (statements.len(), statements);
        let is_alone = self.mode.autocommit && self.queued.is_empty();
        loop {
            let mut own_lease = if is_alone {
                Some(self.store.database.lease(self.mode.intent()).await?)
            } else {
                self.begin().await.map(|()| None)?
            };
            // Until a transaction has read something on a replica, it can still go to the primary.
            let is_on_replica = own_lease.as_ref().or(self.lease.as_ref()).is_some_and(Lease::is_on_replica);
            let spare = (is_on_replica && self.trips == 0).then(|| statements.clone());
            let result = match own_lease.take() {
                Some(mut lease) => {
                    self.observe(&statements);
                    // A statement runs on when its client leaves, and the next request must not queue behind it.
                    let (result, lease) =
                        super::to_completion(async move { (lease.run(statements).await, lease) }).await;
                    own_lease = Some(lease);
                    result
                }
                None => self.send(statements).await,
            };
            let error = match result {
                Ok(mut results) => {
                    results.drain(..results.len() - wanted);
                    return Ok(results);
                }
                Err(error) => error,
            };
            match spare
                .filter(|_| own_lease.as_ref().or(self.lease.as_ref()).is_some_and(|lease| lease.blame_replica(&error)))
            {
                Some(spare) => {
                    (statements, self.lease, self.trips, self.mode.may_use_replica) = (spare, None, 0, false)
                }
                None if is_alone => return Err(explain(error, &self.store.catalog)),
                None => return Err(self.fail(error)),
            }
        }
    }

    async fn begin(&mut self) -> RestResult<()> {
        if self.lease.is_none() {
            self.mode.autocommit = false;
            let lease = self
                .store
                .database
                .lease(self.mode.intent())
                .await
                .inspect_err(|error| self.failure = Some(error.clone()))?;
            self.lease.insert(lease).in_transaction = true;
            let begin = self.store.dialect().begin(self.mode.isolation, self.mode.read_only);
            self.queued.splice(..0, [begin].into_iter().chain(self.setup.iter().cloned()));
        }
        Ok(())
    }

    async fn send(&mut self, statements: Vec<Statement>) -> diesel::QueryResult<Vec<Rows>> {
        let mut all = statements;
        all.splice(..0, self.queued.drain(..));
        if all.is_empty() {
            return Ok(Vec::new());
        }
        self.observe(&all);
        (self.in_flight, self.trips) = (true, self.trips + 1);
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

    /// Ends a session that has nothing to commit or undo. False if it has.
    pub(crate) fn end_if_idle(&mut self) -> bool {
        let is_idle = self.lease.is_none() && self.queued.is_empty() && self.check().is_ok();
        self.has_ended |= is_idle;
        is_idle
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
        let is_closed = matches!(outcome, Outcome::Committed) || (can_roll_back && self.roll_back().await);
        if let Some(mut lease) = self.lease.take() {
            crate::telemetry::transaction(match outcome {
                Outcome::Committed => "committed",
                Outcome::RolledBack(_) => "rolled_back",
                Outcome::Unknown(_) => "unknown",
            });
            lease.in_transaction = !is_closed;
            if self.was_lent && is_closed {
                lease.connection_mut().take_back();
            }
        }
        self.has_ended = true;
        outcome
    }

    /// False if it failed, or if it waits behind a query that the user's code began and dropped.
    async fn roll_back(&mut self) -> bool {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(2);
        tokio::time::timeout(PATIENCE, self.send(vec![Statement::plain("ROLLBACK")]))
            .await
            .is_ok_and(|sent| sent.is_ok())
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
