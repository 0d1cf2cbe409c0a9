//! Scopes, which decide rows.

use std::{collections::HashMap, sync::Arc};

use rest_store::{Filter, Scope, catalog::Mapping, model::Model};

use super::{AccessRules, Right, by_caller::ByCaller};
use crate::{Caller, Condition, RestError, RestResult, model::Modelled, operation::Origin};

#[derive(Clone)]
struct ResourceScopes {
    model: &'static Model,
    of_all: ByCaller<Filter>,
    /// They narrow the others.
    of_writes: ByCaller<Filter>,
    anonymous: Vec<Arc<dyn Fn() -> Filter + Send + Sync>>,
}

/// By the resource's name.
#[derive(Clone, Default)]
pub(crate) struct Scopes(HashMap<&'static str, ResourceScopes>);

impl Scopes {
    fn entry(&mut self, model: &'static Model) -> &mut ResourceScopes {
        self.0.entry(model.name).or_insert_with(|| ResourceScopes {
            model,
            of_all: ByCaller::default(),
            of_writes: ByCaller::default(),
            anonymous: Vec::new(),
        })
    }

    /// One for reading binds writes too.
    pub(crate) fn add<R: Modelled, C: Send + Sync + 'static>(
        &mut self,
        right: Right,
        rows: impl Fn(&Caller<C>) -> Condition<R> + Send + Sync + 'static,
    ) {
        let scopes = self.entry(R::MODEL);
        let scopes = if right == Right::Read { &mut scopes.of_all } else { &mut scopes.of_writes };
        scopes.add(move |caller| rows(caller).filter);
    }

    pub(crate) fn add_anonymous<R: Modelled>(&mut self, rows: impl Fn() -> Condition<R> + Send + Sync + 'static) {
        self.entry(R::MODEL).anonymous.push(Arc::new(move || rows().filter));
    }

    pub(super) fn models(&self) -> impl Iterator<Item = &'static Model> {
        self.0.values().map(|scopes| scopes.model)
    }

    pub(super) fn mistakes(&self) -> impl Iterator<Item = String> {
        let public = self.0.values().filter(|scopes| !scopes.anonymous.is_empty());
        public.filter(|scopes| scopes.model.has_urls_per_tenant()).map(|scopes| {
            format!(
                "`{}` has an anonymous scope, and URLs that lead each tenant to its own row: give it a generated id and no \
                `lookup`, or attach a caller that has a tenant to each visitor's request",
                scopes.model.name
            )
        })
    }

    pub(crate) fn has_any(&self, model: &Model) -> bool {
        self.0.contains_key(model.name)
    }

    pub(super) fn hide_rows(&self, model: &Model) -> bool {
        self.0.get(model.name).is_some_and(|scopes| !scopes.of_all.is_empty() || !scopes.anonymous.is_empty())
    }

    /// Whether a caller may see a row and yet be unable to change it.
    pub(super) fn narrow_writes(&self, model: &Model) -> bool {
        self.0.get(model.name).is_some_and(|scopes| !scopes.of_writes.is_empty() || !scopes.anonymous.is_empty())
    }
}

impl AccessRules {
    /// The rows of a resource that a caller has this right to. None stands for all.
    pub(super) fn rows(&self, model: &Model, origin: &Origin, right: Right) -> RestResult<Option<Filter>> {
        let of_tenant = self.tenants.rows(model, origin);
        let Some(scopes) = self.scopes.0.get(model.name) else { return of_tenant };
        let own = scopes.of_all.required_answers(origin);
        let is_stranger = origin.caller.is_none() || of_tenant.is_err() || own.is_err();
        if is_stranger && !scopes.anonymous.is_empty() {
            if right == Right::Write || origin.request.is_none() {
                return Err(of_tenant.and(own).err().unwrap_or_else(|| origin.lacks_caller("_")));
            }
            let public = scopes.anonymous.iter().map(|rows| rows());
            return Ok(Some(Filter::All(public.chain(of_tenant.ok().flatten()).collect())));
        }
        let mut filters = own?;
        filters.extend(of_tenant?);
        if right == Right::Write {
            filters.extend(scopes.of_writes.required_answers(origin)?);
        }
        Ok(Some(Filter::All(filters)))
    }
}

pub(in crate::operation) struct CallerScope<'a> {
    pub(in crate::operation) rules: &'a AccessRules,
    pub(in crate::operation) origin: &'a Origin,
}

impl Scope for CallerScope<'_> {
    fn filter(&self, mapping: &Mapping) -> rest_store::Result<Option<Filter>> {
        if mapping.parent.is_some() {
            return Ok(None);
        }
        self.rules.rows(mapping.model, self.origin, Right::Read).map_err(RestError::relayed)
    }
}
