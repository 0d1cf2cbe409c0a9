//! A write under a scope. One that leaves the scope gets 403 whatever it meets there, since a 409 would tell what it met.

use poem::http::StatusCode;
use rest_store::{
    Unstored,
    catalog::Mapping,
    model::{Role, Value},
};

use super::{Intent, Write, links_value};
use crate::{
    RestResult,
    operation::{
        Operations, Right,
        access::{may_meet_other_rows, outside_scope},
        ledger::Turn,
        read::no_row_with,
    },
};

impl Operations<'_> {
    /// The stored row has the last word, since a trigger may bring it into the scope. But a failed statement leaves
    /// no way to ask, so what a refusal would mean is found out first.
    pub(super) async fn store_within_scope(&mut self, write: &mut Write) -> RestResult<Turn> {
        let mapping = self.mapping_of(write);
        let seems_outside = self.seems_outside_scope(mapping, write).await?;
        if self.puts_over_hidden_row(mapping, write).await? {
            let url_key = mapping.model.url_key_of(&write.occasion.current);
            return Err(if seems_outside { outside_scope(mapping) } else { no_row_with(mapping, url_key) });
        }
        let turn = match self.store_all(write).await {
            Err(error) if seems_outside && error.status() == StatusCode::CONFLICT => {
                return Err(outside_scope(mapping));
            }
            result => result?,
        };
        self.check_still_in_scope(mapping, vec![mapping.key_of(&write.occasion.current)]).await?;
        Ok(turn)
    }

    async fn seems_outside_scope(&mut self, mapping: &Mapping, write: &Write) -> RestResult<bool> {
        let scope = self.scope(mapping, Right::Write)?.unwrap_or_default();
        let stored = write.occasion.previous.as_ref();
        let mut record = write.occasion.current.clone();
        let is_decisive =
            |field: usize| scope.mentions(field) && stored.is_none_or(|stored| stored[field] != record[field]);
        if !may_meet_other_rows(mapping, stored) || (stored.is_some() && !(0..record.len()).any(is_decisive)) {
            return Ok(false);
        }
        let mut unknown = Vec::new();
        for (index, field) in mapping.model.indexed_fields() {
            let is_left_to_the_database = match &write.intent {
                Intent::Create { unset, .. } => unset.contains(&index) || field.is_generated_id(),
                _ => false,
            };
            let is_set_later =
                matches!(field.role, Role::Version | Role::CreatedAt | Role::UpdatedAt | Role::DatabaseGenerated);
            if is_left_to_the_database || is_set_later {
                unknown.push(index);
            } else if stored.is_none() && record[index] == Value::NotLoaded {
                record[index] = links_value(field.kind, Vec::new());
            }
        }
        Ok(!self.could_be_in_scope(Unstored { mapping, record: &record, unknown: &unknown }, &scope).await?)
    }

    /// A row outside the scope is not found, rather than new.
    async fn puts_over_hidden_row(&mut self, mapping: &Mapping, write: &Write) -> RestResult<bool> {
        if !matches!(write.intent, Intent::Create { is_put: true, .. }) {
            return Ok(false);
        }
        let at_url = rest_store::Filter::url_of(mapping.model, &write.occasion.current);
        Ok(self.unscoped().count(mapping, &at_url).await? > 0 && self.count(mapping, &at_url).await? == 0)
    }
}
