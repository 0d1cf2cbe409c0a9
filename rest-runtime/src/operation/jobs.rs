//! Outermost transactions: those of requests, and those that users start.

use std::{sync::Arc, time::Duration};

use rest_store::{Bounds, Isolation, Mode, Outcome, to_completion};
use tracing::{Instrument, Span};

use super::{Caller, Engine, Origin, Tx, events::Frame};
use crate::{RestError, RestResult, error::is_in_request};

/// Owns a transaction until it ends. Dropped before that, it rolls back and runs what waited for that.
pub(crate) struct Unit(Option<Tx>, Span);

impl Unit {
    pub(crate) fn new(engine: Arc<Engine>, origin: Origin, mode: Mode) -> Self {
        Self::within(engine, origin, mode, Vec::new())
    }

    fn within(engine: Arc<Engine>, origin: Origin, mode: Mode, trail: Vec<Frame>) -> Self {
        Self(
            Some(Tx::new(engine, origin, mode, trail)),
            tracing::debug_span!("transaction", read_only = mode.read_only),
        )
    }

    pub(crate) fn span(&self) -> Span {
        self.1.clone()
    }

    pub(crate) fn tx(&self) -> Tx {
        self.0.as_ref().expect("present until it ends").share()
    }

    /// Commits, or rolls back for `refusal`. Then runs what waited for that outcome.
    pub(crate) async fn end(mut self, refusal: Option<RestError>) -> RestResult<()> {
        let tx = self.0.take().expect("present until it ends");
        if end_if_idle(&tx) {
            return refusal.map_or(Ok(()), Err);
        }
        to_completion(end(tx, refusal).instrument(self.span())).await
    }
}

impl Drop for Unit {
    fn drop(&mut self) {
        if let Some(tx) = self.0.take() {
            drop(to_completion(end(tx, Some(RestError::internal("the transaction was dropped before it ended")))));
        }
    }
}

/// Most reads hold no connection by now, and leave nothing to wait for.
fn end_if_idle(tx: &Tx) -> bool {
    let Ok(mut session) = tx.shared.session.try_lock() else { return false };
    let mut ledger = tx.ledger();
    let is_idle = !ledger.has_deferred() && ledger.refusal(None).is_none() && session.end_if_idle();
    if is_idle {
        ledger.end();
    }
    is_idle
}

async fn end(tx: Tx, refusal: Option<RestError>) -> RestResult<()> {
    let mut session = tx.shared.session.lock().await;
    let refusal = refusal.or_else(|| tx.ledger().refusal(None));
    let outcome = session.try_commit(refusal.map(RestError::relayed)).await.convert();
    if let Outcome::RolledBack(reason) = &outcome {
        // A compensation may hold a handle on this transaction.
        drop(session);
        tx.run_compensations(None, reason).await;
        session = tx.shared.session.lock().await;
    }
    if session.close(&outcome).await {
        crate::telemetry::transaction(&outcome);
    }
    drop(session);
    let deferred = tx.ledger().end();
    for work in deferred {
        work.run_if_due(tx.engine(), &outcome).await;
    }
    match outcome {
        Outcome::Committed => Ok(()),
        Outcome::RolledBack(error) | Outcome::Unknown(error) => Err(error),
    }
}

/// Counts the attempts of a transaction that may run again.
pub(crate) struct Retries {
    left: u32,
    pause: Duration,
}

impl Retries {
    pub(crate) fn new(retries: u32) -> Self {
        Self { left: retries, pause: Duration::from_millis(5) }
    }

    /// Waits a random, growing time, so that the transactions that clashed do not meet again.
    pub(crate) async fn allow(&mut self, error: &RestError) -> bool {
        if self.left == 0 || !error.is_retryable() {
            return false;
        }
        self.left -= 1;
        self.pause = (self.pause * 2).min(Duration::from_millis(500));
        tokio::time::sleep(self.pause.mul_f64(fastrand::f64())).await;
        true
    }
}

/// Starts transactions outside a request. Get one from `RestApi::transactions`, or as an argument of an
/// `after_commit` or `after_rollback` hook.
#[derive(Clone)]
#[must_use]
pub struct Transactions {
    engine: Arc<Engine>,
    origin: Origin,
    mode: Mode,
    trail: Vec<Frame>,
}

impl Transactions {
    pub(crate) fn new(engine: Arc<Engine>, origin: Origin, trail: Vec<Frame>) -> Self {
        Self { engine, origin, mode: Mode::default(), trail }
    }

    /// Sets the isolation level. The default is read committed.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.mode.isolation = isolation;
        self
    }

    /// Forbids writes. On SQLite, the transaction then does not wait for writers.
    pub fn read_only(mut self) -> Self {
        self.mode.read_only = true;
        self
    }

    /// Acts for a caller, whose scopes apply and whom hooks can ask for.
    pub fn caller<T: Send + Sync + 'static>(mut self, caller: Caller<T>) -> Self {
        self.origin.caller = Some(caller.erase());
        self
    }

    /// Sees every row, whatever the scopes say. So do the hooks that it fires.
    pub fn unscoped(mut self) -> Self {
        self.origin.is_unscoped = true;
        self
    }

    /// Runs `work` in one transaction, which commits if it returns `Ok`.
    pub async fn run<T>(&self, work: impl AsyncFnOnce(&mut Tx) -> RestResult<T>) -> RestResult<T> {
        // A request's timeout also ends what its hooks and overrides await.
        let bounds = if is_in_request() { Bounds::Request(self.engine.limits.request_timeout) } else { Bounds::Job };
        let mode = Mode { bounds, ..self.mode };
        let unit = Unit::within(self.engine.clone(), self.origin.clone(), mode, self.trail.clone());
        let result = work(&mut unit.tx()).instrument(unit.span()).await;
        unit.end(result.as_ref().err().cloned()).await?;
        result
    }

    /// Like [`Self::run`], but starts over after a deadlock or serialization failure, at most `retries` times.
    pub async fn run_with_retries<T>(
        &self,
        retries: u32,
        work: impl AsyncFnOnce(&mut Tx) -> RestResult<T> + Clone,
    ) -> RestResult<T> {
        let mut retries = Retries::new(retries);
        loop {
            let error = match self.run(work.clone()).await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            if !retries.allow(&error).await {
                return Err(error);
            }
        }
    }
}
