//! Which table and column that exists is which in the model.

use crate::{
    catalog::{Catalog, Column, Naming, Table},
    dialect::{FoundTable, ListedTable},
    error::StartError,
    schema::{inspect::Inspection, own::Formats},
};

/// What the database has.
pub(crate) struct Present {
    /// For the catalog's tables.
    pub(crate) inspection: Inspection,
    /// The tables that the catalog does not name.
    pub(crate) others: Vec<(ListedTable, FoundTable)>,
    pub(crate) formats: Formats,
}

impl Present {
    /// Whether a table could be the model's, under another name or no longer.
    pub(crate) fn concerns(catalog: &Catalog, listed: &ListedTable) -> bool {
        let is_named = |table: &Table| {
            let former = table.renamed_from.and_then(|former| former.split_once('.')).map(|(schema, _)| schema);
            [table.schema.as_deref(), former].contains(&Some(&listed.schema))
        };
        let is_ours = listed.name.starts_with("rest_") || listed.name == "__diesel_schema_migrations";
        let is_plain = !listed.is_view && listed.exclusion.is_none() && !is_ours;
        is_plain && (listed.is_in_default_schema || catalog.tables().any(is_named))
    }
}

/// One of the catalog's tables, as it exists.
#[derive(Clone)]
pub(super) struct Match<'p> {
    pub(super) found: &'p FoundTable,
    /// The name that reaches it.
    pub(super) sql: String,
    /// For each of the model's columns, its place among those found.
    pub(super) columns: Vec<Option<usize>>,
}

impl Match<'_> {
    /// A column that is found keeps its place as its tag.
    pub(super) fn tag(&self, column: usize) -> usize {
        self.columns[column].unwrap_or(self.found.columns.len() + column)
    }
}

/// One for each of the catalog's tables.
pub(super) fn find<'p>(catalog: &Catalog, present: &'p Present) -> Result<Vec<Option<Match<'p>>>, StartError> {
    let models: Vec<_> = catalog.resources().iter().map(|mapping| mapping.model).collect();
    let former_catalogs = Naming::FORMER.map(|naming| Catalog::build_with(&models, naming).ok());
    let mut matches: Vec<Option<Match<'p>>> = Vec::new();
    for (place, (table, found)) in catalog.tables().zip(&present.inspection.tables).enumerate() {
        let formers: Vec<&Table> =
            former_catalogs.iter().flatten().filter_map(|former| former.tables().nth(place)).collect();
        let existing = match found.relation() {
            Some(_) => Some((found, table.sql.clone())),
            None => under_former_name(catalog, present, table, &formers)?,
        };
        let is_taken = |found| matches.iter().flatten().any(|earlier| std::ptr::eq(earlier.found, found));
        matches.push(match existing {
            Some((found, sql)) if is_taken(found) => {
                return Err(StartError::new(format!("two tables are renamed from {sql}")));
            }
            Some((found, sql)) => Some(Match { found, sql, columns: columns(table, &formers, found)? }),
            None => None,
        });
    }
    Ok(matches)
}

fn under_former_name<'p>(
    catalog: &Catalog,
    present: &'p Present,
    table: &Table,
    formers: &[&Table],
) -> Result<Option<(&'p FoundTable, String)>, StartError> {
    let derived = formers.iter().map(|former| former.name.as_str()).filter(|name| *name != table.name);
    for name in derived.chain(table.renamed_from).filter(|_| table.is_own) {
        let is_it = |listed: &ListedTable| match name.split_once('.') {
            Some((schema, name)) if listed.schema == schema => listed.name == name && table.schema.is_some(),
            _ => {
                listed.name == name && (listed.is_in_default_schema || listed.named_schema() == table.schema.as_deref())
            }
        };
        let named_alike = present.others.iter().filter(|(listed, _)| is_it(listed));
        if let Some((listed, found)) =
            named_alike.min_by_key(|(listed, _)| listed.named_schema() != table.schema.as_deref())
        {
            return Ok(Some((found, listed.as_table().sql)));
        }
        let mut others = catalog.tables().zip(&present.inspection.tables);
        if others.any(|(other, found)| other.name == name && other.schema == table.schema && found.relation().is_some())
        {
            return Err(still_in_use(name, &table.name));
        }
    }
    Ok(None)
}

fn columns(table: &Table, formers: &[&Table], found: &FoundTable) -> Result<Vec<Option<usize>>, StartError> {
    let place_of = |name: &str| found.columns.iter().position(|column| column.name == name);
    let mut places: Vec<Option<usize>> = table.columns.iter().map(|column| place_of(&column.name)).collect();
    let formers = formers.iter().filter(|former| former.columns.len() == table.columns.len());
    for (index, column) in table.columns.iter().enumerate() {
        let derived = formers.clone().map(|former| &former.columns[index].name);
        let former = derived.chain(&column.renamed_from).find_map(|name| place_of(name));
        let takes_this_name = |other: &Column| {
            column.renamed_from.as_ref() == Some(&other.name) && other.renamed_from.as_ref() == Some(&column.name)
        };
        if let Some(other) = table.columns.iter().find(|other| other.name != column.name && takes_this_name(other)) {
            return Err(still_in_use(&format!("{}.{}", table.label(), other.name), &column.name));
        }
        match former.filter(|_| places[index].is_none() && table.is_own) {
            Some(former) if places.contains(&Some(former)) => {
                return Err(still_in_use(&format!("{}.{}", table.label(), found.columns[former].name), &column.name));
            }
            Some(former) => places[index] = Some(former),
            None => {}
        }
    }
    Ok(places)
}

fn still_in_use(former: &str, new: &str) -> StartError {
    StartError::new(format!(
        "`{former}` is to become `{new}`, and the model has another of that name: rename it first, and use the name again in a \
         later migration"
    ))
}
