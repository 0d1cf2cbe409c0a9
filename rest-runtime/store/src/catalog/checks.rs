//! What is wrong with a catalog as a whole.

use std::collections::HashSet;

use super::Catalog;
use crate::{
    StartError,
    model::{Model, OnDelete},
};

/// PostgreSQL cuts longer names short.
const LONGEST_NAME: usize = 63;

impl Catalog {
    pub(super) fn check(&self) -> Result<(), StartError> {
        let mut problems = self.name_problems();
        problems.extend(self.resources().iter().filter_map(|mapping| id_across_tenants(mapping.model)));
        problems.extend(self.cascades_past_the_trash());
        StartError::unless_empty(problems)
    }

    fn name_problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        let mut own_tables = HashSet::new();
        for table in self.tables() {
            if table.is_own && !own_tables.insert(table.sql.to_lowercase()) {
                problems.push(format!(
                    "two things are stored in the table `{}`: give one `table = \"...\"`",
                    table.label()
                ));
            }
            let mut columns = HashSet::new();
            for column in table.columns.iter().filter(|column| !columns.insert(column.name.to_lowercase())) {
                let (column, table) = (&column.name, &table.name);
                problems.push(format!("two fields are stored in `{table}.{column}`: give one `column = \"...\"`"));
            }
            for key in table.foreign_keys.iter().filter(|key| key.borrowed.len() == key.columns.len()) {
                let (table, columns) = (&table.name, table.list(&key.columns));
                problems.push(format!(
                    "a link in `{table}` shares all its columns, {columns}: keep the link or the other fields"
                ));
            }
            let names = std::iter::once(&table.name).chain(table.columns.iter().map(|column| &column.name));
            for name in names.filter(|name| name.len() > LONGEST_NAME) {
                problems
                    .push(format!("the name `{name}` is over {LONGEST_NAME} bytes: set a shorter `table` or `column`"));
            }
        }
        problems
    }

    /// A row cannot wait in the trash for one that it needs and that is gone for good.
    fn cascades_past_the_trash(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for target in self.resources().iter().filter(|target| !target.model.has_trash()) {
            for referrer in &target.referrers {
                let (holder, field) = (self[referrer.mapping].model, referrer.field);
                if holder.has_trash() && field.on_delete == OnDelete::Cascade && !field.nullable {
                    problems.push(format!(
                        "`{0}.{1}` cascades from `{2}`, whose rows are deleted for good, so its own could not stay in the \
                        trash: give `{2}` a `deleted_at` too, or make the link an Option",
                        holder.name, field.ident, target.model.name
                    ));
                }
            }
        }
        problems
    }
}

/// The derive makes the tenant a part of a chosen id, and cannot tell every such id by its spelling.
fn id_across_tenants(model: &Model) -> Option<String> {
    let tenant = &model.fields[model.tenant_field()?];
    let (_, id) = model.id_fields().find(|(_, id)| !id.is_generated_id() && !tenant.is_id())?;
    Some(format!(
        "`{}.{}` is chosen by clients, and so by each tenant: say `#[rest(id, assigned)]`",
        model.name, id.ident
    ))
}
