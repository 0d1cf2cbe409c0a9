//! From what a client sent to what its policy has allowed.

use rest_store::{
    catalog::Mapping,
    model::{Operation, Record},
};

use super::Draft;
use crate::{
    RestResult,
    operation::{Asked, Operations, Right, write::links_value},
};

impl Operations<'_> {
    /// Asks the policy about what a client sent. Its refusal comes before whatever else is wrong.
    pub(crate) async fn admit(
        &mut self,
        mapping: &Mapping,
        operation: Operation,
        row: Option<&Record>,
        draft: RestResult<Draft>,
    ) -> RestResult<Draft> {
        self.check_caller(mapping, Right::Write)?;
        let mut draft = match draft {
            Ok(draft) => self.resolve(mapping, draft).await,
            Err(error) => Err(error),
        };
        let mut with_links = Vec::new();
        match (&mut draft, row) {
            (Ok(draft), None) => self.fill_in_caller(mapping, &mut draft.record)?,
            (Ok(draft), Some(row)) if self.engine.access.policies.sees_rows(mapping.model) => {
                for &field in &draft.sent_links {
                    with_links.resize_with(1, || row.clone());
                    Box::pin(self.load_links(mapping, field, &mut with_links)).await?;
                }
            }
            _ => {}
        }
        let asked = Asked::new(mapping, operation, with_links.first().or(row));
        self.authorize(Asked { proposed: draft.as_ref().ok().map(|draft| &draft.record), ..asked })?;
        draft
    }

    /// Makes the links of a draft ids.
    pub(crate) async fn resolve(&mut self, mapping: &Mapping, mut draft: Draft) -> RestResult<Draft> {
        for &field in &draft.sent_links {
            let kind = mapping.model.fields[field].kind;
            if kind.target().is_some_and(|target| target.lookup_field().is_some()) {
                let mut keys = draft.record[field].linked_keys().unwrap_or_default().to_vec();
                self.resolve_url_keys(mapping, field, &mut keys).await?;
                draft.record[field] = links_value(kind, keys);
            }
        }
        Ok(draft)
    }
}
