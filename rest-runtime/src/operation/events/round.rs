//! Calls the hooks of one moment in a write, one after another.

use std::sync::Arc;

use poem::http::StatusCode;
use rest_store::model::Entity;
use tracing::Instrument;

use super::{
    AnyEntity, Event, Frame, HookCall, HookContext, Occasion, Phase, Registered, arguments::EntityArgument,
    catch_panic, stack,
};
use crate::{
    RestError, RestResult, Transactions, Tx, Violations,
    operation::{Operations, write::LinkDiff},
};

/// What the hooks of one moment share. It owns all of that, so that a call can be handed down the stack.
pub(crate) struct Round {
    phase: Phase,
    event: Event,
    /// Which of the write's link changes this is about.
    link: Option<usize>,
    typed: Typed,
    violations: Violations,
    /// The reason for a rollback.
    error: Option<RestError>,
}

/// An occasion in the types that hooks take.
struct Typed {
    entity: Box<dyn Entity>,
    /// A row that no struct can hold is an error only for the hooks that ask for it, so that a save can mend it.
    previous: Option<RestResult<Box<dyn Entity>>>,
    /// With whether it is the whole of the write.
    link: Option<(LinkDiff, bool)>,
}

impl Typed {
    fn new(occasion: &Occasion, link: Option<usize>) -> RestResult<Self> {
        let build = occasion.model.build;
        let diff = link.map(|index| &occasion.links[index]);
        Ok(Self {
            entity: build(occasion.current.clone())?,
            previous: occasion.previous.clone().map(|previous| Ok(build(previous)?)),
            link: diff.map(|diff| (diff.clone(), diff.event == occasion.event)),
        })
    }
}

impl Round {
    pub(crate) fn new(tx: &Tx, occasion: &Occasion, phase: Phase, link: Option<usize>) -> RestResult<Box<Self>> {
        let violations = Violations::new(occasion.model.name, tx.engine().limits.listed_errors);
        let typed = Typed::new(occasion, link)?;
        Ok(Box::new(Self { phase, event: occasion.event_of(link), link, typed, violations, error: None }))
    }

    pub(super) fn set_error(&mut self, error: Option<RestError>) {
        self.error = error;
    }

    /// Lets the next hook see an occasion that has changed.
    pub(crate) fn show(&mut self, occasion: &Occasion) -> RestResult<()> {
        self.typed = Typed::new(occasion, self.link)?;
        Ok(())
    }

    /// The entity as the last hook left it.
    pub(crate) fn entity(&self) -> &dyn Entity {
        &*self.typed.entity
    }

    pub(crate) async fn call(
        self: Box<Self>,
        tx: &Tx,
        occasion: &Occasion,
        hook: &Arc<Registered>,
    ) -> RestResult<Box<Self>> {
        let name = hook.hook.name;
        let depth = tx.trail.len();
        if depth >= tx.engine().limits.hook_depth {
            return Err(endless_loop(&tx.trail, name));
        }
        let any_entity = hook.hook.takes_any_entity.then(|| occasion.any_entity().map(Box::new)).transpose()?;
        let call = tx.engine().running_hooks.begin(name);
        let mut tx = tx.share();
        tx.trail.push(occasion.frame(name, self.event));
        let span = tracing::debug_span!("hook", name, event = %self.event);
        let result = stack::at_depth(depth, Box::pin(self.run(tx, hook.clone(), any_entity).instrument(span))).await;
        call.end();
        result
    }

    async fn run(
        mut self: Box<Self>,
        mut tx: Tx,
        hook: Arc<Registered>,
        any_entity: Option<Box<AnyEntity>>,
    ) -> RestResult<Box<Self>> {
        let origin = tx.origin.clone();
        let is_over = matches!(self.phase, Phase::Commit | Phase::Rollback);
        let context = HookContext {
            event: self.event,
            previous: self.typed.previous.as_ref().map(RestResult::as_deref),
            link: self.typed.link.as_ref().map(|(diff, is_alone)| (diff, *is_alone)),
            any_entity: any_entity.as_deref(),
            origin: &origin,
            error: self.error.as_ref(),
            transactions: is_over.then(|| Transactions::new(tx.engine().clone(), (*origin).clone(), tx.trail.clone())),
        };
        let entity = EntityArgument(&mut *self.typed.entity);
        let arguments = HookCall { entity, tx: &mut tx, violations: &mut self.violations, context: &context };
        catch_panic(hook.hook.name, (hook.call)(arguments)).await?;
        Ok(self)
    }

    /// Fails with what validators have reported.
    pub(crate) fn finish(mut self, operations: &Operations<'_>, occasion: &Occasion) -> RestResult<()> {
        if self.violations.is_empty() {
            return Ok(());
        }
        let stored = occasion.previous.as_ref().unwrap_or(&occasion.current);
        let is_readable =
            occasion.event == Event::Create || operations.may_echo(&operations.catalog()[occasion.mapping], stored);
        let sight = operations.engine.access.fields.sight(operations.tx.origin());
        self.violations.fill_values(|property| {
            let (index, field) = occasion.model.field_named(property)?;
            let is_whole = field.kind.part().is_none_or(|part| !sight.misses_part_of(part));
            let may_echo = is_readable && is_whole && field.is_shown() && !field.kind.is_association();
            may_echo.then(|| occasion.current[index].to_json(field.kind))
        });
        self.violations.into_result()
    }
}

fn endless_loop(trail: &[Frame], next: &str) -> RestError {
    let start = trail.iter().rposition(|frame| frame.hook == next).unwrap_or(0);
    let names: Vec<&str> = trail[start..].iter().map(|frame| frame.hook).chain([next]).collect();
    let what = format!("hooks trigger each other without end ({})", names.join(" -> "));
    RestError::over_limit(&what, "hook_depth", trail.len()).with_status(StatusCode::LOOP_DETECTED)
}
