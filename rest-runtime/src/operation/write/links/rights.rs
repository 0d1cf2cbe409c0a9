//! A client may change a row's association, from either side, only if it may patch that field of that row.

use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    model::{Key, Operation, Record, Value},
};

use super::{LinkEdit, links_value};
use crate::{
    RestError, RestResult,
    operation::{Asked, Operations},
};

impl Operations<'_> {
    /// For the rows that own the links of an inverse side.
    pub(super) async fn authorize_owners(
        &mut self,
        mapping: &Mapping,
        keys: &[Key],
        edit: &LinkEdit,
    ) -> RestResult<()> {
        self.check_may_change(mapping, keys).await?;
        let has_policy = self.manner.is_client && self.engine.access.policies.has_any(mapping.model);
        if has_policy || !self.may_link(mapping, edit.field) {
            let rows = self.load(mapping, &Filter::Keys(keys.to_vec()), Lock::Update).await?;
            self.authorize_edit(mapping, rows, edit).await?;
        }
        Ok(())
    }

    /// The policy sees each row with all its links in the field, as they are and as they would be.
    pub(crate) async fn authorize_edit(
        &mut self,
        mapping: &Mapping,
        mut rows: Vec<Record>,
        edit: &LinkEdit,
    ) -> RestResult<()> {
        let field = &mapping.model.fields[edit.field];
        if let Some(row) = rows.first().filter(|_| !self.may_link(mapping, edit.field)) {
            return Err(RestError::conflict(format!("the link from {} cannot be changed", mapping.path_of(row)))
                .with_code("unchangeable"));
        }
        if !self.sight().writes(mapping.model, field.name) {
            return Err(self.tx.origin().refusal(&format!("set `{}`", field.name)));
        }
        if self.engine.access.policies.sees_rows(mapping.model) {
            self.load_links(mapping, edit.field, &mut rows).await?;
        }
        self.ask_about_edit(mapping, &rows, edit)
    }

    /// For links that a new row has brought with it. The policy sees the row as it was without them.
    pub(crate) async fn authorize_added(&mut self, mapping: &Mapping, row: Record, edit: &LinkEdit) -> RestResult<()> {
        if !self.engine.access.policies.sees_rows(mapping.model) {
            return Ok(());
        }
        let mut rows = [row];
        self.load_links(mapping, edit.field, &mut rows).await?;
        if let Value::Links(keys) = &mut rows[0][edit.field] {
            keys.retain(|key| !edit.keys.contains(key));
        }
        self.ask_about_edit(mapping, &rows, edit)
    }

    fn ask_about_edit(&self, mapping: &Mapping, rows: &[Record], edit: &LinkEdit) -> RestResult<()> {
        let field = &mapping.model.fields[edit.field];
        for row in rows {
            let mut proposed = row.clone();
            if let Some(old) = row[edit.field].linked_keys() {
                let new = edit.whole_result(field.kind, old);
                let is_possible = !new.is_empty() || !field.is_required_link();
                if is_possible {
                    proposed[edit.field] = links_value(field.kind, new);
                }
            }
            self.authorize(Asked { proposed: Some(&proposed), ..Asked::new(mapping, Operation::Patch, Some(row)) })?;
        }
        Ok(())
    }

    /// Whether the model lets this operation change an association, whatever the policy says.
    fn may_link(&self, mapping: &Mapping, field: usize) -> bool {
        !self.manner.is_client
            || (mapping.model.fields[field].is_changeable() && mapping.model.allows(Operation::Patch))
    }
}
