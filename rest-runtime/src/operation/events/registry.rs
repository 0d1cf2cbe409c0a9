use std::{fmt, sync::Arc};

use futures_util::future::BoxFuture;

use super::{AnyEntity, HookCall};
use crate::{
    RestResult, StartError, Tx, Violations,
    catalog::{Catalog, MappingId},
    model::{Model, RestResource},
};

/// What happens to an entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Event {
    /// It is inserted.
    Create,
    /// It is updated.
    Save,
    /// It is deleted.
    Delete,
    /// An association is set or added to.
    LinkSave,
    /// An association is cleared or taken from.
    LinkDelete,
}

impl Event {
    const ALL: &[Self] = &[Self::Create, Self::Save, Self::Delete, Self::LinkSave, Self::LinkDelete];

    /// `create`, `save`, `delete`, `linkSave` or `linkDelete`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Save => "save",
            Self::Delete => "delete",
            Self::LinkSave => "linkSave",
            Self::LinkDelete => "linkDelete",
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Phase {
    Validate,
    Before,
    After,
    Commit,
    Rollback,
}

/// A value with hooks. Put [`#[repository_event_handler]`](macro@crate::repository_event_handler) on its `impl` block.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no hooks",
    note = "put `#[repository_event_handler]` on its `impl` block"
)]
pub trait EventHandler: Send + Sync + 'static {
    #[doc(hidden)]
    fn register(self: Arc<Self>, hooks: &mut HookList);
}

/// A validator that is registered by hand, with `Rest::validator`.
pub trait Validator<R>: Send + Sync + 'static {
    /// Reports what is wrong with `entity` to `violations`. An error ends the request at once.
    fn validate(
        &self,
        entity: &R,
        tx: &mut Tx,
        violations: &mut Violations,
    ) -> impl Future<Output = RestResult<()>> + Send;
}

/// When a hook runs.
#[derive(Clone, Debug)]
pub struct Hook {
    pub name: &'static str,
    /// None for a listener, which serves every resource.
    pub resource: Option<&'static Model>,
    pub phase: Phase,
    pub events: &'static [Event],
    pub order: i32,
    /// It takes an `AnyEntity`, which is made only on demand.
    pub takes_any_entity: bool,
    /// It runs even for a write `without_hooks`.
    pub is_essential: bool,
}

impl Hook {
    pub fn of<R: RestResource>(name: &'static str, phase: Phase, events: &'static [Event]) -> Self {
        Self { resource: Some(R::MODEL), takes_any_entity: false, ..Self::listener(name, phase, events) }
    }

    pub fn listener(name: &'static str, phase: Phase, events: &'static [Event]) -> Self {
        Self { name, resource: None, phase, events, order: 0, takes_any_entity: true, is_essential: false }
    }
}

pub(crate) struct Registered {
    pub(super) hook: Hook,
    pub(super) call: Box<HookFunction>,
}

type HookFunction = dyn for<'a> Fn(HookCall<'a>) -> BoxFuture<'a, RestResult<()>> + Send + Sync;

/// Hooks in the order of their registration.
#[derive(Clone, Default)]
pub struct HookList(Vec<Arc<Registered>>);

impl HookList {
    pub fn add<H: Send + Sync + 'static>(
        &mut self,
        handler: &Arc<H>,
        hook: Hook,
        call: for<'a> fn(Arc<H>, HookCall<'a>) -> BoxFuture<'a, RestResult<()>>,
    ) {
        let handler = handler.clone();
        self.0.push(Arc::new(Registered { hook, call: Box::new(move |arguments| call(handler.clone(), arguments)) }));
    }

    /// Adds a hook of our own that hears of every write to a resource which changes something, once, before the user's
    /// after-hooks can make further ones. `without_hooks` does not skip it.
    pub(crate) fn add_recorder(
        &mut self,
        name: &'static str,
        model: &'static Model,
        record: for<'a> fn(&'a AnyEntity, Event, &'a mut Tx) -> BoxFuture<'a, RestResult<()>>,
    ) {
        let hook = Hook {
            resource: Some(model),
            order: i32::MIN,
            is_essential: true,
            ..Hook::listener(name, Phase::After, Event::ALL)
        };
        self.add(&Arc::new(record), hook, |record, HookCall { context, tx, .. }| {
            let is_news = |entity: &&AnyEntity| {
                context.link.is_none_or(|(_, is_alone)| is_alone)
                    && (matches!(context.event, Event::Create | Event::Delete) || !entity.changed.is_empty())
            };
            match context.any_entity.as_ref().filter(is_news) {
                Some(entity) => record(entity, context.event, tx),
                None => Box::pin(async { Ok(()) }),
            }
        });
    }

    pub(crate) fn add_validator<R: RestResource, V: Validator<R>>(&mut self, event: Event, validator: V) {
        let events = Event::ALL.iter().find(|each| **each == event).map(std::slice::from_ref).unwrap_or_default();
        let hook = Hook::of::<R>(std::any::type_name::<V>(), Phase::Validate, events);
        self.add(&Arc::new(validator), hook, |validator, call| {
            Box::pin(async move { validator.validate(call.entity.get::<R>(), call.tx, call.violations).await })
        });
    }
}

/// Hooks by resource and moment, in the order in which they run.
pub(crate) struct Hooks(Vec<HooksByMoment>);

/// By event, and then by phase.
type HooksByMoment = [[Vec<Arc<Registered>>; Phase::Rollback as usize + 1]; Event::ALL.len()];

impl Hooks {
    pub(crate) fn new(list: &HookList, catalog: &Catalog) -> Result<Self, StartError> {
        let mut hooks = list.0.clone();
        hooks.sort_by_key(|registered| registered.hook.order);
        let mut table = vec![HooksByMoment::default(); catalog.resources().len()];
        let mut problems = Vec::new();
        for registered in &hooks {
            let Hook { name, resource, phase, events, .. } = registered.hook;
            let served = match resource.map(|model| catalog.resource(model).ok_or(model.name)) {
                None => catalog.resources(),
                Some(Ok(mapping)) => std::slice::from_ref(mapping),
                Some(Err(resource)) => {
                    problems.push(format!(
                        "`{name}` is a hook for `{resource}`, which is not registered: add `.resource::<{resource}>()`"
                    ));
                    continue;
                }
            };
            for mapping in served {
                events
                    .iter()
                    .for_each(|event| table[mapping.id][*event as usize][phase as usize].push(registered.clone()));
            }
        }
        problems.dedup();
        StartError::unless_empty(problems).map(|()| Self(table))
    }

    pub(super) fn of(&self, mapping: MappingId, phase: Phase, event: Event) -> &[Arc<Registered>] {
        &self.0[mapping][event as usize][phase as usize]
    }

    pub(crate) fn has_any(&self, mapping: MappingId) -> bool {
        self.0[mapping].iter().flatten().any(|hooks| !hooks.is_empty())
    }

    /// Whether any hook would run for an event, in a write that fires the user's hooks or in one that does not.
    pub(crate) fn observe(&self, mapping: MappingId, event: Event, fires_hooks: bool) -> bool {
        self.0[mapping][event as usize].iter().flatten().any(|registered| fires_hooks || registered.hook.is_essential)
    }
}
