//! What the database says of its tables.

use super::ddl;
use crate::{
    catalog::{Catalog, Habits, RowSecurity, Table, Triggers, UniqueKey},
    dialect::{Dialect, FoundColumn, Rows, Statement},
    model::Value,
};

struct FoundIndex {
    name: String,
    unique: bool,
    can_be_passed_over: bool,
    ignores_trash: bool,
    columns: Vec<String>,
}

#[derive(Default)]
pub(super) struct FoundTable {
    /// Empty if there is no such table.
    pub(super) columns: Vec<FoundColumn>,
    indexes: Vec<FoundIndex>,
    pub(super) habits: Habits,
}

impl FoundTable {
    pub(super) fn column(&self, name: &str) -> Option<&FoundColumn> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// A stricter unique key will do, unless it spans tenants or the trash: the user is told to drop such a one.
    pub(super) fn has_index(&self, table: &Table, columns: &[usize], unique: bool) -> bool {
        if !unique {
            let wanted = names(table, columns);
            return self.indexes.iter().any(|index| !index.ignores_trash && index.columns.starts_with(&wanted));
        }
        let tenant = names(table, &table.tenant_columns);
        self.unique_keys_within(table, columns).any(|index| {
            index.ignores_trash == table.deleted_at.is_some() && tenant.iter().all(|name| index.columns.contains(name))
        })
    }

    pub(super) fn has_unique_id(&self, table: &Table) -> bool {
        self.unique_keys_within(table, &table.key).any(|index| !index.ignores_trash)
    }

    fn unique_keys_within(&self, table: &Table, columns: &[usize]) -> impl Iterator<Item = &FoundIndex> {
        let names = names(table, columns);
        self.indexes.iter().filter(move |index| index.unique && index.columns.iter().all(|name| names.contains(name)))
    }
}

/// What the database has for each of a catalog's tables.
pub struct Inspection(pub(super) Vec<FoundTable>);

impl Inspection {
    pub fn statements(dialect: &dyn Dialect, catalog: &Catalog) -> Vec<Statement> {
        let tables: Vec<&Table> = catalog.tables().collect();
        vec![dialect.describe_columns(&tables), dialect.describe_indexes(&tables), dialect.describe_habits(&tables)]
    }

    /// From the results of [`Self::statements`].
    pub fn new(catalog: &Catalog, results: &[Rows]) -> Self {
        let mut tables: Vec<FoundTable> = catalog.tables().map(|_| FoundTable::default()).collect();
        let place = |row: &[Value]| row[0].as_int().and_then(|place| usize::try_from(place).ok()).unwrap_or_default();
        for row in &results[0] {
            tables[place(row)].columns.push(FoundColumn::from_row(row));
        }
        let described: Vec<&Table> = catalog.tables().collect();
        for rows in results[1].chunk_by(|a, b| a[..2] == b[..2]) {
            let is_partial = !rows[0][5].is_null();
            if is_partial && !leaves_out_just_the_trash(described[place(&rows[0])], &rows[0][5].to_text()) {
                continue;
            }
            tables[place(&rows[0])].indexes.push(FoundIndex {
                name: rows[0][1].to_text().into_owned(),
                unique: rows[0][2] == Value::Bool(true),
                can_be_passed_over: rows[0][4] == Value::Bool(true),
                ignores_trash: is_partial,
                columns: rows.iter().map(|row| row[3].to_text().into_owned()).collect(),
            });
        }
        for row in &results[2] {
            tables[place(row)].habits = habits(row);
        }
        Self(tables)
    }

    /// Creates our own tables and indexes where they are missing.
    pub fn missing(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
        let own = || catalog.tables().zip(&self.0).filter(|(table, _)| table.is_own);
        let mut statements = ddl::create_statements(dialect, catalog, &self.absent(catalog));
        for (table, found) in own().filter(|(_, found)| !found.columns.is_empty()) {
            let has_columns =
                |columns: &[usize]| table.pick(columns).iter().all(|column| found.column(&column.name).is_some());
            let lacking = ddl::wanted_indexes(table)
                .filter(|(columns, unique)| has_columns(columns) && !found.has_index(table, columns, *unique));
            statements.extend(lacking.map(|(columns, unique)| ddl::create_index(table, columns, unique)));
        }
        statements
    }

    /// Our own tables that do not exist.
    pub(super) fn absent<'c>(&self, catalog: &'c Catalog) -> Vec<&'c Table> {
        let tables = catalog.tables().zip(&self.0).filter(|(table, found)| table.is_own && found.columns.is_empty());
        tables.map(|(table, _)| table).collect()
    }

    /// For a table at its place in the catalog.
    pub(crate) fn column(&self, table: usize, name: &str) -> Option<&FoundColumn> {
        self.0[table].column(name)
    }

    /// Tells the catalog the types, sizes, constraints and triggers that only the database knows.
    pub fn complete(&self, catalog: &mut Catalog) {
        for (table, found) in catalog.tables_mut().zip(&self.0) {
            for column in &mut table.columns {
                let Some(existing) = found.column(&column.name) else { continue };
                column.cast = Some(existing.base.clone());
                column.max_length = existing.max_length();
                column.second_digits = existing.second_digits().unwrap_or(column.second_digits);
            }
            let unique_key = |index: &FoundIndex| {
                let columns: Vec<usize> = index.columns.iter().filter_map(|name| table.position(name)).collect();
                let can_be_passed_over = index.can_be_passed_over && columns.len() == index.columns.len();
                UniqueKey { name: index.name.clone(), columns, can_be_passed_over, ignores_trash: index.ignores_trash }
            };
            table.found_unique_keys = found.indexes.iter().filter(|index| index.unique).map(unique_key).collect();
            table.habits = found.habits;
        }
    }
}

fn names(table: &Table, columns: &[usize]) -> Vec<String> {
    table.pick(columns).iter().map(|column| column.name.clone()).collect()
}

/// For SQL that ends with the WHERE of a partial index.
fn leaves_out_just_the_trash(table: &Table, sql: &str) -> bool {
    let bare = |sql: &str| sql.to_lowercase().replace(|each: char| !each.is_alphanumeric() && each != '_', "");
    table.deleted_at.is_some() && bare(sql).ends_with(&bare(&table.outside_trash()))
}

fn habits(row: &[Value]) -> Habits {
    let flag = |at: usize| row[at] == Value::Bool(true);
    let triggers = match (flag(1), flag(2)) {
        (_, true) => Triggers::After,
        (true, false) => Triggers::Before,
        (false, false) => Triggers::None,
    };
    let row_security = match (flag(5), flag(6)) {
        (false, _) => RowSecurity::Off,
        (true, true) => RowSecurity::On,
        (true, false) => RowSecurity::Bypassed,
    };
    Habits {
        triggers,
        fills_new_rows: flag(7),
        has_opaque_constraints: flag(3),
        has_row_handles: flag(4),
        row_security,
    }
}
