use diesel::{
    pg::{Pg, PgQueryBuilder},
    query_builder::QueryBuilder,
};

use super::MappingId;
use crate::model::{Digits, Kind, TableSource, Value};

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    /// Without schema or quotes.
    pub(crate) name: String,
    /// As it stands in SQL.
    pub(crate) sql: String,
    /// The struct whose values it holds.
    pub(crate) entity: &'static str,
    /// Whether its definition is ours, so that `create_tables` makes it.
    pub(crate) is_own: bool,
    /// Whether clients write to it, so that every column needs a value.
    pub(crate) takes_inserts: bool,
    /// Whether it is the table of a resource that has a route which writes, or of its children. A join table is not.
    pub(crate) is_written_by_clients: bool,
    pub(crate) columns: Vec<Column>,
    pub(crate) key: Vec<usize>,
    pub(crate) unique_keys: Vec<Vec<usize>>,
    pub(crate) indexes: Vec<Vec<usize>>,
    pub(crate) foreign_keys: Vec<ForeignKey>,
    /// The unique keys that the database really has, by name, once start-up has looked.
    pub(crate) found_unique_keys: Vec<(String, Vec<usize>)>,
}

#[derive(Clone, Debug)]
pub(crate) struct ForeignKey {
    pub(crate) columns: Vec<usize>,
    pub(crate) target: MappingId,
    /// For rows that are only a part of the row they refer to.
    pub(crate) cascades: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// The name in quotes.
    pub(crate) sql: String,
    pub(crate) kind: Kind,
    pub(crate) nullable: bool,
    pub(crate) digits: Option<Digits>,
    pub(crate) fill: Fill,
    pub(crate) default: Option<fn() -> Value>,
    /// The field's name for errors. None where clients may not know of it.
    pub(crate) property: Option<String>,
    /// The database's own name for the type, where values must be cast to it.
    pub(crate) cast: Option<String>,
    pub(crate) max_length: Option<usize>,
}

/// Who gives a column its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fill {
    Program,
    /// The database, from a sequence.
    Serial,
    /// The database, unless a value is given.
    Default,
    /// The database, always.
    Generated,
}

pub(crate) fn quote(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}

impl Table {
    pub(crate) fn new(source: TableSource, derived_name: &str, entity: &'static str) -> Self {
        let table = |name: &str, sql, is_own| Self { name: name.to_owned(), sql, entity, is_own, ..Self::default() };
        match source {
            TableSource::Own(name) => table(name, quote(name), true),
            TableSource::Derived => table(derived_name, quote(derived_name), true),
            TableSource::Diesel(diesel_table) => {
                let mut builder = PgQueryBuilder::default();
                diesel_table().to_sql(&mut builder, &Pg).expect("a table's name is always valid SQL");
                let sql = builder.finish();
                let unqualified =
                    sql.rsplit("\".\"").next().unwrap_or_default().trim_matches('"').replace("\"\"", "\"");
                table(&unqualified, sql, false)
            }
        }
    }

    pub(crate) fn add(&mut self, column: Column) -> usize {
        self.columns.push(column);
        self.columns.len() - 1
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    pub(crate) fn pick(&self, columns: &[usize]) -> Vec<&Column> {
        columns.iter().map(|&index| &self.columns[index]).collect()
    }

    /// The names of some columns, for a list in SQL.
    pub(crate) fn list(&self, columns: &[usize]) -> String {
        self.pick(columns).iter().map(|column| column.sql.as_str()).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn serial(&self) -> Option<usize> {
        self.columns.iter().position(|column| column.fill == Fill::Serial)
    }

    /// Gives each foreign key an index, unless another one starts with its columns.
    pub(super) fn index_foreign_keys(&mut self) {
        for ForeignKey { columns, .. } in &self.foreign_keys {
            let mut existing = std::iter::once(&self.key).chain(&self.unique_keys).chain(&self.indexes);
            if !existing.any(|index| index.starts_with(columns)) {
                self.indexes.push(columns.clone());
            }
        }
    }
}

impl Column {
    pub(crate) fn new(name: impl Into<String>, kind: Kind) -> Self {
        let name = name.into();
        Self {
            sql: quote(&name),
            name,
            kind,
            nullable: false,
            digits: None,
            fill: Fill::Program,
            default: None,
            property: None,
            cast: None,
            max_length: None,
        }
    }

    pub(crate) fn optional(self) -> Self {
        Self { nullable: true, ..self }
    }

    /// Makes a value what the column will hold, or says why it cannot.
    pub(crate) fn fit(&self, value: &mut Value) -> Result<(), String> {
        match (&*value, self.max_length) {
            (Value::Text(text), Some(max)) if text.chars().count() > max => {
                Err(format!("length must be at most {max}"))
            }
            _ => value.storable(self.digits),
        }
    }
}
