//! Rows that stay, and still link to one that is to go.

use std::collections::HashSet;

use rest_store::{
    Filter, Presence, Select,
    catalog::{Mapping, Referrer},
    model::Key,
};

use super::plan::{Place, Plan};
use crate::{
    RestError, RestResult,
    operation::{Operations, Right},
};

/// How many of the rows in the way a refusal names.
const NAMED_ROWS: usize = 10;

pub(super) struct Obstacle<'a> {
    mapping: &'a Mapping,
    keys: Vec<Key>,
    referrer: &'a Referrer,
}

impl Obstacle<'_> {
    /// The rows that hold a link to one of its keys, themselves or in their children.
    fn holders(&self) -> Filter {
        let (field, around) = self.referrer.path.split_last().expect("a path ends with its field");
        Filter::at(around, Filter::LinksTo(*field, self.keys.clone()))
    }
}

impl<'a> Operations<'a> {
    /// Looks, in one round trip, for any other row that links to these, in the caller's scope or not.
    pub(super) async fn find_obstacle(&mut self, plan: &Plan, places: &[Place]) -> RestResult<Option<Obstacle<'a>>> {
        let mut candidates = Vec::new();
        let mut statements = Vec::new();
        for (mapping, group) in self.by_resource(plan, places.iter().copied()) {
            for referrer in &mapping.referrers {
                let obstacle = Obstacle { mapping, keys: plan.keys(&group), referrer };
                let holder = &self.catalog()[referrer.mapping];
                let filter = obstacle.holders();
                let select = Select { window: Some((0, places.len() as u64 + 1)), ..Select::new(holder, &filter) };
                let presence = if self.goes_to_trash(mapping) { Presence::Live } else { Presence::Both };
                statements.push(self.sql().seeing(presence).select_columns(&select, &holder.table.key)?);
                candidates.push(obstacle);
            }
        }
        if statements.is_empty() {
            return Ok(None);
        }
        let leaving: HashSet<Place> = places.iter().copied().collect();
        for (obstacle, holders) in candidates.into_iter().zip(self.tx.run(statements).await?) {
            let leaves =
                |key| plan.place_of(obstacle.referrer.mapping, Key(key)).is_some_and(|place| leaving.contains(&place));
            if !holders.into_iter().all(leaves) {
                return Ok(Some(obstacle));
            }
        }
        Ok(None)
    }

    /// It names only what the caller may know of.
    pub(super) async fn refusal(&mut self, plan: &Plan, obstacle: Obstacle<'a>) -> RestResult<RestError> {
        let Obstacle { mapping, referrer, .. } = obstacle;
        let is_asked_for =
            |key: &Key| plan.place_of(mapping.id, key.clone()).is_some_and(|place| plan.reason(place).is_none());
        let only = match obstacle.keys.as_slice() {
            [only] if is_asked_for(only) || self.may_list(mapping) => {
                self.paths(mapping, &Filter::key(only.clone())).await?.pop()
            }
            _ => None,
        };
        let subject = only.unwrap_or_else(|| format!("some {}", mapping.model.collection_rel));
        let holder = &self.catalog()[referrer.mapping];
        let is_known = referrer.field.is_shown() && self.sight().sees_path(holder.model, &referrer.path);
        if self.manner.is_client && !(is_known && self.may_list(holder)) {
            return Ok(RestError::conflict(format!("{subject} cannot be deleted while other rows link there"))
                .with_code("still_linked"));
        }
        let mut names = self.seeing(Presence::Live).paths(holder, &obstacle.holders()).await?;
        if let Some(extra) = names.get_mut(NAMED_ROWS) {
            *extra = "and more".to_owned();
        }
        let listed = match names.is_empty() {
            true if holder.model.has_trash() && !self.goes_to_trash(mapping) => ", in the trash or not".to_owned(),
            true => String::new(),
            false => format!(": {}", names.join(", ")),
        };
        let (rel, name) = (holder.model.collection_rel, referrer.field.name);
        Ok(RestError::conflict(format!("{subject} cannot be deleted while {rel} link there by `{name}`{listed}"))
            .with_code("still_linked")
            .with_argument("resource", rel)
            .with_argument("property", name))
    }

    fn may_list(&self, mapping: &Mapping) -> bool {
        let is_served = mapping.model.is_exposed() || !self.manner.is_client;
        is_served && self.authorize_lists(&[mapping.id]).and_then(|()| self.check_caller(mapping, Right::Read)).is_ok()
    }

    /// Of one row more than is named, at most.
    async fn paths(&mut self, mapping: &Mapping, filter: &Filter) -> RestResult<Vec<String>> {
        let keys = self.keys(mapping, filter, &mapping.url_columns(), Some(NAMED_ROWS as u64 + 1)).await?;
        Ok(keys.iter().map(|key| mapping.model.path_to(key)).collect())
    }
}
