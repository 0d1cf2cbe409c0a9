//! Policies, which decide operations, and scopes, which decide rows.

use std::{collections::HashMap, sync::Arc};

use rest_store::{
    Filter, Scope, Statement,
    catalog::{Catalog, Mapping, MappingId},
    model::{Key, Model, Operation, Record, Value},
};

use super::{Caller, Operations, Origin, RequestHead};
use crate::{RestError, RestResult, model::Modelled, query::Condition};

/// What a policy is asked to decide. `R` is `()` for the default policy, which serves every resource.
pub struct Access<'a, R = ()> {
    asked: Asked<'a>,
    origin: &'a Origin,
    row: Option<R>,
    proposed: Option<R>,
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
        matches!(self.operation(), Operation::List | Operation::Read)
    }

    /// The resource's path, such as `books`.
    pub fn resource(&self) -> &'static str {
        self.asked.model.path
    }

    /// The stored row. None for a list, for a create, and where there is no such row.
    pub fn row(&self) -> Option<&R> {
        self.row.as_ref()
    }

    /// The row as the client wants it, before any hook. None where nothing valid was sent, and before an override.
    pub fn proposed(&self) -> Option<&R> {
        self.proposed.as_ref()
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
type ScopeFn = Arc<dyn Fn(&Origin) -> RestResult<Filter> + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct AccessRules {
    /// By the resource's name.
    policies: HashMap<&'static str, (&'static Model, Vec<PolicyFn>)>,
    scopes: HashMap<&'static str, (&'static Model, Vec<ScopeFn>)>,
    default_policy: Option<PolicyFn>,
}

impl AccessRules {
    pub(crate) fn add_policy<R: Modelled>(&mut self, policy: impl Fn(&Access<'_, R>) -> bool + Send + Sync + 'static) {
        let typed = |record: Option<&Record>| record.cloned().map(R::from_record).transpose();
        self.policies.entry(R::MODEL.name).or_insert((R::MODEL, Vec::new())).1.push(Arc::new(move |asked, origin| {
            Ok(policy(&Access { asked, origin, row: typed(asked.row)?, proposed: typed(asked.proposed)? }))
        }));
    }

    pub(crate) fn set_default_policy(&mut self, policy: impl Fn(&Access<'_>) -> bool + Send + Sync + 'static) {
        self.default_policy =
            Some(Arc::new(move |asked, origin| Ok(policy(&Access { asked, origin, row: None, proposed: None }))));
    }

    pub(crate) fn add_scope<R: Modelled, C: Send + Sync + 'static>(
        &mut self,
        scope: impl Fn(&Caller<C>) -> Condition<R> + Send + Sync + 'static,
    ) {
        let scopes = &mut self.scopes.entry(R::MODEL.name).or_insert((R::MODEL, Vec::new())).1;
        scopes.push(Arc::new(move |origin| Ok(scope(&origin.required_caller()?).filter)));
    }

    pub(crate) fn unregistered(&self, catalog: &Catalog) -> Vec<String> {
        let models = self.policies.values().map(|(model, _)| model).chain(self.scopes.values().map(|(model, _)| model));
        let missing = models.filter(|model| catalog.resource(model).is_none());
        missing
            .map(|model| {
                format!("`{0}` has a policy or scope but is not registered: add `.resource::<{0}>()`", model.name)
            })
            .collect()
    }

    fn policies(&self, model: &Model) -> &[PolicyFn] {
        self.policies.get(model.name).map_or(self.default_policy.as_slice(), |(_, policies)| policies)
    }

    pub(crate) fn has_policy(&self, model: &Model) -> bool {
        !self.policies(model).is_empty()
    }

    /// Whether it has a scope, or a policy other than the default.
    pub(crate) fn has_own_rules(&self, model: &Model) -> bool {
        self.policies.contains_key(model.name) || self.has_scope(model)
    }

    pub(crate) fn has_scope(&self, model: &Model) -> bool {
        self.scopes.contains_key(model.name)
    }

    pub(crate) fn authorize(&self, asked: Asked<'_>, origin: &Origin) -> RestResult<()> {
        for policy in self.policies(asked.model) {
            if !policy(asked, origin)? {
                let wish =
                    format!("{} {}", format!("{:?}", asked.operation).to_lowercase(), asked.model.collection_rel);
                return Err(match origin.caller {
                    Some(_) => RestError::forbidden(format!("you may not {wish}")),
                    None => RestError::unauthorized(format!("you must be authenticated to {wish}")),
                });
            }
        }
        Ok(())
    }
}

pub(super) struct CallerScope<'a> {
    pub(super) rules: &'a AccessRules,
    pub(super) origin: &'a Origin,
}

impl Scope for CallerScope<'_> {
    fn filter(&self, mapping: &Mapping) -> rest_store::Result<Option<Filter>> {
        let Some((_, scopes)) = self.rules.scopes.get(mapping.model.name).filter(|_| mapping.parent.is_none()) else {
            return Ok(None);
        };
        let filters: RestResult<_> = scopes.iter().map(|scope| scope(self.origin)).collect();
        Ok(Some(Filter::All(filters.map_err(RestError::relayed)?)))
    }
}

impl Operations<'_> {
    /// Asks the policy, if this is a client's operation.
    pub(crate) fn authorize(&self, asked: Asked<'_>) -> RestResult<()> {
        if self.manner.is_client { self.engine.access.authorize(asked, self.tx.origin()) } else { Ok(()) }
    }

    /// For filters and sorts that look into other resources: a client must be allowed to list those.
    pub(crate) fn authorize_lists(&self, mappings: &[MappingId]) -> RestResult<()> {
        mappings.iter().try_for_each(|&id| self.authorize(Asked::new(&self.catalog()[id], Operation::List, None)))
    }

    /// Fails as a statement would where the resource's scope lacks its caller.
    pub(crate) fn check_caller(&self, mapping: &Mapping) -> RestResult<()> {
        if self.is_scoped() {
            CallerScope { rules: &self.engine.access, origin: self.tx.origin() }.filter(mapping)?;
        }
        Ok(())
    }

    pub(super) fn is_under_scope(&self, mapping: &Mapping) -> bool {
        self.is_scoped() && self.engine.access.has_scope(mapping.model)
    }

    /// Fails if a write has left one of these rows outside the caller's scope.
    pub(super) async fn check_still_in_scope(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<()> {
        if !self.is_under_scope(mapping) {
            return Ok(());
        }
        let (expected, filter) = (Value::Int(keys.len() as i64), Filter::Keys(keys));
        let count: Statement = self.scoped(|sql| sql.count(mapping, &filter))?;
        if self.run(count).await?[0][0] == expected {
            return Ok(());
        }
        Err(RestError::forbidden(format!(
            "this would put the {} outside the rows that you may see",
            mapping.model.name
        )))
    }
}
