//! Keeps writes within their caller's scope.

use rest_store::{
    Filter, Unstored,
    catalog::{Mapping, Triggers},
    model::{Key, Record},
};

use super::Right;
use crate::{RestError, RestResult, operation::Operations};

pub(in crate::operation) fn outside_scope(mapping: &Mapping) -> RestError {
    RestError::forbidden(format!("this would put the {} outside the rows that you may see", mapping.model.name))
        .with_code("outside_scope")
        .with_argument("entity", mapping.model.name)
}

impl Operations<'_> {
    /// The rows that the caller has a right to. None stands for all. A scope's own subqueries see every row, so give it
    /// to a statement that has no scope.
    pub(in crate::operation) fn scope(&self, mapping: &Mapping, right: Right) -> RestResult<Option<Filter>> {
        if self.is_scoped() { self.engine.access.rows(mapping.model, self.tx.origin(), right) } else { Ok(None) }
    }

    /// Fails as a statement would where the resource's scope lacks its caller.
    pub(crate) fn check_caller(&self, mapping: &Mapping, right: Right) -> RestResult<()> {
        self.scope(mapping, right).map(drop)
    }

    /// Whether it takes the database to tell if a row is in the scope. A tenant alone does not.
    pub(in crate::operation) fn is_under_scope(&self, mapping: &Mapping) -> bool {
        self.is_scoped() && self.engine.access.scopes.has_any(mapping.model)
    }

    /// For rows that the caller can see.
    pub(in crate::operation) async fn check_may_change(&mut self, mapping: &Mapping, keys: &[Key]) -> RestResult<()> {
        let is_narrowed = self.is_scoped() && self.engine.access.scopes.narrow_writes(mapping.model);
        if is_narrowed && !Box::pin(self.may_change_all(mapping, keys.to_vec())).await? {
            return Err(RestError::forbidden(format!("you may not change this {}", mapping.model.name)));
        }
        Ok(())
    }

    /// Whether the scope for writes holds for a row that the caller can see.
    pub(crate) async fn could_change(&mut self, mapping: &Mapping, key: Key) -> RestResult<bool> {
        let is_narrowed = self.is_scoped() && self.engine.access.scopes.narrow_writes(mapping.model);
        let has_caller = self.check_caller(mapping, Right::Write).is_ok();
        Ok(has_caller && (!is_narrowed || self.may_change_all(mapping, vec![key]).await?))
    }

    /// Fails if a write has left one of these rows outside the caller's scope.
    pub(in crate::operation) async fn check_still_in_scope(
        &mut self,
        mapping: &Mapping,
        keys: Vec<Key>,
    ) -> RestResult<()> {
        if self.is_under_scope(mapping) && !self.may_change_all(mapping, keys).await? {
            return Err(outside_scope(mapping));
        }
        Ok(())
    }

    async fn may_change_all(&mut self, mapping: &Mapping, keys: Vec<Key>) -> RestResult<bool> {
        let wanted = keys.len() as u64;
        let filter = Filter::Keys(keys).and(self.scope(mapping, Right::Write)?.unwrap_or_default());
        Ok(self.unscoped().count(mapping, &filter).await? == wanted)
    }

    /// Whether a scope would hold for a row that is not in its table, as far as can be told.
    pub(in crate::operation) async fn could_be_in_scope(
        &mut self,
        row: Unstored<'_>,
        scope: &Filter,
    ) -> RestResult<bool> {
        Ok(!self.run(self.sql().could_hold(row, scope)?).await?.is_empty())
    }
}

/// Whether other rows can make the database refuse one that is written.
pub(in crate::operation) fn may_meet_other_rows(mapping: &Mapping, stored: Option<&Record>) -> bool {
    let table = &mapping.table;
    let has_new_chosen_id = stored.is_none() && mapping.model.id_fields().any(|(_, id)| !id.is_generated_id());
    has_new_chosen_id
        || table.found_unique_keys.iter().any(|key| key.columns != table.key)
        || table.habits.has_opaque_constraints
        || table.habits.triggers != Triggers::None
        || mapping.has_children()
        || mapping.slots.iter().any(|slot| slot.owner().is_some())
}
