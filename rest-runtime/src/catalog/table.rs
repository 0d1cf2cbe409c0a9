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
    /// The unique keys that the database really has, once start-up has looked.
    pub(crate) found_unique_keys: Vec<UniqueKey>,
    pub(crate) habits: Habits,
}

#[derive(Clone, Debug)]
pub(crate) struct UniqueKey {
    pub(crate) name: String,
    pub(crate) columns: Vec<usize>,
    /// Whether an INSERT can pass over a row that this key refuses.
    pub(crate) can_be_passed_over: bool,
}

/// What a table does beside holding rows, as start-up found it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Habits {
    pub(crate) triggers: Triggers,
    /// Checks, or unique keys that are partial or on expressions: only the database can tell what they allow.
    pub(crate) has_opaque_constraints: bool,
    /// Whether the database has a name of its own for each row.
    pub(crate) has_row_handles: bool,
}

/// A trigger may write to any row of any table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Triggers {
    #[default]
    None,
    /// What they do to a row that is being written, RETURNING shows.
    Before,
    /// At least one runs once RETURNING has read the row.
    After,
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
    /// How many digits of a second a timestamp keeps.
    pub(crate) second_digits: u16,
    /// No field has it, and its values pass through us as text that only the dialect can read.
    pub(crate) is_packed: bool,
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

impl Fill {
    /// Whether an INSERT may give a value.
    pub(crate) fn is_written(self) -> bool {
        self != Self::Generated
    }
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

    /// The unique key on just these columns that an INSERT can pass over.
    pub(crate) fn passable_key(&self, columns: &[usize]) -> Option<&UniqueKey> {
        let is_on_them = |key: &UniqueKey| {
            key.columns.len() == columns.len() && key.columns.iter().all(|column| columns.contains(column))
        };
        self.found_unique_keys.iter().find(|key| key.can_be_passed_over && is_on_them(key))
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
            second_digits: 6,
            is_packed: false,
        }
    }

    /// One that no field has, of the database's type `cast`.
    pub(crate) fn packed(name: &str, cast: &str) -> Self {
        Self { cast: Some(cast.to_owned()), is_packed: true, ..Self::new(name, Kind::Text).optional() }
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
