use std::{any::Any, error::Error, future::poll_fn, pin::Pin, task::Poll, time::Duration};

use diesel::{
    QueryResult,
    connection::{CacheSize, TransactionManagerStatus},
};
use diesel_async::{
    AnsiTransactionManager, AsyncConnection, AsyncConnectionCore, AsyncPgConnection, TransactionManager,
};
use futures_util::{
    TryStreamExt,
    future::{BoxFuture, maybe_done},
};
use tokio::task::JoinHandle;
use tokio_postgres::Config;

use super::{
    codec::{Query, decode_row},
    url,
};
use crate::{
    dialect::{Rows, Statement},
    driver::{Connection, Connector, Options, enter_transaction, prepare_for},
};

pub(crate) struct PostgresConnector {
    config: Config,
    #[cfg(feature = "postgres-tls")]
    tls: tokio_postgres_rustls::MakeRustlsConnect,
    #[cfg(not(feature = "postgres-tls"))]
    tls: tokio_postgres::NoTls,
    statement_timeout: Duration,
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
        Ok(Self { config, tls, statement_timeout: options.statement_timeout })
    }

    pub(crate) fn place(&self) -> String {
        url::place(&self.config)
    }
}

impl Connector for PostgresConnector {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>, String>> {
        Box::pin(async {
            let (client, socket) = self.config.connect(self.tls.to_owned()).await.map_err(|error| cause(&error))?;
            let socket = tokio::spawn(async move { drop(socket.await) });
            if !self.statement_timeout.is_zero() {
                let set = format!(
                    "SET statement_timeout = {}",
                    self.statement_timeout.as_millis().clamp(1, i32::MAX as u128)
                );
                client.batch_execute(&set).await.map_err(|error| cause(&error))?;
            }
            let native = AsyncPgConnection::try_from(client).await.map_err(|error| error.to_string())?;
            Ok(Box::new(PostgresConnection { native, socket, is_lost: false }) as _)
        })
    }

    fn listen<'a>(&'a self, channel: &'a str, wake: &'a (dyn Fn() + Sync)) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let Ok((client, mut socket)) = self.config.connect(self.tls.to_owned()).await else { return };
            // It owns the socket, since only dropping that ends a LISTEN that has lost its answer.
            let hear = async move {
                while let Some(Ok(_)) = poll_fn(|context| socket.poll_message(context)).await {
                    wake();
                }
            };
            // What was committed before LISTEN took effect is looked for once it has.
            let subscribe = async { client.batch_execute(&format!("LISTEN {channel}")).await.map(|()| wake()) };
            drop(tokio::join!(hear, subscribe));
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

struct PostgresConnection {
    native: AsyncPgConnection,
    /// The task that reads and writes the socket. It ends when the socket closes.
    socket: JoinHandle<()>,
    /// A statement has seen the server go, which the socket's task may not have yet.
    is_lost: bool,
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
            rows.push(decode_row(&row, kinds)?);
        }
        Ok(rows)
    }

    /// Statements polled together share a round trip. Each is sent when it has passed diesel's statement cache,
    /// whose lock is fair, so polling in order sends them in order. All are awaited, even after one fails.
    async fn pipeline(&self, statements: &[Statement]) -> QueryResult<Vec<Rows>> {
        let mut running: Vec<_> =
            statements.iter().map(|statement| maybe_done(Box::pin(self.run_one(statement)))).collect();
        let poll_all = poll_fn(|context| {
            let pending = running.iter_mut().map(|each| Pin::new(each).poll(context)).filter(Poll::is_pending).count();
            if pending == 0 { Poll::Ready(()) } else { Poll::Pending }
        });
        // tokio's budget could otherwise hold one statement back and let a later one pass.
        tokio::task::unconstrained(poll_all).await;
        running.iter_mut().filter_map(|each| Pin::new(each).take_output()).collect()
    }

    fn transaction_status(&mut self) -> &mut TransactionManagerStatus {
        AnsiTransactionManager::transaction_manager_status_mut(&mut self.native)
    }
}

impl Connection for PostgresConnection {
    fn run(&mut self, statements: Vec<Statement>) -> BoxFuture<'_, QueryResult<Vec<Rows>>> {
        Box::pin(async move {
            statements.iter().try_for_each(|statement| prepare_for(statement, self.transaction_status()))?;
            let result = match statements.as_slice() {
                [only] => self.run_one(only).await.map(|rows| vec![rows]),
                several => self.pipeline(several).await,
            };
            if result.as_ref().is_err_and(is_stale_plan) {
                self.forget_prepared_statements();
            }
            self.is_lost |= result.as_ref().is_err_and(crate::driver::outcome_is_unknown);
            result
        })
    }

    fn run_script<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, QueryResult<()>> {
        Box::pin(diesel_async::SimpleAsyncConnection::batch_execute(&mut self.native, sql))
    }

    fn is_open(&self) -> bool {
        !self.is_lost && !self.socket.is_finished()
    }

    fn abandon_transaction(&mut self) -> bool {
        self.socket.abort();
        false
    }

    fn forget_prepared_statements(&mut self) {
        self.native.set_prepared_statement_cache_size(CacheSize::Disabled);
        self.native.set_prepared_statement_cache_size(CacheSize::Unbounded);
    }

    fn lend(&mut self) -> BoxFuture<'_, QueryResult<()>> {
        Box::pin(async { enter_transaction(self.transaction_status()) })
    }

    fn take_back(&mut self) {
        *self.native.transaction_state() = AnsiTransactionManager::default();
    }

    fn native(&self) -> &dyn Any {
        &self.native
    }

    fn native_mut(&mut self) -> &mut dyn Any {
        &mut self.native
    }
}
