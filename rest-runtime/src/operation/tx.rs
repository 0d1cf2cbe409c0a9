use std::{
    marker::PhantomData,
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
};

use rest_store::{Backend, Isolation, Mode, Rows, Session, Statement, to_completion};

use super::{
    Caller, Engine, Origin, Repository, Setup,
    access::Witness,
    events::{Deferred, Frame, When},
    journal::{SharedJournal, Tick, Watch},
    ledger::{Ledger, SavepointMark, WriteMark},
};
use crate::{RestError, RestResult, model::RestResource};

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
    /// Made by the first write.
    journal: OnceLock<SharedJournal>,
    witness: OnceLock<Witness>,
}

pub(crate) struct Savepoint {
    ledger: SavepointMark,
    journal: Tick,
}

impl Tx {
    pub(super) fn new(engine: Arc<Engine>, origin: Origin, mode: Mode, trail: Vec<Frame>) -> Self {
        let setup = engine
            .setup
            .as_ref()
            .map_or(Ok(Vec::new()), |hook| Setup::statements(hook, &origin, engine.store.dialect()));
        let session = Session::new(engine.store.clone(), mode, setup.map_err(RestError::relayed)).into();
        let shared = Shared {
            engine,
            session,
            ledger: Mutex::new(Ledger::open()),
            journal: OnceLock::new(),
            witness: OnceLock::new(),
        };
        Self { shared: Arc::new(shared), origin: Arc::new(origin), trail }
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

    /// Begins work that is all or nothing: unless [`Atomic::complete`] is called, whatever it has changed dooms this
    /// transaction. Unlike [`Tx::transaction`], it takes no statement of its own.
    pub fn begin(&mut self) -> Atomic<'_> {
        let mark = self.ledger().enter_write();
        Atomic { tx: self, mark, is_complete: false }
    }

    pub(crate) async fn enter_savepoint(&mut self) -> RestResult<Savepoint> {
        self.check()?;
        self.shared.session.lock().await.savepoint().await?;
        let ledger = self.ledger().enter_savepoint();
        Ok(Savepoint { ledger, journal: self.journal().lock().now() })
    }

    pub(crate) async fn leave_savepoint(&mut self, savepoint: Savepoint, error: Option<&RestError>) -> RestResult<()> {
        let refusal = error.cloned().or_else(|| self.ledger().refusal(Some(&savepoint.ledger)));
        let result = match refusal {
            None => self.shared.session.lock().await.release_savepoint().await.map_err(RestError::from),
            Some(refusal) => Err(refusal),
        };
        if let Err(reason) = &result {
            self.run_compensations(Some(&savepoint.ledger), reason).await;
            self.shared.session.lock().await.roll_back_savepoint().await.map_err(|_| reason.clone())?;
            self.ledger().undo_savepoint(&savepoint.ledger, reason);
            self.journal().lock().undo_since(savepoint.journal);
        }
        self.ledger().leave_savepoint(savepoint.ledger);
        result
    }

    /// Runs `work` once the outermost transaction has committed and its connection is free.
    /// A failure goes to the failure handler.
    pub fn after_commit<F>(&mut self, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        self.defer_closure(When::Committed, work);
    }

    /// Runs `work` at the end if what is being written now is undone, with the whole transaction or with a savepoint.
    pub fn after_rollback<F>(&mut self, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        self.defer_closure(When::RolledBack, work);
    }

    /// Runs `work` at the moment when what is being written now is undone, with the whole transaction or with a
    /// savepoint, and so before a later write in it can take the same id. The newest compensation runs first.
    ///
    /// The transaction still has its connection then, so `work` must not wait for the database.
    /// A failure goes to the failure handler.
    pub fn compensate<F>(&mut self, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        self.defer_closure(When::Undoing, work);
    }

    fn defer_closure<F>(&self, when: When, work: impl FnOnce() -> F + Send + 'static)
    where
        F: Future<Output = RestResult<()>> + Send + 'static,
    {
        let turn = self.ledger().turn();
        self.defer(Deferred::closure(when, turn, self.trail.last(), Box::new(|_| Box::pin(async { work().await }))));
    }

    pub(super) fn defer(&self, work: Deferred) {
        let too_late = self.ledger().defer(work);
        if let Some(work) = too_late {
            work.report(self.engine(), RestError::internal("it was registered after its transaction had ended"));
        }
    }

    /// Those of a savepoint, or of the whole transaction.
    pub(super) async fn run_compensations(&self, savepoint: Option<&SavepointMark>, reason: &RestError) {
        let due = self.ledger().take_compensations(savepoint);
        if due.is_empty() {
            return;
        }
        let engine = self.engine().clone();
        let reason = reason.clone();
        let run_all = async move {
            for work in due {
                work.run(&engine, Some(reason.clone())).await;
            }
        };
        to_completion(run_all).await;
    }

    /// Chooses the isolation level. It must come before the first statement.
    pub async fn set_isolation(&mut self, isolation: Isolation) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        let mode = session.mode();
        Ok(session.set_mode(Mode { isolation, ..mode }).await?)
    }

    /// Forbids or allows writes. The transaction of a GET starts out read-only. It must come before the first statement.
    pub async fn set_read_only(&mut self, read_only: bool) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        let mode = session.mode();
        Ok(session.set_mode(Mode { read_only, ..mode }).await?)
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
    pub async fn sqlite(&mut self) -> RestResult<Lent<'_, rest_store::SqliteConnection>> {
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
        self.ledger().note_change();
        self.journal().lock().note_anything();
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

    pub(super) fn journal(&self) -> &SharedJournal {
        self.shared.journal.get_or_init(SharedJournal::default)
    }

    /// There is one where the answer may be replayed, or is.
    pub(crate) fn witness(&self) -> Option<&Witness> {
        self.shared.witness.get()
    }

    pub(super) fn set_witness(&self, witness: Witness) {
        self.shared.witness.get_or_init(|| witness);
    }

    /// What tells this caller from all others, where two tenants may give theirs the same id.
    pub(crate) fn caller_name(&self) -> Option<String> {
        let id = self.origin.caller.as_ref()?.id();
        let tenant = self.engine().access.tenants.of(&self.origin);
        Some(tenant.map_or(id.to_owned(), |tenant| serde_json::json!([tenant.to_text(), id]).to_string()))
    }

    /// A write's locks and hooks are in the transaction whose journal it watches.
    pub(super) fn check_keeps(&self, watch: &Watch) -> RestResult<()> {
        match self.journal().is(watch) {
            true => Ok(()),
            false => Err(RestError::internal("all steps of a write must be given the same transaction")),
        }
    }

    /// For what comes before the transaction's work: see [`Session::look_ahead`].
    pub(crate) async fn session(&self) -> tokio::sync::MutexGuard<'_, Session> {
        self.shared.session.lock().await
    }

    fn check(&self) -> RestResult<()> {
        self.ledger().doomed_by().map_or(Ok(()), Err)
    }

    /// Runs statements in one round trip.
    pub(crate) async fn run(&mut self, statements: Vec<Statement>) -> RestResult<Vec<Rows>> {
        self.check()?;
        Ok(self.shared.session.lock().await.run(statements).await?)
    }

    pub(crate) fn doom(&self, error: RestError) {
        self.ledger().doom(error);
    }

    /// Wakes whoever watches `signal` once this has committed, ahead of the after-commit hooks. It may wake them for nothing.
    pub(crate) fn signal_after_commit(&self, signal: &tokio::sync::watch::Sender<()>) {
        self.ledger().signal.get_or_insert_with(|| signal.clone());
    }

    /// Leaves a statement to be sent with the next one, or with COMMIT.
    pub(crate) async fn queue(&mut self, statement: Statement) -> RestResult<()> {
        const MOST_WAITING: usize = 32;
        self.check()?;
        self.ledger().note_change();
        let mut session = self.shared.session.lock().await;
        session.queue(statement)?;
        if session.queued() >= MOST_WAITING {
            session.run(Vec::new()).await?;
        }
        Ok(())
    }

    /// Sends what is queued, so that its failure is known now.
    pub(crate) async fn flush(&mut self) -> RestResult<()> {
        let mut session = self.shared.session.lock().await;
        if session.queued() > 0 {
            session.run(Vec::new()).await?;
        }
        Ok(())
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

/// Work in a transaction that must reach its end, from [`Tx::begin`]. It derefs to the transaction.
#[must_use = "what it changes can commit only after `complete`"]
pub struct Atomic<'t> {
    tx: &'t mut Tx,
    mark: WriteMark,
    is_complete: bool,
}

impl Atomic<'_> {
    /// Lets the work commit with its transaction, which for a request is once the answer is made.
    pub fn complete(mut self) {
        self.is_complete = true;
    }
}

impl Drop for Atomic<'_> {
    fn drop(&mut self) {
        let failure =
            (!self.is_complete).then(|| RestError::internal("work that `Tx::begin` began was left half done"));
        self.tx.ledger().leave_write(self.mark, failure.as_ref());
    }
}

impl Deref for Atomic<'_> {
    type Target = Tx;

    fn deref(&self) -> &Tx {
        self.tx
    }
}

impl DerefMut for Atomic<'_> {
    fn deref_mut(&mut self) -> &mut Tx {
        self.tx
    }
}
