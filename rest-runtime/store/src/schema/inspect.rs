//! What the database says of its tables. Start-up, migrations and the writer of structs all read it here.

use super::ddl::{self, names};
use crate::{
    catalog::{Catalog, Column, Table, UniqueKey},
    dialect::{Dialect, FoundColumn, FoundIndex, FoundLink, FoundTable, Rows, Statement},
    model::{Kind, Value},
};

impl FoundTable {
    /// Those that hold for every row, or for every row outside the table's trash.
    fn whole_indexes<'t>(&'t self, table: &'t Table) -> impl Iterator<Item = &'t FoundIndex> {
        self.indexes
            .iter()
            .filter(|index| index.condition.as_ref().is_none_or(|sql| leaves_out_just_the_trash(table, sql)))
    }

    /// A stricter unique key will do, unless it spans tenants or the trash: the user is told to drop such a one.
    pub(super) fn has_index(&self, table: &Table, columns: &[usize], unique: bool) -> bool {
        if !unique {
            let wanted = names(table, columns);
            return self.indexes.iter().any(|index| index.condition.is_none() && index.columns.starts_with(&wanted));
        }
        let tenant = names(table, &table.tenant_columns);
        self.unique_keys_within(table, columns).any(|index| {
            index.condition.is_some() == table.deleted_at.is_some()
                && tenant.iter().all(|name| index.columns.contains(name))
        })
    }

    pub(super) fn has_unique_id(&self, table: &Table) -> bool {
        self.unique_keys_within(table, &table.key).any(|index| index.condition.is_none())
    }

    fn unique_keys_within<'t>(&'t self, table: &'t Table, columns: &[usize]) -> impl Iterator<Item = &'t FoundIndex> {
        let names = names(table, columns);
        self.whole_indexes(table)
            .filter(move |index| index.is_unique && index.columns.iter().all(|name| names.contains(name)))
    }
}

/// What the database has for each of some tables.
pub struct Inspection {
    pub tables: Vec<FoundTable>,
    /// Those of the schemas and sequences that the tables name which exist, as in SQL.
    pub(super) names: Vec<String>,
}

impl Inspection {
    pub fn statements(dialect: &dyn Dialect, tables: &[&Table]) -> Vec<Statement> {
        let names: Vec<String> = ddl::prerequisites(dialect, tables).into_iter().map(|needed| needed.name).collect();
        vec![
            dialect.describe_columns(tables),
            dialect.describe_indexes(tables),
            dialect.describe_links(tables),
            dialect.describe_habits(tables),
            dialect.describe_names(&names),
        ]
    }

    /// From the results of [`Self::statements`] for so many tables.
    pub fn new(dialect: &dyn Dialect, count: usize, results: &[Rows]) -> Self {
        let mut tables = vec![FoundTable::default(); count];
        let place = |row: &[Value]| row[0].as_int().and_then(|place| usize::try_from(place).ok()).unwrap_or_default();
        let are_of_one = |a: &Vec<Value>, b: &Vec<Value>| a[..2] == b[..2];
        for row in &results[0] {
            tables[place(row)].columns.push(FoundColumn::from_row(row));
        }
        for rows in results[1].chunk_by(are_of_one) {
            tables[place(&rows[0])].indexes.push(FoundIndex::from_rows(rows));
        }
        for rows in results[2].chunk_by(are_of_one) {
            tables[place(&rows[0])].links.push(FoundLink::from_rows(rows));
        }
        for row in &results[3] {
            let table = &mut tables[place(row)];
            table.take_facts(row);
            dialect.read_definition(table);
        }
        Self { tables, names: results[4].iter().map(|row| row[0].to_text().into_owned()).collect() }
    }

    /// Creates our own tables and indexes where they are missing.
    pub fn missing(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
        let own = || catalog.tables().zip(&self.tables).filter(|(table, _)| table.is_own);
        let mut statements = self.create_absent(dialect, catalog);
        for (table, found) in own().filter(|(_, found)| !found.columns.is_empty() && !found.is_view()) {
            let has_columns =
                |columns: &[usize]| table.pick(columns).iter().all(|column| found.column(&column.name).is_some());
            let lacking = ddl::wanted_indexes(table)
                .filter(|(columns, unique)| has_columns(columns) && !found.has_index(table, columns, *unique));
            statements.extend(lacking.map(|(columns, unique)| ddl::create_index(table, columns, unique)));
        }
        statements
    }

    /// Creates those of our own tables that do not exist.
    pub(super) fn create_absent(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
        let absent =
            catalog.tables().zip(&self.tables).filter(|(table, found)| table.is_own && found.columns.is_empty());
        let absent: Vec<&Table> = absent.map(|(table, _)| table).collect();
        // `IF NOT EXISTS` would still need the right to create one.
        let needed =
            ddl::prerequisites(dialect, &absent).into_iter().filter(|needed| !self.names.contains(&needed.name));
        needed.map(|needed| needed.create()).chain(ddl::create_tables(dialect, catalog, &absent)).collect()
    }

    /// For a table at its place in the catalog.
    pub(crate) fn column(&self, table: usize, name: &str) -> Option<&FoundColumn> {
        self.tables[table].column(name)
    }

    /// Tells the catalog the types, sizes, constraints and triggers that only the database knows.
    pub fn complete(&self, dialect: &dyn Dialect, catalog: &mut Catalog) {
        for (table, found) in catalog.tables_mut().zip(&self.tables) {
            for index in 0..table.columns.len() {
                let Some(existing) = found.column(&table.columns[index].name) else { continue };
                let has_other_width = links_in_other_width(dialect, table, index, existing);
                let column = &mut table.columns[index];
                column.cast = Some(existing.base.clone());
                if has_other_width {
                    // An id that the column could not hold is then not found, and no error.
                    column.cast = Some(ddl::base_type(dialect, &Column::new("", Kind::I64)));
                    column.kind = dialect.kind_of(existing);
                }
                column.max_length = existing.max_length().filter(|_| !existing.family.ends_with("[]"));
                column.second_digits = existing.second_digits().unwrap_or(column.second_digits);
            }
            let unique_key = |index: &FoundIndex| {
                let columns: Vec<usize> = index.columns.iter().filter_map(|name| table.position(name)).collect();
                let can_be_passed_over = index.can_be_passed_over && columns.len() == index.columns.len();
                UniqueKey {
                    name: index.name.clone(),
                    columns,
                    can_be_passed_over,
                    ignores_trash: index.condition.is_some(),
                }
            };
            table.found_unique_keys =
                found.whole_indexes(table).filter(|index| index.is_unique).map(unique_key).collect();
            table.habits = found.habits;
        }
    }
}

/// A foreign key's integers may be wider or narrower than the id that it leads to.
pub(super) fn links_in_other_width(dialect: &dyn Dialect, table: &Table, index: usize, found: &FoundColumn) -> bool {
    let column = &table.columns[index];
    let are_integers = column.kind.is_integer() && dialect.kind_of(found).is_integer();
    are_integers
        && !table.plain_columns.contains(&index)
        && !dialect.holds(found, column)
        && table.foreign_keys.iter().any(|key| key.columns.contains(&index))
}

/// For SQL that ends with the WHERE of a partial index.
fn leaves_out_just_the_trash(table: &Table, sql: &str) -> bool {
    let bare = |sql: &str| sql.to_lowercase().replace(|each: char| !each.is_alphanumeric() && each != '_', "");
    table.deleted_at.is_some() && bare(sql).ends_with(&bare(&table.outside_trash()))
}
