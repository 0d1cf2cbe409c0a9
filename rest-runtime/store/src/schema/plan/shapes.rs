//! The shape of a table that exists, and of one that is new.

use crate::{
    catalog::{Catalog, Column, ForeignKey, Table, quote},
    dialect::{
        ColumnShape, Dialect, FoundColumn, FoundIndex, FoundLink, FoundTable, IndexShape, LinkShape, TableShape,
    },
    schema::ddl,
};

pub(super) fn of_found(dialect: &dyn Dialect, tag: usize, sql: &str, found: &FoundTable) -> TableShape {
    let tags = |names: &[String]| -> Vec<usize> {
        names.iter().filter_map(|name| found.columns.iter().position(|column| column.name == *name)).collect()
    };
    let index = |index: &FoundIndex| IndexShape {
        name: index.name.clone(),
        columns: tags(&index.columns),
        is_constraint: index.is_constraint,
        sql: unless_it_exists(&index.sql),
    };
    let link = |link: &FoundLink| LinkShape {
        name: link.name.clone(),
        columns: tags(&link.columns),
        sql: link.sql.clone(),
        target: None,
        cascades: link.on_delete == "CASCADE",
    };
    // On SQLite, a key that we would number has this word.
    let has_serial =
        found.definition.is_empty() || found.definition.contains("AUTOINCREMENT") || !dialect.looks_like_ours(found);
    let column = |(tag, column): (usize, &FoundColumn)| ColumnShape {
        tag,
        name: column.name.clone(),
        declared: match column.collation.as_str() {
            _ if !column.domain.is_empty() => column.domain.clone(),
            "" => column.declared.clone(),
            collation => format!("{} COLLATE {}", column.declared, quote(collation)),
        },
        base: column.base.clone(),
        kind: dialect.kind_of(column),
        digits: column.digits(),
        nullable: column.nullable,
        is_serial: column.is_serial && has_serial,
        is_computed: column.is_computed && !column.is_serial,
        default: column.default.clone(),
        filler: None,
        has_constant_filler: false,
        conversion: None,
    };
    TableShape {
        tag,
        sql: sql.to_owned(),
        schema: found.schema.clone(),
        name: found.name.clone(),
        columns: found.columns.iter().enumerate().map(column).collect(),
        key: found.primary_key().map(|key| tags(&key.columns)).unwrap_or_default(),
        key_name: found.primary_key().map(|key| key.name.clone()).unwrap_or_default(),
        indexes: found.indexes.iter().filter(|index| !index.is_primary).map(index).collect(),
        links: found.links.iter().map(link).collect(),
        definition: unless_it_exists(&found.definition),
        triggers: found.triggers.iter().map(|trigger| unless_it_exists(trigger)).collect(),
    }
}

/// Both databases spell the start of a CREATE that they give back in one way.
fn unless_it_exists(sql: &str) -> String {
    let starts = ["CREATE TABLE ", "CREATE INDEX ", "CREATE UNIQUE INDEX ", "CREATE TRIGGER "];
    let spelt = |start: &&str| Some(format!("{start}IF NOT EXISTS {}", sql.strip_prefix(start)?));
    starts.iter().find_map(spelt).unwrap_or_else(|| sql.to_owned())
}

pub(super) fn of_column(dialect: &dyn Dialect, table: &Table, tag: usize, column: &Column) -> ColumnShape {
    let serial = ddl::serial_definition(dialect, table, column);
    let serial_type = serial.as_deref().and_then(|definition| definition.split(' ').next());
    ColumnShape {
        tag,
        name: column.name.clone(),
        declared: serial_type.map_or_else(|| dialect.column_type(column), str::to_owned),
        base: ddl::base_type(dialect, column),
        kind: column.kind,
        digits: column.digits,
        nullable: column.nullable,
        is_serial: serial.is_some(),
        is_computed: false,
        default: String::new(),
        filler: None,
        has_constant_filler: false,
        conversion: None,
    }
}

pub(super) fn of_index(table: &Table, columns: &[usize], unique: bool, tag: impl Fn(usize) -> usize) -> IndexShape {
    let among = unique.then(|| table.outside_trash());
    IndexShape {
        name: ddl::index_name(&table.name, &ddl::names(table, columns), among.as_deref()),
        columns: ddl::indexed_columns(table, columns, unique).into_iter().map(tag).collect(),
        is_constraint: false,
        sql: ddl::create_index(table, columns, unique),
    }
}

pub(super) fn of_link(
    catalog: &Catalog,
    table: &Table,
    key: &ForeignKey,
    columns: Vec<usize>,
    target: (usize, Vec<usize>),
) -> LinkShape {
    LinkShape {
        name: ddl::link_name(&table.name, &ddl::names(table, &key.columns)),
        columns,
        sql: ddl::foreign_key(catalog, table, key),
        target: Some(target),
        cascades: key.cascades,
    }
}

/// The name that PostgreSQL gives a table's key, unless that is too long.
pub(super) fn key_name(table: &str) -> String {
    format!("{}_pkey", &table[..table.floor_char_boundary(58)])
}
