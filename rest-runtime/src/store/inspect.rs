//! Compares the tables that exist with the structs.

use super::{Dialect, Rows, Statement, ddl};
use crate::{
    catalog::{Catalog, Column, Fill, Table},
    model::{Digits, Kind, Value},
};

/// A column as the database describes it.
#[derive(Debug)]
pub(crate) struct FoundColumn {
    name: String,
    /// The type as it was declared, such as `numeric(12,2)`.
    pub(super) declared: String,
    /// The type without its size, to cast values to.
    pub(super) base: String,
    /// The backend's own word for the kind of type. For an array, that of its items and then `[]`.
    pub(super) family: String,
    nullable: bool,
    /// The database gives it a value where an INSERT does not.
    has_default: bool,
    in_view: bool,
}

impl FoundColumn {
    pub(super) const KINDS: [Kind; 8] =
        [Kind::I64, Kind::Text, Kind::Text, Kind::Text, Kind::Text, Kind::Bool, Kind::Bool, Kind::Bool];

    /// A row is the table's place, and then the fields of this struct.
    pub(super) fn from_row(row: &[Value]) -> Self {
        let (text, flag) = (|at: usize| row[at].to_text().into_owned(), |at: usize| row[at] == Value::Bool(true));
        Self {
            name: text(1),
            declared: text(2),
            base: text(3),
            family: text(4),
            nullable: flag(5),
            has_default: flag(6),
            in_view: flag(7),
        }
    }

    /// The numbers in the declared type's parentheses.
    fn size(&self) -> Vec<u32> {
        let inside = self.declared.split(['(', ')']).nth(1).unwrap_or_default();
        inside.split(',').filter_map(|number| number.trim().parse().ok()).collect()
    }

    pub(super) fn digits(&self) -> Option<Digits> {
        let size = self.size();
        Some(Digits { precision: *size.first()?, scale: size.get(1).copied().unwrap_or(0) })
    }

    fn max_length(&self) -> Option<usize> {
        self.size().first().filter(|_| self.declared.to_lowercase().contains("char")).map(|&length| length as usize)
    }
}

struct FoundIndex {
    name: String,
    unique: bool,
    columns: Vec<String>,
}

#[derive(Default)]
struct FoundTable {
    /// Empty if there is no such table.
    columns: Vec<FoundColumn>,
    indexes: Vec<FoundIndex>,
}

impl FoundTable {
    fn column(&self, name: &str) -> Option<&FoundColumn> {
        self.columns.iter().find(|column| column.name == name)
    }

    fn has_index(&self, table: &Table, columns: &[usize], unique: bool) -> bool {
        let names: Vec<String> = table.pick(columns).iter().map(|column| column.name.clone()).collect();
        self.indexes.iter().any(|index| match unique {
            true => index.unique && index.columns.iter().all(|column| names.contains(column)),
            false => index.columns.starts_with(&names),
        })
    }
}

/// What the database has for each of a catalog's tables.
pub(crate) struct Inspection(Vec<FoundTable>);

impl Inspection {
    pub(crate) const INDEX_KINDS: [Kind; 4] = [Kind::I64, Kind::Text, Kind::Bool, Kind::Text];

    pub(crate) fn statements(dialect: &dyn Dialect, catalog: &Catalog) -> Vec<Statement> {
        let tables: Vec<&Table> = catalog.tables().collect();
        vec![dialect.describe_columns(&tables), dialect.describe_indexes(&tables)]
    }

    /// From the results of [`Self::statements`].
    pub(crate) fn new(catalog: &Catalog, results: &[Rows]) -> Self {
        let mut tables: Vec<FoundTable> = catalog.tables().map(|_| FoundTable::default()).collect();
        let place = |row: &[Value]| row[0].as_int().and_then(|place| usize::try_from(place).ok()).unwrap_or_default();
        for row in &results[0] {
            tables[place(row)].columns.push(FoundColumn::from_row(row));
        }
        for rows in results[1].chunk_by(|a, b| a[..2] == b[..2]) {
            tables[place(&rows[0])].indexes.push(FoundIndex {
                name: rows[0][1].to_text().into_owned(),
                unique: rows[0][2] == Value::Bool(true),
                columns: rows.iter().map(|row| row[3].to_text().into_owned()).collect(),
            });
        }
        Self(tables)
    }

    /// Creates our own tables and indexes where they are missing.
    pub(crate) fn missing(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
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

    /// Every way in which the tables disagree with the structs, each with the SQL that would mend it.
    pub(crate) fn mismatches(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
        let mut problems = Vec::new();
        for (table, found) in catalog.tables().zip(&self.0) {
            let (name, entity) = (&table.name, table.entity);
            if found.columns.is_empty() {
                let remedy = if table.is_own {
                    "call `create_tables()`, or run the SQL from `schema_sql()`"
                } else {
                    "run your migrations"
                };
                problems.push(format!("the table `{name}` of `{entity}` does not exist: {remedy}"));
                continue;
            }
            let mut report = |column: &str, fault: &str, mend: String| {
                problems.push(format!("the column `{name}.{column}` of `{entity}` {fault}. To mend it:\n    {mend}"));
            };
            for (index, column) in table.columns.iter().enumerate() {
                match found.column(&column.name) {
                    None => report(&column.name, "does not exist", ddl::add_column(dialect, catalog, table, index)),
                    Some(existing) => {
                        if let Some((fault, mend)) = disagreement(dialect, table, index, existing) {
                            report(&column.name, &fault, mend);
                        }
                    }
                }
            }
            let is_in_the_way = |extra: &&FoundColumn| {
                table.takes_inserts
                    && !extra.nullable
                    && !extra.has_default
                    && !extra.in_view
                    && table.position(&extra.name).is_none()
            };
            for extra in found.columns.iter().filter(is_in_the_way) {
                let mend = format!(
                    "ALTER TABLE {} ALTER COLUMN {} DROP NOT NULL;",
                    table.sql,
                    crate::catalog::quote(&extra.name)
                );
                report(&extra.name, "needs a value, and no field gives it one", mend);
            }
            for (columns, unique) in ddl::wanted_indexes(table).filter(|_| table.is_own) {
                // A plain index is the user's to drop, so it is offered only with a new column.
                let is_new = table.pick(columns).iter().any(|column| found.column(&column.name).is_none());
                if (unique || is_new) && !found.has_index(table, columns, unique) {
                    let (listed, mend) = (table.list(columns), ddl::create_index(table, columns, unique));
                    let what = if unique { "unique key" } else { "index" };
                    problems.push(format!("the table `{name}` has no {what} on {listed}. To mend it:\n    {mend};"));
                }
            }
        }
        let absent = self.absent(catalog);
        if !absent.is_empty() && self.0.iter().any(|found| !found.columns.is_empty()) {
            let sql = ddl::create_statements(dialect, catalog, &absent).join(";\n").replace('\n', "\n    ");
            problems.push(format!("To make only the missing tables:\n    {sql};"));
        }
        problems
    }

    /// Our own tables that do not exist.
    fn absent<'c>(&self, catalog: &'c Catalog) -> Vec<&'c Table> {
        let tables = catalog.tables().zip(&self.0).filter(|(table, found)| table.is_own && found.columns.is_empty());
        tables.map(|(table, _)| table).collect()
    }

    /// Tells the catalog the types, sizes and constraint names that only the database knows.
    pub(crate) fn complete(self, catalog: &mut Catalog) {
        for (table, found) in catalog.tables_mut().zip(self.0) {
            for column in &mut table.columns {
                let Some(existing) = found.column(&column.name) else { continue };
                column.cast = Some(existing.base.clone());
                column.max_length = existing.max_length();
            }
            let positions = |index: &FoundIndex| index.columns.iter().filter_map(|name| table.position(name)).collect();
            let unique = found.indexes.iter().filter(|index| index.unique);
            table.found_unique_keys = unique.map(|index| (index.name.clone(), positions(index))).collect();
        }
    }
}

/// What is wrong with a column that exists, and the SQL that mends it.
fn disagreement(dialect: &dyn Dialect, table: &Table, index: usize, found: &FoundColumn) -> Option<(String, String)> {
    let column: &Column = &table.columns[index];
    let alter = format!("ALTER TABLE {} ALTER COLUMN {}", table.sql, column.sql);
    if !dialect.holds(found, column) {
        let fault = format!("is {}, and its field needs {}", found.declared, dialect.column_type(column));
        let hint = match (found.digits(), column.kind, column.digits) {
            (Some(Digits { precision, scale }), Kind::Decimal, None) => {
                format!(" (or `#[rest(decimal({precision}, {scale}))]`)")
            }
            _ => String::new(),
        };
        return Some((fault + &hint, dialect.change_type(table, column)));
    }
    // A view's columns all claim to be nullable, and so do SQLite's keys.
    let (fault, mend) = match (column.nullable, found.nullable, column.fill) {
        _ if found.in_view => return None,
        (_, _, Fill::Serial) if !found.has_default && table.takes_inserts => (
            "is not generated by the database (if clients choose it, say `#[rest(id, assigned)]`)",
            format!("{alter} ADD GENERATED BY DEFAULT AS IDENTITY;"),
        ),
        (_, _, Fill::Default) if !found.has_default => (
            "has no default, and its field says `db_default`",
            format!("{alter} SET DEFAULT {};", ddl::filler(dialect, column)),
        ),
        (true, false, Fill::Program) if table.takes_inserts => {
            ("is NOT NULL, and its field is an Option", format!("{alter} DROP NOT NULL;"))
        }
        (false, true, Fill::Program | Fill::Default) if !table.key.contains(&index) => {
            ("may be null, and its field is not an Option", ddl::forbid_null(dialect, table, index))
        }
        _ => return None,
    };
    Some((fault.to_owned(), mend))
}
