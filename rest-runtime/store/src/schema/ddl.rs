//! CREATE and ALTER statements.

use sha2::{Digest, Sha256};

use crate::{
    catalog::{Catalog, Column, Fill, ForeignKey, Table, quote, quote_path},
    dialect::{Dialect, text_literal},
    model::Kind,
};

/// Creates `tables` with their indexes. Any order of tables works, and so do references in a circle.
/// They can run again, so that they can be the first migration of a database that `create_tables` made.
pub fn create_statements(dialect: &dyn Dialect, catalog: &Catalog, tables: &[&Table]) -> Vec<String> {
    prerequisites(dialect, tables)
        .iter()
        .map(Prerequisite::create)
        .chain(create_tables(dialect, catalog, tables))
        .collect()
}

/// A schema or a sequence that a table needs.
#[derive(PartialEq)]
pub(super) struct Prerequisite {
    pub(super) kind: &'static str,
    /// As in SQL.
    pub(super) name: String,
}

impl Prerequisite {
    pub(super) fn create(&self) -> String {
        format!("CREATE {} IF NOT EXISTS {}", self.kind, self.name)
    }
}

pub(super) fn prerequisites(dialect: &dyn Dialect, tables: &[&Table]) -> Vec<Prerequisite> {
    let schemas = tables
        .iter()
        .filter_map(|table| table.schema.as_deref())
        .map(|name| Prerequisite { kind: "SCHEMA", name: quote(name) });
    let sequences = tables
        .iter()
        .filter_map(|table| table.sequence())
        .map(|name| Prerequisite { kind: "SEQUENCE", name: quote_path(name) });
    let mut all = Vec::new();
    for needed in schemas.chain(sequences).filter(|_| dialect.has_schemas()) {
        if !all.contains(&needed) {
            all.push(needed);
        }
    }
    all
}

pub(super) fn create_tables(dialect: &dyn Dialect, catalog: &Catalog, tables: &[&Table]) -> Vec<String> {
    let mut statements: Vec<String> = tables.iter().map(|table| create_table(dialect, catalog, table, &[])).collect();
    for table in tables {
        statements.extend(wanted_indexes(table).map(|(columns, unique)| create_index(table, columns, unique)));
        if !dialect.allows_forward_references() {
            let add = |key: &ForeignKey| {
                let (name, definition) =
                    (quote(&link_name(&table.name, &names(table, &key.columns))), foreign_key(catalog, table, key));
                format!(
                    "ALTER TABLE {} DROP CONSTRAINT IF EXISTS {name}, ADD CONSTRAINT {name} {definition}",
                    table.sql
                )
            };
            statements.extend(table.foreign_keys.iter().map(add));
        }
    }
    statements
}

/// Whether its table's serial column is defined as one, and what follows its name if so.
pub(super) fn serial_definition(dialect: &dyn Dialect, table: &Table, column: &Column) -> Option<String> {
    match column.fill {
        Fill::Serial if table.sequence().is_some() && dialect.has_schemas() => None,
        Fill::Serial if table.key.len() > 1 => dialect.serial_part(column),
        Fill::Serial => Some(dialect.serial(column)),
        _ => None,
    }
}

/// `defaults` has the SQL of each column's, or nothing.
pub(super) fn create_table(dialect: &dyn Dialect, catalog: &Catalog, table: &Table, defaults: &[String]) -> String {
    let definition = |(place, column): (usize, &Column)| {
        let plain = || format!("{}{}", dialect.column_type(column), if column.nullable { "" } else { " NOT NULL" });
        let default =
            defaults.get(place).filter(|default| !default.is_empty()).map(|default| format!(" DEFAULT {default}"));
        format!(
            "{} {}{}",
            column.sql,
            serial_definition(dialect, table, column).unwrap_or_else(plain),
            default.unwrap_or_default()
        )
    };
    let mut lines: Vec<String> = table.columns.iter().enumerate().map(definition).collect();
    let has_key = matches!(table.key[..], [only] if serial_definition(dialect, table, &table.columns[only]).is_some());
    if !has_key && !table.key.is_empty() {
        lines.push(format!("PRIMARY KEY ({})", table.list(&table.distinct_key())));
    }
    if dialect.allows_forward_references() {
        lines.extend(table.foreign_keys.iter().map(|key| foreign_key(catalog, table, key)));
    }
    format!("CREATE TABLE IF NOT EXISTS {} (\n    {}\n)", table.sql, lines.join(",\n    "))
}

pub(super) fn foreign_key(catalog: &Catalog, table: &Table, key: &ForeignKey) -> String {
    format!("FOREIGN KEY ({}) {}", table.list(&key.columns), references(catalog, key))
}

fn references(catalog: &Catalog, key: &ForeignKey) -> String {
    let target = &catalog[key.target].table;
    format!(
        "REFERENCES {} ({}){}",
        target.sql,
        target.list(&target.key),
        if key.cascades { " ON DELETE CASCADE" } else { "" }
    )
}

/// Each index's columns, and whether it is unique.
pub(super) fn wanted_indexes(table: &Table) -> impl Iterator<Item = (&[usize], bool)> {
    let unique = table.unique_keys.iter().map(|columns| (columns.as_slice(), true));
    unique.chain(table.indexes.iter().map(|columns| (columns.as_slice(), false)))
}

pub(super) fn names(table: &Table, columns: &[usize]) -> Vec<String> {
    table.pick(columns).iter().map(|column| column.name.clone()).collect()
}

fn name_for(table: &str, columns: &[String], purpose: &str) -> String {
    let readable = format!("{table}_{}", columns.join("_"));
    // The hash keeps names apart that underscores or PostgreSQL's 63 bytes would make one.
    let hash = hex::encode(&Sha256::digest(format!("{table} {columns:?} {purpose}"))[..3]);
    format!("{}_{hash}", &readable[..readable.floor_char_boundary(56)])
}

pub(super) fn link_name(table: &str, columns: &[String]) -> String {
    name_for(table, columns, "link")
}

/// `among` is what `Table::outside_trash` gives for a unique one, and None for a plain one.
pub(super) fn index_name(table: &str, columns: &[String], among: Option<&str>) -> String {
    name_for(table, columns, &among.map_or("index".to_owned(), |among| format!("unique{among}")))
}

/// The id ends every sort, so with it a plain index also orders the ties.
pub(super) fn indexed_columns(table: &Table, columns: &[usize], unique: bool) -> Vec<usize> {
    let tie_breakers = table.distinct_key().into_iter().filter(|column| !unique && !columns.contains(column));
    columns.iter().copied().chain(tie_breakers).collect()
}

pub(super) fn create_index(table: &Table, columns: &[usize], unique: bool) -> String {
    let among = unique.then(|| table.outside_trash());
    let name = quote(&index_name(&table.name, &names(table, columns), among.as_deref()));
    let kind = if unique { "UNIQUE INDEX" } else { "INDEX" };
    let listed = table.list(&indexed_columns(table, columns, unique));
    format!("CREATE {kind} IF NOT EXISTS {name} ON {} ({listed}){}", table.sql, among.unwrap_or_default())
}

/// Adds a column to a table that may have rows.
pub(super) fn add_column(dialect: &dyn Dialect, catalog: &Catalog, table: &Table, index: usize) -> String {
    let column = &table.columns[index];
    let mut sql = format!("ALTER TABLE {} ADD COLUMN {} {}", table.sql, column.sql, dialect.column_type(column));
    if let Some(key) = table.foreign_keys.iter().find(|key| key.columns == [index]) {
        sql += &format!(" {}", references(catalog, key));
    }
    match column.fill {
        Fill::Default if column.nullable => format!("{sql} DEFAULT {};", filler(dialect, table, index)),
        Fill::Default => format!("{sql} NOT NULL DEFAULT {};", filler(dialect, table, index)),
        _ if column.nullable => format!("{sql};"),
        _ => format!("{sql}; {}", forbid_null(dialect, table, index)),
    }
}

/// Fills a column's nulls, and makes it NOT NULL.
pub(super) fn forbid_null(dialect: &dyn Dialect, table: &Table, index: usize) -> String {
    let (name, column, value) = (&table.sql, &table.columns[index].sql, filler(dialect, table, index));
    format!(
        "UPDATE {name} SET {column} = {value} WHERE {column} IS NULL; ALTER TABLE {name} ALTER COLUMN {column} SET NOT NULL;"
    )
}

/// A value for the rows that have none. Where no value is empty, only the user knows a true one.
pub(super) fn filler(dialect: &dyn Dialect, table: &Table, index: usize) -> String {
    let column = &table.columns[index];
    match (column.default, column.kind) {
        _ if table.foreign_keys.iter().any(|key| key.columns.contains(&index)) => "<the id to link to>".to_owned(),
        (Some(default), _) => dialect.literal(column, &default()),
        (None, Kind::Date | Kind::Time | Kind::Timestamp | Kind::LocalTimestamp | Kind::Uuid) => "<a value>".to_owned(),
        (None, kind) => dialect.literal(column, &kind.placeholder()),
    }
}

/// Moves a table's named sequence past its ids.
pub(super) fn start_sequence(table: &Table) -> Option<String> {
    let sequence = text_literal(&quote_path(table.sequence()?));
    let id = &table.columns[table.serial()?].sql;
    Some(format!("SELECT setval({sequence}, max({id})) FROM {} WHERE {id} > 0", table.sql))
}

/// A column's type without its size and its collation, to cast to.
pub(super) fn base_type(dialect: &dyn Dialect, column: &Column) -> String {
    let kind = if matches!(column.kind, Kind::Enum(_)) { Kind::Text } else { column.kind };
    dialect.column_type(&Column::new("", kind))
}
