//! Calls the hooks of one moment in a write.

use std::{borrow::Cow, panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;
use poem::http::StatusCode;

use super::{
    AnyEntity, Deferred, Event, HookCall, HookContext, Phase, When, arguments::EntityArgument, registry::Registered,
};
use crate::{
    RestError, RestResult, Transactions, Tx, Violations,
    catalog::MappingId,
    error::panic_message,
    model::{Entity, Key, Model, Record, Value},
    operation::{Operations, write::LinkDiff},
};

type CurrentAndPrevious = (Box<dyn Entity>, Option<Box<dyn Entity>>);

/// A hook that is running.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(super) hook: &'static str,
    pub(crate) event: Event,
    pub(crate) model: &'static Model,
    pub(crate) url_key: Option<Key>,
}

/// A write, as its hooks see it.
#[derive(Clone)]
pub(crate) struct Occasion {
    pub(crate) mapping: MappingId,
    pub(crate) model: &'static Model,
    pub(crate) event: Event,
    pub(crate) previous: Option<Record>,
    pub(crate) current: Record,
    pub(crate) links: Vec<LinkDiff>,
    pub(crate) has_id: bool,
}

impl Occasion {
    fn frame(&self, hook: &'static str, event: Event) -> Frame {
        Frame { hook, event, model: self.model, url_key: self.has_id.then(|| self.model.url_key_of(&self.current)) }
    }

    fn entities(&self) -> RestResult<CurrentAndPrevious> {
        Ok(((self.model.build)(self.current.clone())?, self.previous.clone().map(self.model.build).transpose()?))
    }

    fn any_entity(&self, entity: &dyn Entity) -> AnyEntity {
        let mut view = AnyEntity::new(self.model, entity);
        let is_changed = |&field: &usize| match (&view.record[field], &self.previous) {
            _ if self.event == Event::Delete => false,
            _ if self.links.iter().any(|diff| diff.field == field && !diff.is_empty()) => true,
            (Value::NotLoaded, _) | (Value::Null, None) => false,
            (Value::Links(keys), None) => !keys.is_empty(),
            (_, None) => self.has_id || !self.model.fields[field].is_generated_id(),
            (value, Some(previous)) => *value != previous[field],
        };
        view.changed = (0..view.record.len()).filter(is_changed).collect();
        (view.has_id, view.previous, view.links) = (self.has_id, self.previous.clone(), self.links.clone());
        view
    }
}

pub(crate) async fn catch_panic<T>(what: &str, work: impl Future<Output = RestResult<T>>) -> RestResult<T> {
    let caught = AssertUnwindSafe(work).catch_unwind().await;
    caught.unwrap_or_else(|panic| Err(RestError::internal(format!("{what} panicked: {}", panic_message(&*panic)))))
}

/// One moment in a write.
struct Moment<'a> {
    occasion: &'a Occasion,
    phase: Phase,
    /// Which of the write's link changes this is about.
    link: Option<usize>,
    error: Option<&'a RestError>,
}

impl Moment<'_> {
    /// Gives back the entity as the hooks left it.
    async fn call(&self, hooks: &[Arc<Registered>], tx: &mut Tx) -> RestResult<Box<dyn Entity>> {
        let (occasion, shared, origin) = (self.occasion, tx.shared.clone(), tx.origin.clone());
        let link = self.link.map(|index| &occasion.links[index]);
        let event = link.map_or(occasion.event, |diff| diff.event);
        let (mut entity, previous) = occasion.entities()?;
        let mut violations = Violations::new(occasion.model.name, shared.engine.limits.listed_errors);
        let depth = tx.trail.len();
        for Registered { hook, call } in hooks.iter().map(Arc::as_ref) {
            if depth >= shared.engine.limits.hook_depth {
                return Err(endless_loop(&tx.trail, hook.name));
            }
            tx.trail.push(occasion.frame(hook.name, event));
            let is_over = matches!(self.phase, Phase::Commit | Phase::Rollback);
            let context = HookContext {
                event,
                previous: previous.as_deref(),
                link: link.map(|diff| (diff, diff.event == occasion.event)),
                any_entity: hook.takes_any_entity.then(|| occasion.any_entity(&*entity)),
                origin: &origin,
                error: self.error,
                transactions: is_over
                    .then(|| Transactions::new(shared.engine.clone(), (*origin).clone(), tx.trail.clone())),
            };
            let arguments =
                HookCall { entity: EntityArgument(&mut *entity), tx, violations: &mut violations, context: &context };
            let span = tracing::debug_span!("hook", name = hook.name, %event);
            let result = tracing::Instrument::instrument(catch_panic(hook.name, call(arguments)), span).await;
            tx.trail.truncate(depth);
            result?;
        }
        violations.fill_values(|property| {
            let (index, field) = occasion.model.field_named(property).filter(|(_, field)| field.is_shown())?;
            Some(occasion.current[index].to_json(field.kind)).filter(|_| !field.kind.is_association())
        });
        violations.into_result().map(|()| entity)
    }
}

fn endless_loop(trail: &[Frame], next: &str) -> RestError {
    let start = trail.iter().rposition(|frame| frame.hook == next).unwrap_or(0);
    let names: Vec<&str> = trail[start..].iter().map(|frame| frame.hook).chain([next]).collect();
    let what = format!("hooks trigger each other without end ({})", names.join(" -> "));
    RestError::over_limit(&what, "hook_depth", trail.len()).with_status(StatusCode::LOOP_DETECTED)
}

impl<'a> Operations<'a> {
    fn hooks(&self, mapping: MappingId, phase: Phase, event: Event) -> Cow<'a, [Arc<Registered>]> {
        let hooks = self.engine.hooks.of(mapping, phase, event);
        if self.manner.fires_hooks {
            return hooks.into();
        }
        hooks.iter().filter(|registered| registered.hook.is_essential).cloned().collect()
    }

    pub(crate) fn validates_saves(&self, mapping: MappingId) -> bool {
        !self.hooks(mapping, Phase::Validate, Event::Save).is_empty()
    }

    /// Runs the hooks of the write's own event, or those for one of its link changes. Before-hooks change the entity.
    pub(crate) async fn fire(&mut self, phase: Phase, occasion: &mut Occasion, link: Option<usize>) -> RestResult<()> {
        let hooks =
            self.hooks(occasion.mapping, phase, link.map_or(occasion.event, |index| occasion.links[index].event));
        if !hooks.is_empty() {
            let entity = Box::pin(Moment { occasion, phase, link, error: None }.call(&hooks, self.tx)).await?;
            if phase == Phase::Before {
                occasion.current = entity.to_record();
            }
        }
        Ok(())
    }

    /// Leaves the after-rollback hooks of a write to wait for the outcome, and the after-commit ones if it succeeded.
    pub(crate) fn defer_hooks(&self, occasion: &Occasion, succeeded: bool) {
        let link = occasion.links.iter().position(|diff| diff.event == occasion.event);
        let mut kept = None;
        for phase in [Phase::Rollback].into_iter().chain(succeeded.then_some(Phase::Commit)) {
            for registered in self.hooks(occasion.mapping, phase, occasion.event).into_owned() {
                let occasion = kept.get_or_insert_with(|| Arc::new(occasion.clone())).clone();
                let frame = occasion.frame(registered.hook.name, occasion.event);
                let when = if phase == Phase::Commit { When::Committed } else { When::RolledBack };
                let mut tx = self.tx.share();
                let work = async move |error: Option<RestError>| {
                    Moment { occasion: &occasion, phase, link, error: error.as_ref() }
                        .call(&[registered], &mut tx)
                        .await
                        .map(drop)
                };
                self.tx.defer(Deferred::hook(when, frame, Box::new(|error| Box::pin(work(error)))));
            }
        }
    }
}
