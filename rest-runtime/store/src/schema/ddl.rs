//! CREATE and ALTER statements.

use sha2::{Digest, Sha256};

use crate::{
    catalog::{Catalog, Column, Fill, ForeignKey, Table, quote},
    dialect::Dialect,
};

/// Creates `tables` with their indexes. Any order of tables works, and so do references in a circle.
/// They can run again, so that they can be the first migration of a database that `create_tables` made.
pub fn create_statements(dialect: &dyn Dialect, catalog: &Catalog, tables: &[&Table]) -> Vec<String> {
    let mut statements: Vec<String> = tables.iter().map(|table| create_table(dialect, catalog, table)).collect();
    for table in tables {
        statements.extend(wanted_indexes(table).map(|(columns, unique)| create_index(table, columns, unique)));
        if !dialect.allows_forward_references() {
            let add = |key: &ForeignKey| {
                let (name, definition) = (name_for(table, &key.columns, "link"), foreign_key(catalog, table, key));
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

fn create_table(dialect: &dyn Dialect, catalog: &Catalog, table: &Table) -> String {
    let definition = |column: &Column| match column.fill {
        Fill::Serial => format!("{} {}", column.sql, dialect.serial(column)),
        _ => {
            format!("{} {}{}", column.sql, dialect.column_type(column), if column.nullable { "" } else { " NOT NULL" })
        }
    };
    let mut lines: Vec<String> = table.columns.iter().map(definition).collect();
    if table.serial().is_none() && !table.key.is_empty() {
        lines.push(format!("PRIMARY KEY ({})", table.list(&table.key)));
    }
    if dialect.allows_forward_references() {
        lines.extend(table.foreign_keys.iter().map(|key| foreign_key(catalog, table, key)));
    }
    format!("CREATE TABLE IF NOT EXISTS {} (\n    {}\n)", table.sql, lines.join(",\n    "))
}

fn foreign_key(catalog: &Catalog, table: &Table, key: &ForeignKey) -> String {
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

fn name_for(table: &Table, columns: &[usize], purpose: &str) -> String {
    let names: Vec<&str> = table.pick(columns).iter().map(|column| column.name.as_str()).collect();
    let readable = format!("{}_{}", table.name, names.join("_"));
    // The hash keeps names apart that underscores or PostgreSQL's 63 bytes would make one.
    let hash = hex::encode(&Sha256::digest(format!("{} {names:?} {purpose}", table.name))[..3]);
    quote(&format!("{}_{hash}", &readable[..readable.floor_char_boundary(56)]))
}

pub(super) fn create_index(table: &Table, columns: &[usize], unique: bool) -> String {
    if unique {
        let among = table.outside_trash();
        let name = name_for(table, columns, &format!("unique{among}"));
        return format!("CREATE UNIQUE INDEX IF NOT EXISTS {name} ON {} ({}){among}", table.sql, table.list(columns));
    }
    let name = name_for(table, columns, "index");
    // The id ends every sort, so with it an index also orders the ties.
    let tie_breakers = table.key.iter().filter(|column| !columns.contains(column));
    let columns: Vec<usize> = columns.iter().chain(tie_breakers).copied().collect();
    format!("CREATE INDEX IF NOT EXISTS {name} ON {} ({})", table.sql, table.list(&columns))
}

/// Adds a column to a table that may have rows.
pub(super) fn add_column(dialect: &dyn Dialect, catalog: &Catalog, table: &Table, index: usize) -> String {
    let column = &table.columns[index];
    let mut sql = format!("ALTER TABLE {} ADD COLUMN {} {}", table.sql, column.sql, dialect.column_type(column));
    match table.foreign_keys.iter().find(|key| key.columns == [index]) {
        Some(key) if !column.nullable => {
            return format!("{sql} {}; {}", references(catalog, key), forbid_null(dialect, table, index));
        }
        Some(key) => sql += &format!(" {}", references(catalog, key)),
        None if !column.nullable => sql += &format!(" NOT NULL DEFAULT {}", filler(dialect, column)),
        None => {}
    }
    sql + ";"
}

/// Fills a column's nulls, and makes it NOT NULL. Which row a link should lead to, only the user knows.
pub(super) fn forbid_null(dialect: &dyn Dialect, table: &Table, index: usize) -> String {
    let (column, is_link) = (&table.columns[index], table.foreign_keys.iter().any(|key| key.columns.contains(&index)));
    let value = if is_link { "<the id to link to>".to_owned() } else { filler(dialect, column) };
    format!(
        "UPDATE {0} SET {1} = {value} WHERE {1} IS NULL; ALTER TABLE {0} ALTER COLUMN {1} SET NOT NULL;",
        table.sql, column.sql
    )
}

/// A value for the rows that a column had none for.
pub(crate) fn filler(dialect: &dyn Dialect, column: &Column) -> String {
    dialect.literal(column, &column.default.map_or_else(|| column.kind.placeholder(), |default| default()))
}
