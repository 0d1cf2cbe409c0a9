use std::{
    any::Any,
    cell::Cell,
    num::NonZeroU32,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use diesel::{
    Connection as _, QueryResult,
    connection::{
        AnsiTransactionManager, CacheSize, InstrumentationEvent, LoadConnection, SimpleConnection, TransactionManager,
        TransactionManagerStatus,
    },
    result::Error,
    sqlite::{CommitDecision, ProgressDecision},
};
use diesel_async::{AsyncConnection, sync_connection_wrapper::SyncConnectionWrapper};
use futures_util::future::BoxFuture;

use super::{
    codec::{Query, decode_row},
    dialect::register_functions,
    errors::{is_locked, recognise_trigger},
    thread::SqliteThread,
};
use crate::{
    dialect::{Rows, Statement},
    driver::{Connection, Connector, Options, enter_transaction, prepare_for},
};

/// The diesel-async connection that `Tx::sqlite` lends.
pub type SqliteConnection = SyncConnectionWrapper<diesel::SqliteConnection, SqliteThread>;

#[derive(Clone)]
pub(crate) struct SqliteConnector {
    path: String,
    read_only: bool,
    options: Options,
}

impl SqliteConnector {
    pub(crate) fn new(path: &str, read_only: bool, options: &Options) -> Self {
        let path = match options.only_reads {
            true => format!("file:{}?mode=ro", path.replace('%', "%25").replace('#', "%23")),
            false => path.to_owned(),
        };
        Self { path, read_only: read_only || options.only_reads, options: options.clone() }
    }

    fn configure(&self, connection: &mut diesel::SqliteConnection, watch: &Watch) -> QueryResult<()> {
        // The wait is for other processes.
        connection.set_busy_timeout(self.options.pool_wait);
        if self.read_only {
            connection.batch_execute("PRAGMA query_only = ON")?;
        } else {
            switch_to_wal(connection, self.options.pool_wait)?;
            // FULL syncs the log at each commit, so that what was acknowledged survives a power cut.
            connection.batch_execute("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON")?;
        }
        register_functions(connection)?;
        watch.attach(connection, self.options.statement_timeout);
        Ok(())
    }
}

/// The switch holds a read lock while it asks for the write lock, so SQLite refuses at once where it would otherwise wait.
fn switch_to_wal(connection: &mut diesel::SqliteConnection, patience: Duration) -> QueryResult<()> {
    let since = Instant::now();
    loop {
        match connection.batch_execute("PRAGMA journal_mode = WAL") {
            Err(error) if is_locked(&error) && since.elapsed() < patience => {
                std::thread::sleep(Duration::from_millis(5))
            }
            result => return result,
        }
    }
}

impl Connector for SqliteConnector {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>, String>> {
        Box::pin(async {
            let mut native = SqliteConnection::establish(&self.path).await.map_err(|error| error.to_string())?;
            let (watch, connector) = (Watch::default(), self.clone());
            let watched = watch.clone();
            let configured = native.spawn_blocking(move |connection| connector.configure(connection, &watched));
            configured.await.map_err(|error| error.to_string())?;
            Ok(Box::new(Embedded { native, watch }) as _)
        })
    }

    #[cfg(feature = "migrations")]
    fn migrate<'a>(
        &'a self,
        leased: &'a mut dyn Connection,
        source: crate::driver::Migrations,
        job: crate::driver::MigrationJob,
    ) -> BoxFuture<'a, diesel::migration::Result<Vec<String>>> {
        let connector = self.clone();
        Box::pin(async move {
            let native: &mut SqliteConnection =
                leased.native_mut().downcast_mut().expect("a connection of this connector");
            let untimed = move |connection: &mut diesel::SqliteConnection| {
                IS_MIGRATING.set(true);
                let done = super::migrations::run(connection, &connector.path, source, job);
                IS_MIGRATING.set(false);
                Ok(done)
            };
            native.spawn_blocking(untimed).await?
        })
    }
}

thread_local! {
    /// Each connection has a thread of its own.
    static IS_MIGRATING: Cell<bool> = const { Cell::new(false) };
}

/// Follows a connection's statements, to time them and to notice when one of the user's fails.
///
/// PostgreSQL fails a whole transaction with its first failed statement. SQLite carries on, even outside the
/// transaction if the error ended it. This makes SQLite do as PostgreSQL does.
#[derive(Clone, Default)]
struct Watch(Arc<Mutex<Seen>>);

#[derive(Default)]
struct Seen {
    /// None where the statement may take as long as it takes.
    started: Option<Instant>,
    is_lent: bool,
    has_failed: bool,
    /// Nobody waits for the statement that runs.
    is_abandoned: bool,
}

impl Watch {
    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn attach(&self, connection: &mut diesel::SqliteConnection, timeout: Duration) {
        const STEPS_BETWEEN_CHECKS: NonZeroU32 = NonZeroU32::new(10_000).unwrap();
        let (events, commits, progress) = (self.clone(), self.clone(), self.clone());
        connection.set_instrumentation(move |event: InstrumentationEvent<'_>| {
            let mut seen = events.seen();
            match event {
                InstrumentationEvent::StartQuery { .. } => seen.started = (!IS_MIGRATING.get()).then(Instant::now),
                InstrumentationEvent::FinishQuery { error: Some(_), .. } => seen.has_failed |= seen.is_lent,
                InstrumentationEvent::RollbackTransaction { .. } => seen.has_failed = false,
                _ => {}
            }
        });
        connection.on_commit(move || {
            if commits.seen().has_failed { CommitDecision::Rollback } else { CommitDecision::Proceed }
        });
        connection.on_progress(STEPS_BETWEEN_CHECKS, move || {
            let seen = progress.seen();
            let is_late = seen.started.is_some_and(|started| !timeout.is_zero() && started.elapsed() > timeout);
            if is_late || seen.is_abandoned { ProgressDecision::Interrupt } else { ProgressDecision::Continue }
        });
    }
}

struct Embedded {
    native: SqliteConnection,
    watch: Watch,
}

impl Embedded {
    /// Runs a job before any later statement, without waiting for it.
    fn post(&mut self, job: impl FnOnce(&mut diesel::SqliteConnection) -> QueryResult<()> + Send + 'static) {
        drop(self.native.spawn_blocking(job));
    }
}

fn run_one(connection: &mut diesel::SqliteConnection, watch: &Watch, statement: Statement) -> QueryResult<Rows> {
    if statement.sql.starts_with("ROLLBACK") {
        watch.seen().has_failed = false;
    } else if watch.seen().has_failed {
        return Err(Error::QueryBuilderError("a statement failed earlier in this transaction".into()));
    }
    prepare_for(&statement, AnsiTransactionManager::transaction_manager_status_mut(connection))?;
    let query = Query::new(statement.sql, statement.binds);
    let result = match &statement.returns {
        None => connection.execute_returning_count(&query).map(|_| Rows::new()),
        Some(kinds) => connection
            .load(&query)
            .and_then(|rows| rows.map(|row| decode_row(&row?, kinds, statement.keeps_misfits)).collect()),
    };
    match result {
        // Some errors end the transaction by themselves.
        Err(error) if query.sql() == "ROLLBACK" && error.to_string().contains("no transaction is active") => {
            Ok(Rows::new())
        }
        result => result.map_err(|error| recognise_trigger(connection, error)),
    }
}

impl Connection for Embedded {
    fn run(&mut self, statements: Vec<Statement>) -> BoxFuture<'_, QueryResult<Vec<Rows>>> {
        let watch = self.watch.clone();
        self.native.spawn_blocking(move |connection| {
            statements.into_iter().map(|each| run_one(connection, &watch, each)).collect()
        })
    }

    fn run_script<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, QueryResult<()>> {
        Box::pin(diesel_async::SimpleAsyncConnection::batch_execute(&mut self.native, sql))
    }

    fn is_open(&self) -> bool {
        true
    }

    fn abandon(&mut self) -> bool {
        let watch = self.watch.clone();
        watch.seen().is_abandoned = true;
        self.post(move |connection| {
            watch.seen().is_abandoned = false;
            connection.batch_execute("ROLLBACK")
        });
        self.take_back();
        true
    }

    fn forget_prepared_statements(&mut self) {
        self.post(|connection| {
            connection.set_prepared_statement_cache_size(CacheSize::Disabled);
            connection.set_prepared_statement_cache_size(CacheSize::Unbounded);
            Ok(())
        });
    }

    fn lend(&mut self) -> BoxFuture<'_, QueryResult<()>> {
        let watch = self.watch.clone();
        self.native.spawn_blocking(move |connection| {
            watch.seen().is_lent = true;
            enter_transaction(AnsiTransactionManager::transaction_manager_status_mut(connection))
        })
    }

    fn take_back(&mut self) {
        let watch = self.watch.clone();
        self.post(move |connection| {
            *watch.seen() = Seen::default();
            *AnsiTransactionManager::transaction_manager_status_mut(connection) = TransactionManagerStatus::default();
            Ok(())
        });
    }

    fn native(&self) -> &dyn Any {
        &self.native
    }

    fn native_mut(&mut self) -> &mut dyn Any {
        &mut self.native
    }
}
