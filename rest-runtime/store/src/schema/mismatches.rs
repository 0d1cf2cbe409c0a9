//! Where the tables disagree with the structs. Either may be the one that is wrong, so each problem offers a change
//! to the struct and SQL for the table.

use super::{
    ddl,
    inspect::{Inspection, links_in_other_width},
};
use crate::{
    catalog::{Catalog, Column, Fill, Table, Triggers, quote, quote_path},
    dialect::{Dialect, FoundColumn, FoundTable, Relation},
    model::{Digits, Kind, Role},
};

impl Inspection {
    /// Every problem. Its SQL is on lines that start with four spaces.
    pub fn mismatches(&self, dialect: &dyn Dialect, catalog: &Catalog) -> Vec<String> {
        let (diversions, mut problems) = self.diversions(catalog);
        for (place, (table, found)) in catalog.tables().zip(&self.tables).enumerate() {
            let diverted = diversions.keys().filter(|(table, _)| *table == place).map(|(_, column)| *column).collect();
            problems.extend(self.missing_sequence(dialect, table, found));
            problems.extend(self.former_targets(dialect, catalog, place, table));
            let is_join = place >= catalog.mappings.len();
            let version = catalog.mappings.get(place).and_then(|mapping| mapping.column_with(Role::Version));
            let counter =
                version.filter(|&column| matches!(table.columns[column].kind, Kind::I16 | Kind::I32 | Kind::I64));
            problems.extend(Comparison { dialect, catalog, table, found, is_join, counter, diverted }.problems());
        }
        let absent = self.create_absent(dialect, catalog);
        if !absent.is_empty() && self.tables.iter().any(|found| !found.columns.is_empty()) {
            let sql = absent.join(";\n").replace('\n', "\n    ");
            problems.push(format!("To make only the missing tables:\n    {sql};"));
        }
        if !dialect.alters_columns() && problems.iter().any(|problem| problem.contains(" ALTER COLUMN ")) {
            problems.push(NEEDS_NEW_SQLITE.to_owned());
        }
        problems
    }

    fn missing_sequence(&self, dialect: &dyn Dialect, table: &Table, found: &FoundTable) -> Option<String> {
        let name =
            table.sequence().filter(|_| dialect.has_schemas() && table.takes_inserts && !found.columns.is_empty())?;
        let sql = quote_path(name);
        (!self.names.contains(&sql)).then(|| {
            let (entity, start) = (table.entity, ddl::start_sequence(table).unwrap_or_default());
            format!(
                "the sequence `{name}` of `{entity}` does not exist: spell it as the database does, which is mostly in lower \
                 case. To make it instead:\n    CREATE SEQUENCE {sql}; {start};"
            )
        })
    }
}

const NEEDS_NEW_SQLITE: &str =
    "`ALTER COLUMN` needs SQLite 3.53 or later. The one in this program is, and your `sqlite3` may not be.";

struct Comparison<'a> {
    dialect: &'a dyn Dialect,
    catalog: &'a Catalog,
    table: &'a Table,
    found: &'a FoundTable,
    is_join: bool,
    /// The column of a version that is a number, where null stands for zero.
    counter: Option<usize>,
    /// The columns of links that hold another value than an id.
    diverted: Vec<usize>,
}

/// What is wrong with a column and what the struct can do about it, and SQL that does it instead.
type Fault = (String, Option<String>);

impl Comparison<'_> {
    fn problems(&self) -> Vec<String> {
        let (table, name, entity) = (self.table, &self.table.name, self.table.entity);
        let Some(relation) = self.found.columns.first().map(|column| column.relation) else {
            let remedy = match table.is_own {
                true => "check the URL and `table = \"...\"`, or make it with `create_tables()` or `schema_sql()`",
                false => "check the URL, or run your migrations",
            };
            return vec![format!("the table `{name}` of `{entity}` does not exist: {remedy}")];
        };
        let is_view = matches!(relation, Relation::View { .. });
        let own = table.columns.iter().enumerate().filter_map(|(index, column)| {
            let found = self.found.column(&column.name);
            Some((&column.name, found.map_or_else(|| Some(self.missing(index)), |found| self.fault(index, found))?))
        });
        let others = self.unmapped().filter_map(|extra| Some((&extra.name, self.in_the_way(extra)?)));
        let sentence = |(column, (fault, sql)): (&String, Fault)| {
            let sql = sql.filter(|_| !is_view).map(|sql| format!(". To change the table instead:\n    {sql}"));
            format!("the column `{name}.{column}` of `{entity}` {fault}{}", sql.unwrap_or_default())
        };
        let mut problems: Vec<String> = own.chain(others).map(sentence).collect();
        match relation {
            Relation::View { takes_writes: false } if table.is_written_by_clients => {
                problems.push(format!("the view `{name}` cannot be written: mark `{entity}` `#[rest(read_only)]`"));
            }
            Relation::View { .. } => {}
            Relation::Partitioned => problems.extend(self.missing_indexes()),
            Relation::Table => problems.extend(self.missing_indexes().chain(self.ambiguous_id())),
        }
        problems
    }

    fn unmapped(&self) -> impl Iterator<Item = &FoundColumn> {
        self.found.columns.iter().filter(|column| self.table.position(&column.name).is_none())
    }

    fn missing(&self, index: usize) -> Fault {
        let spare: Vec<String> = self.unmapped().map(|column| format!("`{}`", column.name)).collect();
        let key = if self.is_join { "`owner_column` or `target_column`" } else { "`column = \"...\"`" };
        let cure = match spare.is_empty() {
            _ if self.table.tenant_columns.contains(&index) => "add it, and give each row its tenant".to_owned(),
            true => "remove the field".to_owned(),
            false => format!("if its values are in {}, name that with {key}, or `RENAME COLUMN`", spare.join(" or ")),
        };
        (format!("does not exist: {cure}"), Some(ddl::add_column(self.dialect, self.catalog, self.table, index)))
    }

    fn in_the_way(&self, extra: &FoundColumn) -> Option<Fault> {
        let is_filled = extra.has_default || extra.is_in_view() || self.found.habits.fills_new_rows;
        (self.table.is_filled_by_us && !extra.nullable && !is_filled).then(|| {
            let sql = format!("ALTER TABLE {} ALTER COLUMN {} DROP NOT NULL;", self.table.sql, quote(&extra.name));
            ("needs a value in each new row: give it a field, or drop it if it is no longer used".to_owned(), Some(sql))
        })
    }

    fn fault(&self, index: usize, found: &FoundColumn) -> Option<Fault> {
        let (dialect, table, column) = (self.dialect, self.table, &self.table.columns[index]);
        let is_translated = self.diverted.contains(&index) || links_in_other_width(dialect, table, index, found);
        if !dialect.holds(found, column) && !is_translated {
            let (needed, cure) = (dialect.column_type(column), self.fitting_type(index, found));
            let fault = format!("is {}, and its field needs {needed}: {cure}", found.declared);
            return Some((fault, self.change_type(column)));
        }
        if let Some(fault) = unknown_label(column, found) {
            return Some((fault, None));
        }
        let alter = |change: &str| Some(format!("ALTER TABLE {} ALTER COLUMN {} {change};", table.sql, column.sql));
        let is_computed = found.is_computed && table.takes_inserts;
        // A view's columns all claim to be nullable, and so do SQLite's keys.
        let (fault, sql) = match (column.nullable, found.nullable, column.fill) {
            _ if found.is_in_view() => return None,
            (_, _, Fill::Program) if is_computed && table.key.contains(&index) => {
                ("is always generated by the database: remove `assigned`, and say `generated`", None)
            }
            (_, _, Fill::Program) if is_computed => ("is computed by the database: say `#[rest(db_generated)]`", None),
            (_, _, Fill::Serial) if !found.has_default && table.takes_inserts && !self.is_numbered_by_us() => (
                "is not generated by the database: if clients choose it, say `#[rest(id, assigned)]`, and if a sequence does, \
                 `#[rest(id, sequence = \"...\")]`",
                dialect.make_serial(&table.sql, &column.name),
            ),
            (_, _, Fill::Default) if !found.has_default && !self.found.habits.fills_new_rows => (
                "has no default: remove `db_default`",
                alter(&format!("SET DEFAULT {}", ddl::filler(dialect, table, index)))
                    .filter(|_| dialect.alters_columns()),
            ),
            (true, false, Fill::Program) if table.takes_inserts => {
                ("is NOT NULL: remove the field's Option", alter("DROP NOT NULL"))
            }
            (false, true, Fill::Program | Fill::Default)
                if !table.key.contains(&index) && self.counter != Some(index) =>
            {
                ("may be null: make the field an Option", Some(ddl::forbid_null(dialect, table, index)))
            }
            _ => return None,
        };
        Some((fault.to_owned(), sql))
    }

    fn is_numbered_by_us(&self) -> bool {
        let is_part = self.table.key.len() > 1 && !self.dialect.has_schemas();
        is_part || self.table.sequence().is_some()
    }

    /// None where only a migration can do it, by making the table anew.
    fn change_type(&self, column: &Column) -> Option<String> {
        let (table, name) = (&self.table.sql, &column.sql);
        let base = ddl::base_type(self.dialect, column);
        let new = self.dialect.column_type(column);
        if self.dialect.alters_columns() {
            return Some(format!(
                "ALTER TABLE {table} ALTER COLUMN {name} TYPE {new} USING CAST(CAST({name} AS text) AS {base});"
            ));
        }
        let FoundTable { indexes, links, habits, .. } = self.found;
        let mut keys = indexes.iter().map(|index| &index.columns).chain(links.iter().map(|link| &link.columns));
        let is_needed_by_others = habits.has_opaque_constraints
            || habits.triggers != Triggers::None
            || keys.any(|key| key.contains(&column.name));
        let old = quote(&format!("{}_old", column.name));
        let required = if column.nullable {
            String::new()
        } else {
            format!(" ALTER TABLE {table} ALTER COLUMN {name} SET NOT NULL;")
        };
        (!is_needed_by_others).then(|| {
            format!(
                "ALTER TABLE {table} RENAME COLUMN {name} TO {old}; ALTER TABLE {table} ADD COLUMN {name} {new}; \
                 UPDATE {table} SET {name} = {old}; ALTER TABLE {table} DROP COLUMN {old};{required}"
            )
        })
    }

    fn fitting_type(&self, index: usize, found: &FoundColumn) -> String {
        let column = &self.table.columns[index];
        let kind = self.dialect.kind_of(found);
        let name = kind.rust_type();
        if self.table.foreign_keys.iter().any(|key| key.columns.contains(&index) && !key.borrowed.contains(&index)) {
            return format!("a link has the type of its target's id, so make that or this field a `{name}`");
        }
        let name = if column.nullable { format!("Option<{name}>") } else { name };
        match (kind, found.digits_of_field()) {
            (Kind::Decimal | Kind::List(Kind::Decimal), Some(Digits { precision, scale })) => {
                format!("make the field a `{name}` with `#[rest(decimal({precision}, {scale}))]`")
            }
            _ if column.digits.is_some() => format!("make the field a `{name}`, with no `decimal(...)`"),
            _ => format!("make the field a `{name}`"),
        }
    }

    fn missing_indexes(&self) -> impl Iterator<Item = String> {
        let table = self.table;
        ddl::wanted_indexes(table).filter(|_| table.is_own).filter_map(|(columns, unique)| {
            // A plain index is the user's to drop, so it is offered only with a new column.
            let is_new = table.pick(columns).iter().any(|column| self.found.column(&column.name).is_none());
            ((unique || is_new) && !self.found.has_index(table, columns, unique)).then(|| {
                let (listed, sql) = (table.list(columns), ddl::create_index(table, columns, unique));
                let what = if unique { "unique key" } else { "index" };
                format!("the table `{}` has no {what} on {listed}. To add it:\n    {sql};", table.name)
            })
        })
    }

    /// A write to one item would reach every row that has its id. A table that clients only read may have no key.
    fn ambiguous_id(&self) -> Option<String> {
        let (table, key) = (self.table, &self.table.key);
        let exists = table.pick(key).iter().all(|column| self.found.column(&column.name).is_some());
        (exists && table.is_written_by_clients && !key.is_empty() && !self.found.has_unique_id(table)).then(|| {
            format!(
                "the id of `{}` may name several rows, as the table `{}` has no unique key on {}: mark every field of \
                 its primary key `id`. To change the table instead:\n    {};",
                table.entity,
                table.name,
                table.list(key),
                ddl::create_index(table, key, true)
            )
        })
    }
}

/// A label that no variant has is let pass, so that a migration can add one before the program is replaced.
fn unknown_label(column: &Column, found: &FoundColumn) -> Option<String> {
    let (Kind::Enum(names) | Kind::List(&Kind::Enum(names))) = column.kind else { return None };
    let labels = found.labels.as_ref()?;
    let name = names.iter().find(|name| !labels.iter().any(|label| label == *name))?;
    Some(format!(
        "has the labels {}, and no `{name}`: give the enum `#[rest(rename_all = \"...\")]` or its variant a `rename`, or \
         add the label with `ALTER TYPE`",
        labels.join(", ")
    ))
}
