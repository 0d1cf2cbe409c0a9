//! The tables that are ours rather than the user's, in a migration.

use super::{matching::Match, outcome::Plan};
use crate::{
    catalog::{Catalog, Mapping, Slot},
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

/// The trash knows tables and links by their names. The statements for the way up, and for the way down.
pub(super) fn rename_in_trash(
    catalog: &Catalog,
    schemas: &[&OwnSchema],
    matches: &[Option<Match<'_>>],
) -> [Vec<String>; 2] {
    let [mut up, mut down] = [Vec::new(), Vec::new()];
    if !schemas.iter().any(|schema| schema.tables.contains(&"rest_trash")) {
        return [up, down];
    }
    let mut rename = |column: &str, old: &str, new: &str, among: &str| {
        let [old, new] = [old, new].map(text_literal);
        up.push(format!("UPDATE rest_trash SET {column} = {new} WHERE {column} = {old}{among}"));
        down.insert(0, format!("UPDATE rest_trash SET {column} = {old} WHERE {column} = {new}{among}"));
    };
    for mapping in catalog.resources() {
        let Some(matched) = &matches[mapping.id] else { continue };
        let (former, label) = (matched.sql.replace('"', ""), mapping.table.label());
        if former != label {
            rename("leader_table", &former, &label, "");
            rename("follower_table", &former, &label, "");
        }
        let among = format!(" AND follower_table = {}", text_literal(&label));
        for (index, field) in mapping.model.indexed_fields() {
            let Some(former) = field.renamed_from.filter(|_| is_renamed_link(catalog, matches, mapping, index)) else {
                continue;
            };
            // It may be the column's name.
            let stem = former.strip_suffix("_id").filter(|stem| mapping.model.field_by_ident(stem).is_none());
            for former in [former].into_iter().chain(stem) {
                rename("link", former, field.ident, &among);
            }
        }
    }
    [up, down]
}

/// Whether this migration renames the columns or the join table of a field.
fn is_renamed_link(catalog: &Catalog, matches: &[Option<Match<'_>>], mapping: &Mapping, field: usize) -> bool {
    match &mapping.slots[field] {
        Slot::ToOne { columns, .. } => matches[mapping.id].as_ref().is_some_and(|matched| {
            let former_name = |column: usize| Some(&matched.found.columns[matched.columns[column]?].name);
            columns
                .iter()
                .any(|&column| former_name(column).is_some_and(|name| *name != mapping.table.columns[column].name))
        }),
        Slot::Joined { side, .. } => {
            let matched = matches[catalog.mappings.len() + side.join].as_ref();
            matched.is_some_and(|matched| matched.sql != catalog.joins[side.join].sql)
        }
        _ => false,
    }
}
