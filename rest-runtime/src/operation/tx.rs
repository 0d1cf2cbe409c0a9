use std::{
    collections::BTreeMap,
    marker::PhantomData,
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{
    Caller, Engine, Origin, Repository, Setup,
    events::{Deferred, Frame, When},
};
use crate::{
    RestError, RestResult,
    catalog::MappingId,
    model::RestResource,
    store::{Backend, Isolation, Rows, Statement},
    transaction::{Mode, Session},
};

/// The transaction of a request or a job. It begins at its first use, and fails once its request has ended.
///
/// A statement or write that fails dooms the transaction, even if you drop the error. To carry on after a failure,
/// make the call inside [`Tx::transaction`].
pub struct Tx {
    pub(super) shared: Arc<Shared>,
    pub(super) origin: Arc<Origin>,
    /// The hooks that are running, outermost first.
    pub(super) trail: Vec<Frame>,
}

pub(super) struct Shared {
    pub(super) engine: Arc<Engine>,
    pub(super) session: tokio::sync::Mutex<Session>,
    ledger: Mutex<Ledger>,
}

#[derive(Default)]
pub(super) struct Ledger {
    pub(super) deferred: Vec<Deferred>,
    pub(super) signal: Option<tokio::sync::watch::Sender<()>>,
    /// A write failed half-way.
    doom: Option<RestError>,
    /// Writes and savepoints that have begun and not ended. One is left if its future is dropped.
    unfinished: usize,
    writes: BTreeMap<MappingId, u64>,
    /// The user's own queries may have changed anything.
    loans: u64,
    changes: u64,
    pub(super) has_ended: bool,
}

impl Ledger {
    /// Why the transaction must not commit, if `expected` writes and savepoints are still open around this point.
    pub(super) fn refusal(&self, expected: usize) -> Option<RestError> {
        let cancelled = || (self.unfinished != expected).then(|| RestError::internal("a write was cancelled half-way"));
        self.doom.clone().or_else(cancelled)
    }
}

pub(crate) struct Savepoint {
    deferred: usize,
    unfinished: usize,
}

impl Tx {
    pub(super) fn new(engine: Arc<Engine>, origin: Origin, mode: Mode, trail: Vec<Frame>) -> Self {
        let setup = engine
            .setup
            .as_ref()
            .map_or(Ok(Vec::new()), |hook| Setup::statements(hook, &origin, engine.store.dialect()));
        let session = Session::new(engine.store.clone(), mode, setup).into();
        Self { shared: Arc::new(Shared { engine, session, ledger: Mutex::default() }), origin: Arc::new(origin), trail }
    }

    /// Another handle on the same transaction.
    pub(crate) fn share(&self) -> Self {
        Self { shared: self.shared.clone(), origin: self.origin.clone(), trail: self.trail.clone() }
    }

    /// A handle for another request in the same transaction.
    pub(crate) fn share_with(&self, origin: Origin) -> Self {
        Self { origin: Arc::new(origin), ..self.share() }
    }

    /// The typed reads and writes of a resource.
    pub fn repository<R: RestResource>(&mut self) -> Repository<'_, R> {
        Repository::new(self)
    }

    /// Runs `work` under a savepoint: if it fails, what it wrote is undone and the outer transaction can go on.
    pub async fn transaction<T>(&mut self, work: impl AsyncFnOnce(&mut Tx) -> RestResult<T>) -> RestResult<T> {
        let savepoint = self.enter_savepoint().await?;
        let result = work(self).await;
        self.leave_savepoint(savepoint, result.as_ref().err()).await?;
        result
    }

    pub(crate) async fn enter_savepoint(&mut self) -> RestResult<Savepoint> {
        self.check()?;
        self.shared.session.lock().await.savepoint().await?;
        let mut ledger = self.ledger();
        ledger.unfinished += 1;
        Ok(Savepoint { deferred: ledger.deferred.len(), unfinished: ledger.unfinished })
    }

    pub(crate) async fn leave_savepoint(&mut self, savepoint: Savepoint, error: Option<&RestError>) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        let refusal = error.cloned().or_else(|| self.ledger().refusal(savepoint.unfinished));
        let result = match refusal {
            None => session.release_savepoint().await,
            Some(refusal) => Err(refusal),
        };
        if let Err(error) = &result {
            session.roll_back_savepoint().await.map_err(|_| error.clone())?;
            let mut ledger = self.ledger();
            ledger.doom = None;
            let undone = ledger.deferred.split_off(savepoint.deferred).into_iter();
            ledger.deferred.extend(undone.filter_map(|work| work.after_savepoint_rollback(error)));
        }
        self.ledger().unfinished = savepoint.unfinished - 1;
        result
    }

    /// Runs `work` once the outermost transaction has committed and its connection is free.
    /// A failure goes to the failure handler.
    pub fn after_commit<F>(&mut self, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        self.defer(Deferred::closure(
            When::Committed,
            self.trail.last(),
            Box::new(|_| Box::pin(async { work().await })),
        ));
    }

    /// Runs `work` at the end if what is being written now is undone, with the whole transaction or with a savepoint.
    pub fn after_rollback<F>(&mut self, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        self.defer(Deferred::closure(
            When::RolledBack,
            self.trail.last(),
            Box::new(|_| Box::pin(async { work().await })),
        ));
    }

    pub(super) fn defer(&self, work: Deferred) {
        let mut ledger = self.ledger();
        if ledger.has_ended {
            drop(ledger);
            return work
                .report(self.engine(), RestError::internal("it was registered after its transaction had ended"));
        }
        ledger.deferred.push(work);
    }

    /// Chooses the isolation level. It must come before the first statement.
    pub async fn set_isolation(&mut self, isolation: Isolation) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        let mode = session.mode();
        session.set_mode(Mode { isolation, autocommit: false, ..mode }).await
    }

    /// Forbids or allows writes. The transaction of a GET starts out read-only. It must come before the first statement.
    pub async fn set_read_only(&mut self, read_only: bool) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        let mode = session.mode();
        session.set_mode(Mode { read_only, autocommit: false, ..mode }).await
    }

    /// The caller, if there is one of this type.
    pub fn caller<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        self.origin().caller()
    }

    /// Which database this is, and so which connection it can lend.
    pub fn backend(&self) -> Backend {
        self.engine().store.database.backend()
    }

    /// Lends the connection, for your own diesel queries. They are part of the transaction, but fire no hooks and
    /// ignore scopes.
    #[cfg(feature = "postgres")]
    pub async fn postgres(&mut self) -> RestResult<Lent<'_, diesel_async::AsyncPgConnection>> {
        self.lend(Backend::Postgres).await
    }

    /// Lends the connection, for your own diesel queries. They are part of the transaction, but fire no hooks and
    /// ignore scopes.
    #[cfg(feature = "sqlite")]
    pub async fn sqlite(&mut self) -> RestResult<Lent<'_, crate::store::sqlite::SqliteConnection>> {
        self.lend(Backend::Sqlite).await
    }

    async fn lend<C>(&mut self, backend: Backend) -> RestResult<Lent<'_, C>> {
        if backend != self.backend() {
            return Err(RestError::internal(format!(
                "asked for a {backend:?} connection, but the database is {:?}",
                self.backend()
            )));
        }
        self.check()?;
        let mut session = self.shared.session.lock().await;
        session.lend().await?;
        let mut ledger = self.ledger();
        ledger.loans += 1;
        ledger.changes += 1;
        Ok(Lent { session, connection: PhantomData })
    }

    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.shared.engine
    }

    pub(crate) fn origin(&self) -> &Origin {
        &self.origin
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.shared.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn check(&self) -> RestResult<()> {
        self.ledger().doom.clone().map_or(Ok(()), Err)
    }

    /// Runs statements in one round trip.
    pub(crate) async fn run(&mut self, statements: Vec<Statement>) -> RestResult<Vec<Rows>> {
        self.check()?;
        self.shared.session.lock().await.run(statements).await
    }

    /// See [`Session::run_as_preamble`].
    pub(crate) async fn run_as_preamble(&mut self, statements: Vec<Statement>) -> RestResult<Vec<Rows>> {
        self.shared.session.lock().await.run_as_preamble(statements).await
    }

    pub(crate) fn doom(&self, error: RestError) {
        self.ledger().doom.get_or_insert(error);
    }

    /// Wakes whoever watches `signal` once this has committed, ahead of the after-commit hooks. It may wake them for nothing.
    pub(crate) fn signal_after_commit(&self, signal: &tokio::sync::watch::Sender<()>) {
        self.ledger().signal.get_or_insert_with(|| signal.clone());
    }

    /// Leaves a statement to be sent with the next one, or with COMMIT.
    pub(crate) async fn queue(&mut self, statement: Statement) -> RestResult<()> {
        const MOST_WAITING: usize = 32;
        self.check()?;
        self.ledger().changes += 1;
        let mut session = self.shared.session.lock().await;
        session.queue(statement)?;
        if session.queued() >= MOST_WAITING { session.run(Vec::new()).await.map(drop) } else { Ok(()) }
    }

    pub(crate) async fn check_writable(&self) -> RestResult<()> {
        let session = self.shared.session.lock().await;
        session.check()?;
        if session.mode().read_only {
            return Err(RestError::internal(
                "this transaction is read-only: to write in a GET, first call `tx.set_read_only(false)`",
            ));
        }
        Ok(())
    }

    /// Marks the start of a write that is several steps. Give the result to [`Self::leave_write`].
    pub(super) fn enter_write(&self) -> u64 {
        let mut ledger = self.ledger();
        ledger.unfinished += 1;
        ledger.changes
    }

    pub(super) fn leave_write(&self, changes_before: u64, error: Option<&RestError>) {
        let mut ledger = self.ledger();
        ledger.unfinished -= 1;
        if ledger.changes != changes_before && ledger.doom.is_none() {
            ledger.doom = error.cloned();
        }
    }

    /// Notes that a resource's rows are about to change.
    pub(super) fn touch(&self, mapping: MappingId) {
        let mut ledger = self.ledger();
        ledger.changes += 1;
        *ledger.writes.entry(mapping).or_default() += 1;
    }

    /// A number that moves whenever a resource's rows may have changed.
    pub(super) fn stamp(&self, mapping: MappingId) -> u64 {
        let ledger = self.ledger();
        ledger.loans + ledger.writes.get(&mapping).copied().unwrap_or(0)
    }
}

/// A transaction's own connection, on loan. Pass `&mut` of it to diesel-async's `RunQueryDsl`.
pub struct Lent<'t, C> {
    session: tokio::sync::MutexGuard<'t, Session>,
    connection: PhantomData<fn() -> C>,
}

impl<C: 'static> Deref for Lent<'_, C> {
    type Target = C;

    fn deref(&self) -> &C {
        self.session.connection().native().downcast_ref().expect("the backend was checked")
    }
}

impl<C: 'static> DerefMut for Lent<'_, C> {
    fn deref_mut(&mut self) -> &mut C {
        self.session.connection_mut().native_mut().downcast_mut().expect("the backend was checked")
    }
}
