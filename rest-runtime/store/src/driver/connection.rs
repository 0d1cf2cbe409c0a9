use std::any::Any;

use diesel::{
    QueryResult,
    connection::{TransactionDepthChange, TransactionManagerStatus},
};
use futures_util::future::BoxFuture;

use crate::dialect::{Rows, Statement};

/// Opens connections to one server or file.
pub(crate) trait Connector: Send + Sync {
    /// The error holds no password.
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>, String>>;

    /// Runs a job while no other process does. `leased` is a connection that can write, for whoever cannot open another.
    #[cfg(feature = "migrations")]
    fn migrate<'a>(
        &'a self,
        leased: &'a mut dyn Connection,
        source: super::Migrations,
        job: super::MigrationJob,
    ) -> BoxFuture<'a, diesel::migration::Result<Vec<String>>>;

    /// Calls `wake` for each notification, until the connection is lost. It never ends where there are none.
    fn listen<'a>(&'a self, _channel: &'a str, _wake: &'a (dyn Fn() + Sync)) -> BoxFuture<'a, ()> {
        Box::pin(std::future::pending())
    }
}

pub trait Connection: Send + Sync {
    /// Runs statements in order, in one round trip. The error is that of the first to fail.
    fn run(&mut self, statements: Vec<Statement>) -> BoxFuture<'_, QueryResult<Vec<Rows>>>;

    /// Runs SQL that may be several statements.
    fn run_script<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, QueryResult<()>>;

    fn is_open(&self) -> bool;

    /// Ends a statement or a transaction that nobody is waiting for. False if only closing the connection can do that.
    fn abandon(&mut self) -> bool;

    fn forget_prepared_statements(&mut self);

    /// Readies the connection for the user's own queries, inside our transaction.
    fn lend(&mut self) -> BoxFuture<'_, QueryResult<()>>;

    /// Undoes [`Self::lend`] once the transaction has ended.
    fn take_back(&mut self);

    /// diesel's connection.
    fn native(&self) -> &dyn Any;

    fn native_mut(&mut self) -> &mut dyn Any;
}

/// Tells diesel that a transaction is open, so that its own `transaction` makes a savepoint and cannot commit ours.
pub(crate) fn enter_transaction(status: &mut TransactionManagerStatus) -> QueryResult<()> {
    refuse_cancelled_transaction(status)?;
    *status = TransactionManagerStatus::default();
    match status {
        TransactionManagerStatus::Valid(valid) => valid.change_transaction_depth(TransactionDepthChange::IncreaseDepth),
        TransactionManagerStatus::InError => Err(diesel::result::Error::BrokenTransactionManager),
    }
}

/// Keeps diesel's view of the transaction in step with a statement of ours that is about to run.
pub(crate) fn prepare_for(statement: &Statement, status: &mut TransactionManagerStatus) -> QueryResult<()> {
    if statement.sql.starts_with("ROLLBACK") {
        *status = TransactionManagerStatus::default();
    }
    refuse_cancelled_transaction(status)
}

/// diesel's own `transaction` leaves its savepoint open when its future is dropped, and half of it would commit.
fn refuse_cancelled_transaction(status: &TransactionManagerStatus) -> QueryResult<()> {
    if status.transaction_depth()?.is_some_and(|depth| depth.get() > 1) {
        return Err(diesel::result::Error::QueryBuilderError("a diesel transaction was cancelled half-way".into()));
    }
    Ok(())
}
