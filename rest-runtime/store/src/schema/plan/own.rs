//! The tables that are ours rather than the user's, in a migration.

use super::outcome::Plan;
use crate::{
    dialect::{Dialect, text_literal},
    error::StartError,
    schema::own::{Formats, OwnSchema},
};

/// The statements for the way up, and for the way down.
pub(super) fn plan_own(
    dialect: &dyn Dialect,
    formats: &Formats,
    schemas: &[&OwnSchema],
    plan: &mut Plan,
) -> Result<[Vec<String>; 2], StartError> {
    let mut down = Vec::new();
    for schema in schemas {
        let name = schema.name;
        if !formats.has(name) {
            plan.change(format!("create rest-runtime's {name} tables"));
            down.extend(drop_tables(schema));
        } else if !formats.upgrade(dialect, &[schema])?.is_empty() {
            plan.change(format!("upgrade rest-runtime's {name} tables, which cannot be undone"));
        }
    }
    down.extend((!formats.exist() && !schemas.is_empty()).then(|| "DROP TABLE rest_formats".to_owned()));
    Ok([formats.upgrade(dialect, schemas)?, down])
}

fn drop_tables(schema: &OwnSchema) -> impl Iterator<Item = String> {
    let tables = schema.tables.iter().rev().map(|table| format!("DROP TABLE {table}"));
    tables.chain([format!("DELETE FROM rest_formats WHERE name = {}", text_literal(schema.name))])
}
