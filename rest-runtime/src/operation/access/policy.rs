//! Policies, which decide operations.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use poem::http::Method;
use rest_store::{
    catalog::{Mapping, MappingId},
    model::{Model, Operation, Record},
};

use crate::{
    Caller, RequestHead, RestError, RestResult,
    model::Modelled,
    operation::{Operations, Origin, Right},
};

/// What a policy is asked to decide. `R` is `()` for the default policy, which serves every resource.
pub struct Access<'a, R = ()> {
    asked: Asked<'a>,
    origin: &'a Origin,
    row: Typed<R>,
    proposed: Typed<R>,
}

/// A row that no struct can hold is an error only if the policy looks at it.
struct Typed<R> {
    row: Option<RestResult<R>>,
    was_asked_for: AtomicBool,
}

impl<R> Typed<R> {
    fn new(row: Option<RestResult<R>>) -> Self {
        Self { row, was_asked_for: AtomicBool::new(false) }
    }

    fn get(&self) -> Option<&R> {
        self.was_asked_for.store(true, Ordering::Relaxed);
        self.row.as_ref()?.as_ref().ok()
    }

    fn check(self) -> RestResult<()> {
        self.row.filter(|_| self.was_asked_for.into_inner()).transpose().map(drop)
    }
}

/// An [`Access`] without its type.
#[derive(Clone, Copy)]
pub(crate) struct Asked<'a> {
    pub(crate) model: &'static Model,
    pub(crate) operation: Operation,
    pub(crate) row: Option<&'a Record>,
    pub(crate) proposed: Option<&'a Record>,
}

impl<'a> Asked<'a> {
    pub(crate) fn new(mapping: &Mapping, operation: Operation, row: Option<&'a Record>) -> Self {
        Self { model: mapping.model, operation, row, proposed: None }
    }
}

impl<R> Access<'_, R> {
    /// What the client wants to do.
    pub fn operation(&self) -> Operation {
        self.asked.operation
    }

    /// Whether the operation changes nothing.
    pub fn is_read(&self) -> bool {
        matches!(self.operation(), Operation::List | Operation::Read | Operation::ReadTrash)
    }

    /// The resource's path, such as `books`.
    pub fn resource(&self) -> &'static str {
        self.asked.model.path
    }

    /// The stored row. None for a list, for a create, and where there is no such row.
    pub fn row(&self) -> Option<&R> {
        self.row.get()
    }

    /// The row as the client wants it, before any hook. None where nothing valid was sent, and before an override.
    pub fn proposed(&self) -> Option<&R> {
        self.proposed.get()
    }

    /// The caller, if there is one of this type.
    pub fn caller<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        self.origin.caller()
    }

    /// The request.
    pub fn request(&self) -> Option<&RequestHead> {
        self.origin.request.as_deref()
    }
}

type PolicyFn = Arc<dyn Fn(Asked<'_>, &Origin) -> RestResult<bool> + Send + Sync>;
/// By the resource's name.
type ByResource = HashMap<&'static str, (&'static Model, Vec<PolicyFn>)>;

#[derive(Clone, Default)]
pub(crate) struct Policies {
    own: ByResource,
    /// They stand apart, so that a policy which lets a caller do anything opens no trash.
    of_trash: ByResource,
    default: Option<PolicyFn>,
}

fn add_to<R: Modelled>(policies: &mut ByResource, policy: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static) {
    let typed = |record: Option<&Record>| Typed::new(record.cloned().map(R::from_record));
    policies.entry(R::MODEL.name).or_insert((R::MODEL, Vec::new())).1.push(Arc::new(move |asked, origin| {
        let access = Access { asked, origin, row: typed(asked.row), proposed: typed(asked.proposed) };
        let is_allowed = policy(&access);
        access.row.check()?;
        access.proposed.check()?;
        Ok(is_allowed)
    }));
}

fn is_about_trash(operation: Operation) -> bool {
    matches!(operation, Operation::ReadTrash | Operation::Restore | Operation::Purge)
}

impl Policies {
    pub(crate) fn add<R: Modelled>(&mut self, policy: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static) {
        add_to(&mut self.own, policy);
    }

    pub(crate) fn add_for_trash<R: Modelled>(
        &mut self,
        policy: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static,
    ) {
        add_to(&mut self.of_trash, policy);
    }

    pub(crate) fn set_default(&mut self, policy: impl Fn(&Access<'_>) -> bool + Send + Sync + 'static) {
        self.default = Some(Arc::new(move |asked, origin| {
            Ok(policy(&Access { asked, origin, row: Typed::new(None), proposed: Typed::new(None) }))
        }));
    }

    pub(super) fn models(&self) -> impl Iterator<Item = &'static Model> {
        self.own.values().chain(self.of_trash.values()).map(|(model, _)| *model)
    }

    pub(super) fn mistakes(&self) -> impl Iterator<Item = String> {
        self.of_trash.values().filter(|(model, _)| !model.has_trash()).map(|(model, _)| {
            format!("`{}` has a trash policy and no trash: give it a field with `#[rest(deleted_at)]`", model.name)
        })
    }

    pub(crate) fn has_any(&self, model: &Model) -> bool {
        self.default.is_some() || self.sees_rows(model) || self.opens_trash(model)
    }

    /// The default policy does not.
    pub(crate) fn sees_rows(&self, model: &Model) -> bool {
        self.own.contains_key(model.name)
    }

    pub(crate) fn opens_trash(&self, model: &Model) -> bool {
        self.of_trash.contains_key(model.name)
    }

    pub(crate) fn allow(&self, asked: Asked<'_>, origin: &Origin) -> RestResult<bool> {
        let policies = match is_about_trash(asked.operation) {
            true => self.of_trash.get(asked.model.name).map(|(_, policies)| policies.as_slice()),
            false => Some(self.own.get(asked.model.name).map_or(self.default.as_slice(), |(_, policies)| policies)),
        };
        let Some(policies) = policies else { return Ok(false) };
        for policy in policies {
            if !policy(asked, origin)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn refusal(asked: Asked<'_>, origin: &Origin) -> RestError {
    let is_put = origin.request.as_ref().is_some_and(|request| request.method() == Method::PUT);
    let verb = match asked.operation {
        // Which of the two it is would tell whether the row is there.
        Operation::Create | Operation::Replace if is_put && asked.model.put_creates() => "create or replace".to_owned(),
        Operation::ReadTrash => "read deleted".to_owned(),
        operation => format!("{operation:?}").to_lowercase(),
    };
    origin.refusal(&format!("{verb} {}", asked.model.collection_rel))
}

impl Operations<'_> {
    /// Asks the policy, if this is a client's operation.
    pub(crate) fn authorize(&self, asked: Asked<'_>) -> RestResult<()> {
        if !self.manner.is_client {
            return Ok(());
        }
        if !self.engine.access.policies.allow(asked, self.tx.origin())? {
            return Err(refusal(asked, self.tx.origin()));
        }
        self.note_allowed(asked);
        Ok(())
    }

    /// For filters and sorts that look into other resources: a client must be allowed to list those.
    pub(crate) fn authorize_lists(&self, mappings: &[MappingId]) -> RestResult<()> {
        mappings.iter().try_for_each(|&id| self.authorize(Asked::new(&self.catalog()[id], Operation::List, None)))
    }

    /// Whether the caller may list a resource, where that is only an offer or an extra.
    pub(crate) fn could_list(&self, mapping: &Mapping) -> bool {
        self.authorize_lists(&[mapping.id]).and_then(|()| self.check_caller(mapping, Right::Read)).is_ok()
    }

    /// Whether an error may repeat a row's values, whoever is writing it.
    pub(in crate::operation) fn may_echo(&self, mapping: &Mapping, row: &Record) -> bool {
        let origin = self.tx.origin();
        let may_be_hidden = !self.is_scoped() && self.engine.access.hides_rows(mapping.model);
        let asked = Asked::new(mapping, Operation::Read, Some(row));
        origin.request.is_none()
            || (!may_be_hidden && self.engine.access.policies.allow(asked, origin).unwrap_or(false))
    }
}
