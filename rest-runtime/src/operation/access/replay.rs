//! Whether the caller of a replay would be allowed what the first request was.

use std::collections::{BTreeMap, HashSet};

use rest_store::{
    Filter, Presence, Unstored,
    catalog::{Mapping, MappingId, RowSecurity},
    model::{Key, Record, Value},
};

use super::{Asked, Grant, Right, Testimony, Witness};
use crate::{
    RestError, RestResult,
    operation::{Operations, Setup},
};

/// Rows by their resource, and by the right that was used.
type KeysByRight = BTreeMap<(MappingId, Right), Vec<Key>>;

fn out_of_reach() -> RestError {
    RestError::forbidden("the first request with this key was about something that you may no longer see or change")
        .with_code("replay_refused")
}

impl Operations<'_> {
    /// What was noted, once the transaction has done its work.
    pub(crate) async fn testimony(&mut self) -> RestResult<Testimony> {
        let mut requests = self.tx.witness().map(Witness::take_notes).unwrap_or_default();
        let mut stayed = BTreeMap::new();
        for ((mapping, right), keys) in self.rows_in(requests.iter().flat_map(|request| &request.grants)) {
            let mapping = &self.catalog()[mapping];
            // A middleware may have given a request of a batch another caller.
            if let Ok(scope) = self.scope(mapping, right) {
                stayed.insert((mapping.id, right), self.keys_in_reach(mapping, keys, scope).await?);
            }
        }
        for grant in requests.iter_mut().flat_map(|request| &mut request.grants) {
            if let Grant::Row { mapping, right, record, stayed_in_scope } = grant {
                let key = self.catalog()[*mapping].key_of(record);
                *stayed_in_scope = stayed.get(&(*mapping, *right)).is_some_and(|keys| keys.contains(&key));
            }
        }
        let unseen_fields = self.engine.access.fields.unseen_names(self.tx.origin());
        Ok(Testimony { requests, unseen_fields, variables: self.variables() })
    }

    /// Checks the transaction's own request. Each one that joins it must then call [`Self::replay_next`].
    pub(crate) async fn start_replay(&mut self, testimony: Testimony) -> RestResult<()> {
        self.tx.set_witness(Witness::replaying(testimony.requests, testimony.variables == self.variables()));
        self.replay_next().await?;
        let unseen = self.engine.access.fields.unseen_names(self.tx.origin());
        if unseen.iter().all(|field| testimony.unseen_fields.contains(field)) { Ok(()) } else { Err(out_of_reach()) }
    }

    /// Gives the URL that the request's answer named.
    pub(crate) async fn replay_next(&mut self) -> RestResult<Option<String>> {
        let (granted, has_same_variables) =
            self.tx.witness().and_then(Witness::next_replayed).ok_or_else(out_of_reach)?;
        if granted.caller_type != self.tx.origin().caller_type() {
            return Err(RestError::forbidden("the first request with this key was made by another kind of caller")
                .with_code("replay_refused"));
        }
        self.check_again(&granted.grants, has_same_variables).await?;
        Ok(granted.location)
    }

    pub(crate) async fn check_again(&mut self, grants: &[Grant], has_same_variables: bool) -> RestResult<()> {
        for grant in grants {
            if let Grant::Operation { mapping, operation, row, proposed } = grant {
                let mapping = &self.catalog()[*mapping];
                self.authorize(Asked { proposed: proposed.as_ref(), ..Asked::new(mapping, *operation, row.as_ref()) })?;
            }
        }
        for ((id, right), keys) in self.rows_in(grants.iter()) {
            let mapping = &self.catalog()[id];
            let scope = self.scope(mapping, right)?;
            let in_scope = self.keys_in_reach(mapping, keys, scope.clone()).await?;
            for grant in grants {
                if let Grant::Row { mapping: own, right: used, record, stayed_in_scope } = grant
                    && (*own, *used) == (id, right)
                    && !in_scope.contains(&mapping.key_of(record))
                {
                    let scope = scope.clone().unwrap_or_default();
                    let lost = Lost { record, stayed_in_scope: *stayed_in_scope, has_same_variables };
                    if !self.would_reach(mapping, lost, &scope).await? {
                        return Err(out_of_reach());
                    }
                }
            }
        }
        Ok(())
    }

    /// For a row that is not in the scope now. If it is gone, or its own request moved it out, it is judged as it was.
    async fn would_reach(&mut self, mapping: &Mapping, lost: Lost<'_>, scope: &Filter) -> RestResult<bool> {
        let is_hidden = match mapping.table.habits.row_security {
            // The database does not say whether such a row is gone.
            RowSecurity::On => !lost.has_same_variables || lost.stayed_in_scope,
            _ => {
                lost.stayed_in_scope
                    && !self.keys_among(mapping, vec![mapping.key_of(lost.record)], None).await?.is_empty()
            }
        };
        if is_hidden {
            return Ok(false);
        }
        let fields = 0..lost.record.len();
        let unknown: Vec<usize> = fields.filter(|&field| lost.record[field] == Value::NotLoaded).collect();
        let known = |value: &Value| if *value == Value::NotLoaded { Value::Null } else { value.clone() };
        let record = lost.record.iter().map(known).collect();
        self.could_be_in_scope(Unstored { mapping, record: &record, unknown: &unknown }, scope).await
    }

    fn rows_in<'g>(&self, grants: impl Iterator<Item = &'g Grant>) -> KeysByRight {
        let mut rows = KeysByRight::new();
        for grant in grants {
            if let Grant::Row { mapping, right, record, .. } = grant {
                rows.entry((*mapping, *right)).or_default().push(self.catalog()[*mapping].key_of(record));
            }
        }
        rows
    }

    /// Where nothing can hide a row, it does not matter whether it is still there.
    async fn keys_in_reach(
        &mut self,
        mapping: &Mapping,
        keys: Vec<Key>,
        scope: Option<Filter>,
    ) -> RestResult<HashSet<Key>> {
        if scope.is_none() && mapping.table.habits.row_security != RowSecurity::On {
            return Ok(keys.into_iter().collect());
        }
        self.keys_among(mapping, keys, scope).await
    }

    /// Those of some rows that are there, in the trash or not, and in a scope if one is given.
    async fn keys_among(
        &mut self,
        mapping: &Mapping,
        keys: Vec<Key>,
        scope: Option<Filter>,
    ) -> RestResult<HashSet<Key>> {
        let filter = Filter::Keys(keys).and(scope.unwrap_or_default());
        let found = self.unscoped().seeing(Presence::Both).keys(mapping, &filter, &mapping.table.key, None).await?;
        Ok(found.into_iter().collect())
    }

    fn variables(&self) -> String {
        let variables = self.engine.setup.as_ref().map(|hook| Setup::variables(hook, self.tx.origin()).0);
        format!("{:?}", variables.unwrap_or_default())
    }
}

struct Lost<'r> {
    record: &'r Record,
    stayed_in_scope: bool,
    has_same_variables: bool,
}
