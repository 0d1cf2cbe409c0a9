use std::sync::Arc;

use rest_store::{
    Presence, Rows, SqlWriter, Statement, Store,
    catalog::{Catalog, Mapping, Table, Triggers},
    model::Model,
};

use super::{
    AccessRules, SetupHook, Tx, Views,
    access::CallerScope,
    events::{FailureHandler, Hooks, RunningHooks},
    lock_queues::LockQueues,
};
use crate::{Limits, RestError, RestResult};

/// All that a built API shares between its transactions.
pub(crate) struct Engine {
    pub(crate) store: Arc<Store>,
    pub(crate) hooks: Hooks,
    pub(crate) running_hooks: RunningHooks,
    pub(crate) lock_queues: LockQueues,
    pub(crate) access: AccessRules,
    pub(crate) views: Views,
    pub(crate) limits: Limits,
    pub(crate) on_failure: FailureHandler,
    pub(crate) setup: Option<SetupHook>,
    /// What optional modules keep for their methods on `Tx`, by type.
    pub(crate) services: poem::http::Extensions,
}

impl Engine {
    pub(crate) fn catalog(&self) -> &Catalog {
        &self.store.catalog
    }

    pub(crate) fn mapping(&self, model: &Model) -> RestResult<&Mapping> {
        let unregistered =
            || RestError::internal(format!("`{0}` is not registered: add `.resource::<{0}>()`", model.name));
        self.catalog().resource(model).ok_or_else(unregistered)
    }
}

/// Which checks apply to an operation. Hooks that it fires start afresh.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Manner {
    /// Policies and the fields' visibility apply.
    pub(crate) is_client: bool,
    pub(crate) is_scoped: bool,
    pub(crate) fires_hooks: bool,
    pub(crate) presence: Presence,
}

impl Manner {
    pub(crate) const CLIENT: Self =
        Self { is_client: true, is_scoped: true, fires_hooks: true, presence: Presence::Live };
    pub(crate) const CODE: Self = Self { is_client: false, ..Self::CLIENT };
}

/// The reads and writes of one transaction, without their Rust types, so that they are compiled once.
pub(crate) struct Operations<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) tx: &'a mut Tx,
    pub(crate) manner: Manner,
}

impl<'a> Operations<'a> {
    pub(crate) fn new(engine: &'a Engine, tx: &'a mut Tx, manner: Manner) -> Self {
        Self { engine, tx, manner }
    }

    pub(crate) fn catalog(&self) -> &'a Catalog {
        self.engine.catalog()
    }

    /// The same, for rows that were already found within the scope.
    pub(crate) fn unscoped(&mut self) -> Operations<'_> {
        Operations::new(self.engine, self.tx, Manner { is_scoped: false, ..self.manner })
    }

    /// The same, for other rows than the live ones.
    pub(crate) fn seeing(&mut self, presence: Presence) -> Operations<'_> {
        Operations::new(self.engine, self.tx, Manner { presence, ..self.manner })
    }

    pub(super) fn is_scoped(&self) -> bool {
        self.manner.is_scoped && !self.tx.origin().is_unscoped
    }

    /// Makes a statement that sees only the rows in the caller's scope.
    pub(super) fn scoped<T>(&self, write: impl FnOnce(SqlWriter<'_>) -> rest_store::Result<T>) -> RestResult<T> {
        let scope = CallerScope { rules: &self.engine.access, origin: self.tx.origin() };
        Ok(write(self.engine.store.sql(self.is_scoped().then_some(&scope as _)).seeing(self.manner.presence))?)
    }

    /// Starts a statement on rows that were already found within the scope.
    pub(super) fn sql(&self) -> SqlWriter<'a> {
        self.engine.store.sql(None)
    }

    pub(super) async fn run(&mut self, statement: Statement) -> RestResult<Rows> {
        Ok(self.tx.run(vec![statement]).await?.pop().unwrap_or_default())
    }

    /// Runs a statement that writes to `table`.
    pub(super) async fn change(&mut self, table: &Table, statement: Statement) -> RestResult<Rows> {
        self.note_change(table);
        self.run(statement).await
    }

    /// Call it for each table that is about to be written.
    pub(super) fn note_change(&self, table: &Table) {
        self.tx.ledger().note_change();
        if table.habits.triggers != Triggers::None {
            self.tx.journal().lock().note_anything();
        }
    }
}
