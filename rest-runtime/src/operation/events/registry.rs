use std::{fmt, sync::Arc};

use futures_util::future::BoxFuture;
use rest_store::{
    catalog::{Catalog, MappingId},
    model::Model,
};

use super::{AnyEntity, HookCall};
use crate::{RestResult, StartError, Tx, Violations, model::RestResource};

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
    /// It is removed from the trash, for good.
    Purge,
}

impl Event {
    const ALL: &[Self] = &[Self::Create, Self::Save, Self::Delete, Self::LinkSave, Self::LinkDelete, Self::Purge];

    /// `create`, `save`, `delete`, `linkSave`, `linkDelete` or `purge`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Save => "save",
            Self::Delete => "delete",
            Self::LinkSave => "linkSave",
            Self::LinkDelete => "linkDelete",
            Self::Purge => "purge",
        }
    }

    /// Whether the row is gone afterwards.
    pub(crate) fn is_removal(self) -> bool {
        matches!(self, Self::Delete | Self::Purge)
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
}

impl Hook {
    pub fn of<R: RestResource>(name: &'static str, phase: Phase, events: &'static [Event]) -> Self {
        Self { resource: Some(R::MODEL), takes_any_entity: false, ..Self::listener(name, phase, events) }
    }

    pub fn listener(name: &'static str, phase: Phase, events: &'static [Event]) -> Self {
        Self { name, resource: None, phase, events, order: 0, takes_any_entity: true }
    }
}

pub(crate) struct Registered {
    pub(super) hook: Hook,
    pub(super) call: Box<HookFunction>,
}

type HookFunction = dyn for<'a> Fn(HookCall<'a>) -> BoxFuture<'a, RestResult<()>> + Send + Sync;

/// Hears once of every write to a resource which changes something, as soon as its row is stored and before any hook can
/// make a further one. `without_hooks` does not skip it.
pub(crate) type Recorder = for<'a> fn(&'a AnyEntity, Event, &'a mut Tx) -> BoxFuture<'a, RestResult<()>>;

/// Hooks in the order of their registration.
#[derive(Clone, Default)]
pub struct HookList {
    hooks: Vec<Arc<Registered>>,
    recorders: Vec<(MappingId, Recorder)>,
}

impl HookList {
    pub fn add<H: Send + Sync + 'static>(
        &mut self,
        handler: &Arc<H>,
        hook: Hook,
        call: for<'a> fn(Arc<H>, HookCall<'a>) -> BoxFuture<'a, RestResult<()>>,
    ) {
        let handler = handler.clone();
        let registered = Registered { hook, call: Box::new(move |arguments| call(handler.clone(), arguments)) };
        self.hooks.push(Arc::new(registered));
    }

    pub(crate) fn add_recorder(&mut self, mapping: MappingId, recorder: Recorder) {
        self.recorders.push((mapping, recorder));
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
pub(crate) struct Hooks {
    hooks: Vec<HooksByMoment>,
    recorders: Vec<Vec<Recorder>>,
}

/// By event, and then by phase.
type HooksByMoment = [[Vec<Arc<Registered>>; Phase::Rollback as usize + 1]; Event::ALL.len()];

impl Hooks {
    pub(crate) fn new(list: &HookList, catalog: &Catalog) -> Result<Self, StartError> {
        let mut hooks = list.hooks.clone();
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
        StartError::unless_empty(problems)?;
        let mut recorders = vec![Vec::new(); table.len()];
        for (mapping, recorder) in &list.recorders {
            recorders[*mapping].push(*recorder);
        }
        Ok(Self { hooks: table, recorders })
    }

    pub(crate) fn of(&self, mapping: MappingId, phase: Phase, event: Event) -> &[Arc<Registered>] {
        &self.hooks[mapping][event as usize][phase as usize]
    }

    pub(super) fn has_any(&self, mapping: MappingId, event: Event) -> bool {
        self.hooks[mapping][event as usize].iter().any(|hooks| !hooks.is_empty())
    }

    pub(super) fn recorders(&self, mapping: MappingId) -> &[Recorder] {
        &self.recorders[mapping]
    }
}
