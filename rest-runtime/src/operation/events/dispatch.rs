//! Which hooks a write has, and what it tells recorders and leaves for the end of its transaction.

use std::{panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;
use rest_store::catalog::MappingId;

use super::{AnyEntity, Deferred, Event, Occasion, Phase, Registered, Round, When};
use crate::{
    RestError, RestResult,
    error::panic_message,
    operation::{Operations, ledger::Turn},
};

pub(crate) async fn catch_panic<T>(what: &str, work: impl Future<Output = RestResult<T>>) -> RestResult<T> {
    let caught = AssertUnwindSafe(work).catch_unwind().await;
    caught.unwrap_or_else(|panic| Err(RestError::internal(format!("{what} panicked: {}", panic_message(&*panic)))))
}

impl<'a> Operations<'a> {
    pub(crate) fn hooks(&self, mapping: MappingId, phase: Phase, event: Event) -> &'a [Arc<Registered>] {
        if self.manner.fires_hooks { self.engine.hooks.of(mapping, phase, event) } else { &[] }
    }

    pub(crate) fn has_hooks(&self, mapping: MappingId, event: Event) -> bool {
        self.manner.fires_hooks && self.engine.hooks.has_any(mapping, event)
    }

    /// Whether any hook or recorder would need the row.
    pub(crate) fn is_observed(&self, mapping: MappingId, event: Event) -> bool {
        self.has_hooks(mapping, event) || !self.engine.hooks.recorders(mapping).is_empty()
    }

    /// Tells the recorders of a row that has just been written, unless nothing in it has changed.
    pub(crate) async fn record(&mut self, occasion: &Occasion) -> RestResult<()> {
        if !self.hooks(occasion.mapping, Phase::Commit, occasion.event).is_empty() {
            // Afterwards it would be too late to find that they cannot be given the row.
            (occasion.model.build)(occasion.current.clone())?;
        }
        let recorders = self.engine.hooks.recorders(occasion.mapping);
        if recorders.is_empty() {
            return Ok(());
        }
        let entity = match occasion.any_entity() {
            Err(_) if occasion.event.is_removal() => AnyEntity::unreadable(occasion.model, &occasion.current),
            entity => entity?,
        };
        if occasion.event == Event::Create || occasion.event.is_removal() || !entity.changed.is_empty() {
            for record in recorders {
                record(&entity, occasion.event, self.tx).await?;
            }
        }
        Ok(())
    }

    /// Leaves the after-rollback hooks of a write that has not stored its row to wait for the outcome.
    pub(crate) fn defer_rollback_hooks(&self, occasion: &Occasion) {
        let turn = self.tx.ledger().turn();
        self.defer(occasion, turn, &[Phase::Rollback]);
    }

    /// Leaves the hooks for both outcomes to wait, at the turn in which the row was stored.
    pub(crate) fn defer_hooks(&self, occasion: &Occasion, turn: Turn) {
        self.defer(occasion, turn, &[Phase::Rollback, Phase::Commit]);
    }

    fn defer(&self, occasion: &Occasion, turn: Turn, phases: &[Phase]) {
        let link = occasion.links.iter().position(|diff| diff.event == occasion.event);
        let mut kept = None;
        for &phase in phases {
            for hook in self.hooks(occasion.mapping, phase, occasion.event) {
                let occasion = kept.get_or_insert_with(|| Arc::new(occasion.clone())).clone();
                let frame = occasion.frame(hook.hook.name, occasion.event);
                let when = if phase == Phase::Commit { When::Committed } else { When::RolledBack };
                let tx = self.tx.share();
                let hook = hook.clone();
                let work = move |error: Option<RestError>| async move {
                    let mut round = Round::new(&tx, &occasion, phase, link)?;
                    round.set_error(error);
                    round.call(&tx, &occasion, &hook).await.map(drop)
                };
                self.tx.defer(Deferred::hook(when, turn, frame, Box::new(|error| Box::pin(work(error)))));
            }
        }
    }
}
