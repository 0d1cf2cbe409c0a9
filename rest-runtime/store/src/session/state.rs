use std::{sync::Arc, time::Duration};

use diesel::QueryResult;

use super::{Mode, completion::to_completion_within};
use crate::{
    database::{Lease, explain},
    dialect::{Rows, Statement},
    driver::{Connection, outcome_is_unknown},
    error::{Error, ErrorKind, Result},
    sql::Store,
};

pub enum Outcome<E = Error> {
    Committed,
    RolledBack(E),
    /// The connection was lost after COMMIT was sent.
    Unknown(E),
}

impl Outcome {
    /// With the caller's own type of error.
    pub fn convert<E: From<Error>>(self) -> Outcome<E> {
        match self {
            Self::Committed => Outcome::Committed,
            Self::RolledBack(error) => Outcome::RolledBack(error.into()),
            Self::Unknown(error) => Outcome::Unknown(error.into()),
        }
    }
}

/// What a transaction found before its work began. It must hold again if the transaction starts over in another mode.
pub struct Premise {
    pub statements: Vec<Statement>,
    pub found: Vec<Rows>,
    /// Under a snapshot, this fails if another transaction has changed what was found since the snapshot was taken.
    pub witness: Statement,
}

enum Stage {
    /// Each read takes a connection of its own.
    Standalone,
    /// It begins with its next statement.
    Unbegun,
    Open(Lease, Progress),
    Ended,
}

/// What an open transaction has done.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Progress {
    /// Nothing that it could not do again, so it can still start over.
    Fresh,
    Working,
    /// The user's own queries have had the connection, and may have done anything.
    Lent,
}

enum Health {
    Sound,
    /// For a statement. It stays so if whoever waited gave up.
    Waiting,
    /// Nothing more runs until a rollback.
    Failed(Error),
}

/// A transaction that takes its connection and begins only when it is first used.
pub struct Session {
    store: Arc<Store>,
    mode: Mode,
    stage: Stage,
    health: Health,
    /// What follows BEGIN.
    setup: Vec<Statement>,
    premise: Option<Box<Premise>>,
    /// Sent with the next statement, to save a round trip.
    queued: Vec<Statement>,
}

impl Session {
    /// With any set-up, even a read needs a transaction. If the set-up has failed, so does every statement.
    pub fn new(store: Arc<Store>, mode: Mode, setup: Result<Vec<Statement>>) -> Self {
        let (setup, health) = match setup {
            Ok(setup) => (setup, Health::Sound),
            Err(error) => (Vec::new(), Health::Failed(error)),
        };
        let stage = if mode.autocommit && setup.is_empty() { Stage::Standalone } else { Stage::Unbegun };
        Self { store, mode, stage, health, setup, premise: None, queued: Vec::new() }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn has_connection(&self) -> bool {
        matches!(self.stage, Stage::Open(..))
    }

    pub fn check(&self) -> Result<()> {
        match (&self.stage, &self.health) {
            (Stage::Ended, _) => Err(Error::internal("this transaction has ended: a `Tx` cannot outlive its request")),
            (_, Health::Waiting) => Err(Error::internal("a statement of this transaction was cancelled")),
            (_, Health::Failed(failure)) => Err(failure.clone()),
            (_, Health::Sound) => Ok(()),
        }
    }

    pub async fn set_mode(&mut self, mode: Mode) -> Result<()> {
        self.check()?;
        self.need_transaction();
        let must_start_over = matches!(self.stage, Stage::Open(..)) && !mode.begins_like(self.mode);
        if !must_start_over {
            self.mode = mode;
            return Ok(());
        }
        self.start_over().await?;
        self.mode = mode;
        match self.premise.take() {
            Some(premise) => self.restore(*premise).await,
            None => Ok(()),
        }
    }

    /// Undoes a transaction that has only looked ahead, and frees its connection. The next statement begins anew.
    pub async fn start_over(&mut self) -> Result<()> {
        if !self.is_fresh() || !self.queued.is_empty() {
            return Err(Error::internal(
                "a transaction's mode must be chosen before its first statement, which a policy, a scope or `Loaded` may have run: see `Rest::isolation`",
            ));
        }
        let is_closed = self.roll_back().await;
        self.release(Stage::Unbegun, is_closed);
        self.health = Health::Sound;
        Ok(())
    }

    /// Runs statements that the transaction can do without, should it have to start over.
    pub async fn look_ahead(&mut self, statements: Vec<Statement>) -> Result<Vec<Rows>> {
        self.check()?;
        let progress = if self.queued.is_empty() { Progress::Fresh } else { Progress::Working };
        self.run_in_transaction(statements, progress).await
    }

    /// Goes on from what [`Self::look_ahead`] has found.
    pub async fn rely_on(&mut self, premise: Premise) -> Result<()> {
        if self.mode.keeps_snapshot() {
            self.look_ahead(vec![premise.witness.clone()]).await?;
        }
        self.premise = Some(Box::new(premise));
        Ok(())
    }

    async fn restore(&mut self, premise: Premise) -> Result<()> {
        if self.look_ahead(premise.statements.clone()).await? == premise.found {
            return self.rely_on(premise).await;
        }
        let overtaken = Error::clash();
        self.health = Health::Failed(overtaken.clone());
        Err(overtaken)
    }

    /// Leaves a statement whose result nobody needs to be sent with the next one, or with COMMIT.
    pub fn queue(&mut self, statement: Statement) -> Result<()> {
        self.check()?;
        self.need_transaction();
        self.queued.push(statement);
        Ok(())
    }

    pub fn queued(&self) -> usize {
        self.queued.len()
    }

    /// Runs statements in one round trip.
    pub async fn run(&mut self, statements: Vec<Statement>) -> Result<Vec<Rows>> {
        self.check()?;
        match self.stage {
            Stage::Standalone => self.run_alone(statements).await,
            _ => self.run_in_transaction(statements, Progress::Working).await,
        }
    }

    async fn run_alone(&mut self, mut statements: Vec<Statement>) -> Result<Vec<Rows>> {
        /// For a statement whose client has left. To cancel it costs its connection, and most end sooner.
        const GRACE: Duration = Duration::from_millis(500);
        loop {
            let mut lease = self.store.database.lease(self.mode.intent()).await?;
            let for_primary = lease.is_on_replica().then(|| statements.clone());
            observe(&self.store, &statements);
            let running = async move { (lease.run(statements).await, lease) };
            let (result, lease) = to_completion_within(GRACE, running).await;
            match (result, for_primary) {
                (Ok(results), _) => return Ok(results),
                (Err(error), Some(again)) if lease.blame_replica(&error) => {
                    self.mode.may_use_replica = false;
                    statements = again;
                }
                (Err(error), _) => return Err(explain(error, &self.store.catalog)),
            }
        }
    }

    async fn run_in_transaction(&mut self, mut statements: Vec<Statement>, to: Progress) -> Result<Vec<Rows>> {
        let wanted = statements.len();
        loop {
            self.begin().await?;
            // Until a transaction has read something on a replica, it can still go to the primary.
            let for_primary = (self.is_fresh() && self.lease().is_on_replica()).then(|| statements.clone());
            self.advance(to);
            match (self.send(statements).await, for_primary) {
                (Ok(mut results), _) => {
                    results.drain(..results.len() - wanted);
                    return Ok(results);
                }
                (Err(error), Some(again)) if self.lease().blame_replica(&error) => {
                    self.release(Stage::Unbegun, false);
                    self.mode.may_use_replica = false;
                    statements = again;
                }
                (Err(error), _) => return Err(self.fail(error)),
            }
        }
    }

    /// Begins for real, for the user's own queries.
    pub async fn lend(&mut self) -> Result<()> {
        self.need_transaction();
        self.run(Vec::new()).await?;
        self.advance(Progress::Lent);
        self.connection_mut().lend().await.map_err(|error| self.fail(error))
    }

    pub fn connection(&self) -> &dyn Connection {
        self.lease().connection()
    }

    pub fn connection_mut(&mut self) -> &mut dyn Connection {
        self.lease_mut().connection_mut()
    }

    pub async fn savepoint(&mut self) -> Result<()> {
        self.need_transaction();
        // One name serves all depths: it means the newest savepoint that has it.
        self.run(vec![Statement::plain("SAVEPOINT nested")]).await.map(drop)
    }

    pub async fn release_savepoint(&mut self) -> Result<()> {
        self.run(vec![Statement::plain("RELEASE SAVEPOINT nested")]).await.map(drop)
    }

    pub async fn roll_back_savepoint(&mut self) -> Result<()> {
        if matches!(self.health, Health::Failed(_)) {
            self.health = Health::Sound;
        }
        self.check()?;
        self.queued.clear();
        let statements = ["ROLLBACK TO SAVEPOINT nested", "RELEASE SAVEPOINT nested"].map(Statement::plain);
        self.run(statements.into()).await.map(drop)
    }

    /// Ends a session that has nothing to commit or undo. False if it has.
    pub fn end_if_idle(&mut self) -> bool {
        let is_idle = self.is_idle() && self.check().is_ok();
        if is_idle {
            self.stage = Stage::Ended;
        }
        is_idle
    }

    /// Commits unless there is a reason not to. What is left to undo waits for [`Self::close`].
    pub async fn try_commit(&mut self, refusal: Option<Error>) -> Outcome {
        if let Some(error) = refusal.or_else(|| self.check().err()) {
            return Outcome::RolledBack(error);
        }
        if self.is_idle() {
            return Outcome::Committed;
        }
        if let Err(error) = self.begin().await {
            return Outcome::RolledBack(error);
        }
        // After a failure that the user's code swallowed, PostgreSQL's COMMIT rolls back and reports success.
        let was_lent = matches!(self.stage, Stage::Open(_, Progress::Lent));
        let probe = self.store.dialect().probe_transaction().filter(|_| was_lent);
        match self.send(probe.into_iter().chain([Statement::plain("COMMIT")]).collect()).await {
            Ok(_) => Outcome::Committed,
            Err(error) if outcome_is_unknown(&error) && !self.mode.read_only => {
                let detail =
                    "the connection to the database was lost during COMMIT: the change may or may not have been made";
                Outcome::Unknown(Error::new(ErrorKind::OutcomeUnknown, detail).with_cause(error))
            }
            Err(error) => Outcome::RolledBack(self.fail(error)),
        }
    }

    /// Rolls back what has not committed, and frees the connection. False if it never had one.
    pub async fn close<E>(&mut self, outcome: &Outcome<E>) -> bool {
        self.queued.clear();
        if !matches!(self.stage, Stage::Open(..)) {
            self.stage = Stage::Ended;
            return false;
        }
        let is_closed = match outcome {
            Outcome::Committed => true,
            Outcome::RolledBack(_) => self.roll_back().await,
            Outcome::Unknown(_) => false,
        };
        self.release(Stage::Ended, is_closed);
        true
    }

    fn is_fresh(&self) -> bool {
        matches!(self.stage, Stage::Open(_, Progress::Fresh))
    }

    fn is_idle(&self) -> bool {
        !matches!(self.stage, Stage::Open(..)) && self.queued.is_empty()
    }

    fn lease(&self) -> &Lease {
        let Stage::Open(lease, _) = &self.stage else { unreachable!("begun before its connection is used") };
        lease
    }

    fn lease_mut(&mut self) -> &mut Lease {
        let Stage::Open(lease, _) = &mut self.stage else { unreachable!("begun before its connection is used") };
        lease
    }

    fn need_transaction(&mut self) {
        if matches!(self.stage, Stage::Standalone) {
            self.stage = Stage::Unbegun;
        }
    }

    fn advance(&mut self, to: Progress) {
        if let Stage::Open(_, progress) = &mut self.stage {
            *progress = to.max(*progress);
        }
    }

    /// Takes a connection. BEGIN travels with the first statement.
    async fn begin(&mut self) -> Result<()> {
        if matches!(self.stage, Stage::Open(..)) {
            return Ok(());
        }
        let leased = self.store.database.lease(self.mode.intent()).await;
        let mut lease = leased.inspect_err(|error| self.health = Health::Failed(error.clone()))?;
        lease.in_transaction = true;
        self.stage = Stage::Open(lease, Progress::Fresh);
        let dialect = self.store.dialect();
        let begin = dialect.begin(self.mode.isolation, self.mode.read_only);
        let bounds = dialect.bound_transaction(self.mode.bounds);
        self.queued.splice(..0, [begin].into_iter().chain(bounds).chain(self.setup.iter().cloned()));
        Ok(())
    }

    async fn send(&mut self, mut statements: Vec<Statement>) -> QueryResult<Vec<Rows>> {
        statements.splice(..0, self.queued.drain(..));
        if statements.is_empty() {
            return Ok(Vec::new());
        }
        observe(&self.store, &statements);
        let health = std::mem::replace(&mut self.health, Health::Waiting);
        let results = self.lease_mut().run(statements).await;
        self.health = health;
        results
    }

    fn fail(&mut self, error: diesel::result::Error) -> Error {
        let failure = explain(error, &self.store.catalog);
        self.health = Health::Failed(failure.clone());
        failure
    }

    /// False if it failed, or if it would wait behind a statement that still runs. Dropping the lease does not wait.
    async fn roll_back(&mut self) -> bool {
        /// The user's code may have begun a query of its own and dropped it.
        const PATIENCE: Duration = Duration::from_secs(2);
        if matches!(self.health, Health::Waiting) {
            return false;
        }
        let sent = tokio::time::timeout(PATIENCE, self.send(vec![Statement::plain("ROLLBACK")])).await;
        matches!(sent, Ok(Ok(_)))
    }

    /// Gives the connection back. Its pool deals with a transaction that is not closed.
    fn release(&mut self, next: Stage, is_closed: bool) {
        let Stage::Open(mut lease, progress) = std::mem::replace(&mut self.stage, next) else { return };
        lease.in_transaction = !is_closed;
        if is_closed && progress == Progress::Lent {
            lease.connection_mut().take_back();
        }
    }
}

fn observe(store: &Store, statements: &[Statement]) {
    for statement in statements {
        tracing::trace!(target: "rest_runtime::store", sql = statement.sql);
    }
    if let Some(observer) = store.database.observer().get() {
        observer(statements);
    }
}
