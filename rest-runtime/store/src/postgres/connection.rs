use std::{
    any::Any,
    error::Error,
    future::poll_fn,
    pin::{Pin, pin},
    sync::atomic::{AtomicUsize, Ordering},
    task::Poll,
    time::Duration,
};

use diesel::{
    QueryResult,
    connection::{CacheSize, TransactionManagerStatus},
    result::DatabaseErrorKind,
};
use diesel_async::{
    AnsiTransactionManager, AsyncConnection, AsyncConnectionCore, AsyncPgConnection, TransactionManager,
};
use futures_util::{
    TryStreamExt,
    future::{BoxFuture, maybe_done},
};
use tokio::{
    task::JoinHandle,
    time::{sleep, timeout},
};
use tokio_postgres::{CancelToken, Config};

use super::{
    codec::{Query, decode_row},
    silence::Patience,
    timeouts, url,
};
use crate::{
    dialect::{Rows, Statement},
    driver::{Connection, Connector, Options, enter_transaction, prepare_for},
};

#[cfg(feature = "postgres-tls")]
type Tls = tokio_postgres_rustls::MakeRustlsConnect;
#[cfg(not(feature = "postgres-tls"))]
type Tls = tokio_postgres::NoTls;

/// How long a listener goes without a sign of life, and how long it then waits for one.
const LISTENERS_PATIENCE: Duration = Duration::from_secs(25);

pub(crate) struct PostgresConnector {
    config: Config,
    tls: Tls,
    /// The SQL that each connection starts with.
    settings: String,
    patience: Patience,
}

impl PostgresConnector {
    pub(crate) fn new(url: &str, connect_timeout: Duration, options: &Options) -> Result<Self, String> {
        let (mut config, wanted) = url::parse(url)?;
        limit_silence(&mut config, connect_timeout);
        #[cfg(feature = "postgres-tls")]
        let tls = super::tls::connector(&wanted)?;
        #[cfg(not(feature = "postgres-tls"))]
        let tls = match wanted.mode {
            url::Encryption::Disable | url::Encryption::Prefer => tokio_postgres::NoTls,
            _ => return Err("this `sslmode` needs the `postgres-tls` feature of rest-runtime".to_owned()),
        };
        Ok(Self { config, tls, settings: timeouts::of_connection(options), patience: Patience::new(options) })
    }

    async fn open(&self) -> Result<PostgresConnection, String> {
        let patience = self.patience.for_new_connection();
        let (client, socket) = self.config.connect(self.tls.to_owned()).await.map_err(|error| cause(&error))?;
        let socket = Socket {
            task: tokio::spawn(async move { drop(socket.await) }),
            token: client.cancel_token(),
            tls: self.tls.to_owned(),
        };
        client.batch_execute(&self.settings).await.map_err(|error| cause(&error))?;
        let native = AsyncPgConnection::try_from(client).await.map_err(|error| error.to_string())?;
        Ok(PostgresConnection { native, socket: Some(socket), patience, was_lent: false })
    }

    pub(crate) fn place(&self) -> String {
        url::place(&self.config)
    }
}

impl Connector for PostgresConnector {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>, String>> {
        Box::pin(async { Ok(Box::new(self.open().await?) as _) })
    }

    #[cfg(feature = "migrations")]
    fn migrate<'a>(
        &'a self,
        _: &'a mut dyn Connection,
        source: crate::driver::Migrations,
        job: crate::driver::MigrationJob,
    ) -> BoxFuture<'a, diesel::migration::Result<Vec<String>>> {
        Box::pin(async move { super::migrations::run(self.open().await?.native, source, job).await })
    }

    fn listen<'a>(&'a self, channel: &'a str, wake: &'a (dyn Fn() + Sync)) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let connecting = timeout(LISTENERS_PATIENCE, self.config.connect(self.tls.to_owned()));
            let Ok(Ok((client, mut socket))) = connecting.await else { return };
            // It owns the socket, since only dropping that ends a LISTEN that has lost its answer.
            let hear = async move {
                while let Some(Ok(_)) = poll_fn(|context| socket.poll_message(context)).await {
                    wake();
                }
            };
            // What was committed before LISTEN took effect is looked for once it has. Repeating it shows that the server lives.
            let subscribe = async {
                let listen = format!("LISTEN {channel}");
                while let Ok(Ok(())) = timeout(LISTENERS_PATIENCE, client.batch_execute(&listen)).await {
                    wake();
                    sleep(LISTENERS_PATIENCE).await;
                }
            };
            tokio::select! {
                () = hear => {}
                () = subscribe => {}
            }
        })
    }
}

fn cause(error: &tokio_postgres::Error) -> String {
    match error.as_db_error() {
        Some(refusal) => refusal.message().to_owned(),
        None => error.source().map_or_else(|| error.to_string(), ToString::to_string),
    }
}

/// After a column's type has changed, a statement that was prepared with the old one fails for good.
fn is_stale_plan(error: &diesel::result::Error) -> bool {
    matches!(error, diesel::result::Error::DatabaseError(_, info) if info.sqlstate().is_some_and(|state| state.as_str() == "0A000"))
}

/// By default, a server that vanishes without a reset is noticed after two hours. The URL can set all of these.
fn limit_silence(config: &mut Config, connect_timeout: Duration) {
    // Hosts are tried in turn, and all must get theirs within the wait for a connection.
    let each_host = connect_timeout / config.get_hosts().len().max(1) as u32;
    config.connect_timeout(config.get_connect_timeout().copied().unwrap_or(each_host));
    config.tcp_user_timeout(config.get_tcp_user_timeout().copied().unwrap_or(Duration::from_secs(60)));
    if config.get_keepalives_idle() == Config::new().get_keepalives_idle() {
        config.keepalives_idle(Duration::from_secs(30));
    }
    config.keepalives_interval(config.get_keepalives_interval().unwrap_or(Duration::from_secs(10)));
}

struct Socket {
    /// It reads and writes the socket, and ends when that closes.
    task: JoinHandle<()>,
    token: CancelToken,
    tls: Tls,
}

impl Socket {
    /// A backend notices a closed socket only once its statement has ended, and keeps its locks until then.
    fn cancel_and_close(self) {
        const PATIENCE: Duration = Duration::from_secs(2);
        const PAUSE: Duration = Duration::from_millis(200);
        let Self { mut task, token, tls } = self;
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return task.abort() };
        runtime.spawn(async move {
            // A pooler passes the request on only while the connection is open. Each ends only one statement.
            let cancel = async {
                while token.cancel_query(tls.to_owned()).await.is_ok() && timeout(PAUSE, &mut task).await.is_err() {}
            };
            let _ = timeout(PATIENCE, cancel).await;
            task.abort();
        });
    }
}

struct PostgresConnection {
    native: AsyncPgConnection,
    /// None once it is given up, or a statement has seen the server go.
    socket: Option<Socket>,
    patience: Patience,
    /// In the transaction that is open.
    was_lent: bool,
}

impl PostgresConnection {
    async fn run_one(&self, statement: &Statement) -> QueryResult<Rows> {
        let mut native = &self.native;
        let Some(kinds) = &statement.returns else {
            return native.execute_returning_count(Query(statement)).await.map(|_| Rows::new());
        };
        let mut stream = AsyncConnectionCore::load(&mut native, Query(statement)).await?;
        let mut rows = Rows::new();
        while let Some(row) = stream.try_next().await? {
            rows.push(decode_row(&row, kinds, statement.keeps_misfits)?);
        }
        Ok(rows)
    }

    /// Statements polled together share a round trip. Each is sent when it has passed diesel's statement cache,
    /// whose lock is fair, so polling in order sends them in order. All are awaited, even after one fails.
    async fn pipeline(&self, statements: &[Statement], ended: &AtomicUsize) -> QueryResult<Vec<Rows>> {
        if let [only] = statements {
            return self.run_one(only).await.map(|rows| vec![rows]);
        }
        let mut running: Vec<_> =
            statements.iter().map(|statement| maybe_done(Box::pin(self.run_one(statement)))).collect();
        let poll_all = poll_fn(|context| {
            let pending = running.iter_mut().map(|each| Pin::new(each).poll(context)).filter(Poll::is_pending).count();
            ended.store(statements.len() - pending, Ordering::Relaxed);
            if pending == 0 { Poll::Ready(()) } else { Poll::Pending }
        });
        // tokio's budget could otherwise hold one statement back and let a later one pass.
        tokio::task::unconstrained(poll_all).await;
        running.iter_mut().filter_map(|each| Pin::new(each).take_output()).collect()
    }

    async fn run_unless_silent(&self, statements: &[Statement]) -> QueryResult<Vec<Rows>> {
        let ended = AtomicUsize::new(0);
        let mut running = pin!(self.pipeline(statements, &ended));
        let Some(limit) = self.patience.limit(statements, self.was_lent) else { return running.await };
        let (mut ended_before, mut deadline) = (0, pin!(sleep(limit)));
        poll_fn(|context| {
            if let Poll::Ready(result) = running.as_mut().poll(context) {
                return Poll::Ready(result);
            }
            let ended = ended.load(Ordering::Relaxed);
            if std::mem::replace(&mut ended_before, ended) != ended {
                deadline.set(sleep(limit));
            }
            deadline.as_mut().poll(context).map(|()| Err(self.patience.give_up(limit)))
        })
        .await
    }

    fn transaction_status(&mut self) -> &mut TransactionManagerStatus {
        AnsiTransactionManager::transaction_manager_status_mut(&mut self.native)
    }
}

impl Connection for PostgresConnection {
    fn run(&mut self, statements: Vec<Statement>) -> BoxFuture<'_, QueryResult<Vec<Rows>>> {
        Box::pin(async move {
            if self.socket.is_none() {
                let why = Box::new("the connection was lost".to_owned());
                return Err(diesel::result::Error::DatabaseError(DatabaseErrorKind::ClosedConnection, why));
            }
            statements.iter().try_for_each(|statement| prepare_for(statement, self.transaction_status()))?;
            let result = self.run_unless_silent(&statements).await;
            if result.as_ref().is_err_and(is_stale_plan) {
                self.forget_prepared_statements();
            }
            if result.as_ref().is_err_and(crate::driver::outcome_is_unknown) {
                self.abandon();
            }
            result
        })
    }

    fn run_script<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, QueryResult<()>> {
        Box::pin(diesel_async::SimpleAsyncConnection::batch_execute(&mut self.native, sql))
    }

    fn is_open(&self) -> bool {
        self.socket.as_ref().is_some_and(|socket| !socket.task.is_finished()) && !self.patience.is_suspect()
    }

    fn abandon(&mut self) -> bool {
        if let Some(socket) = self.socket.take() {
            socket.cancel_and_close();
        }
        false
    }

    fn forget_prepared_statements(&mut self) {
        self.native.set_prepared_statement_cache_size(CacheSize::Disabled);
        self.native.set_prepared_statement_cache_size(CacheSize::Unbounded);
    }

    fn lend(&mut self) -> BoxFuture<'_, QueryResult<()>> {
        self.was_lent = true;
        Box::pin(async { enter_transaction(self.transaction_status()) })
    }

    fn take_back(&mut self) {
        self.was_lent = false;
        *self.native.transaction_state() = AnsiTransactionManager::default();
    }

    fn native(&self) -> &dyn Any {
        &self.native
    }

    fn native_mut(&mut self) -> &mut dyn Any {
        &mut self.native
    }
}
