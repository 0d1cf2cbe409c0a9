use diesel::{
    pg::{Pg, PgQueryBuilder},
    query_builder::QueryBuilder,
};

use super::column::{Column, Fill, Numbering, quote};
use crate::model::{FieldModel, Kind, Model, TableSource};

/// The place of a mapping in its catalog.
pub type MappingId = usize;

#[derive(Clone, Debug, Default)]
pub struct Table {
    /// Without schema or quotes.
    pub name: String,
    /// The one that its struct names. A diesel table has its own only in `sql`.
    pub schema: Option<String>,
    /// The name that its struct or field says it had.
    pub renamed_from: Option<&'static str>,
    /// As it stands in SQL.
    pub sql: String,
    /// The struct whose values it holds.
    pub entity: &'static str,
    /// Whether its definition is ours, so that `create_tables` makes it.
    pub is_own: bool,
    /// Whether clients write to it, so that every column needs a value.
    pub takes_inserts: bool,
    /// Whether the API is meant to create its rows, so that no column without a field may be required.
    pub is_filled_by_us: bool,
    /// Whether it is the table of a resource that has a route which writes, or of its children. A join table is not.
    pub is_written_by_clients: bool,
    pub columns: Vec<Column>,
    pub key: Vec<usize>,
    pub unique_keys: Vec<Vec<usize>>,
    pub indexes: Vec<Vec<usize>>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The columns of the fields that are no links.
    pub plain_columns: Vec<usize>,
    /// Whether a link has a column that holds another field.
    pub has_shared_columns: bool,
    /// Each unique key holds these.
    pub tenant_columns: Vec<usize>,
    /// The column that is set in a row that is in the trash. Unique keys pass over such a row.
    pub deleted_at: Option<usize>,
    /// The unique keys that the database really has, once start-up has looked.
    pub found_unique_keys: Vec<UniqueKey>,
    pub habits: Habits,
}

#[derive(Clone, Debug)]
pub struct UniqueKey {
    pub name: String,
    pub columns: Vec<usize>,
    /// Whether an INSERT can pass over a row that this key refuses.
    pub can_be_passed_over: bool,
    pub ignores_trash: bool,
}

/// What a table does beside holding rows, as start-up found it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    pub triggers: Triggers,
    /// Whether a trigger can give a new row the values that it lacks.
    pub fills_new_rows: bool,
    /// Checks, or unique keys that are partial or on expressions: only the database can tell what they allow.
    pub has_opaque_constraints: bool,
    /// Whether the database has a name of its own for each row.
    pub has_row_handles: bool,
    pub row_security: RowSecurity,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RowSecurity {
    #[default]
    Off,
    On,
    /// It is on, and does not bind the role that we connect as.
    Bypassed,
}

/// A trigger may write to any row of any table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Triggers {
    #[default]
    None,
    /// What they do to a row that is being written, RETURNING shows.
    Before,
    /// At least one runs once RETURNING has read the row.
    After,
}

#[derive(Clone, Debug)]
pub struct ForeignKey {
    pub columns: Vec<usize>,
    pub target: MappingId,
    /// For rows that are only a part of the row they refer to.
    pub cascades: bool,
    /// Those of its columns that hold another field, or the parent. The link can only agree with them.
    pub borrowed: Vec<usize>,
}

impl ForeignKey {
    pub fn new(columns: Vec<usize>, target: MappingId, cascades: bool) -> Self {
        Self { columns, target, cascades, borrowed: Vec::new() }
    }
}

impl Table {
    pub fn new(source: TableSource, derived_name: &str, entity: &'static str) -> Self {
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

    /// Leaves a diesel table as it is.
    pub fn in_schema(mut self, schema: Option<&str>) -> Self {
        if self.is_own {
            self.sql = schema.into_iter().chain([self.name.as_str()]).map(quote).collect::<Vec<_>>().join(".");
            self.schema = schema.map(str::to_owned);
        }
        self
    }

    /// With its schema, and without quotes.
    pub fn label(&self) -> String {
        self.sql.replace('"', "")
    }

    /// For the columns of a link.
    pub fn borrowed(&self, link: &[usize]) -> &[usize] {
        let keys = if self.has_shared_columns { self.foreign_keys.as_slice() } else { &[] };
        keys.iter().find(|key| key.columns == link).map_or(&[], |key| &key.borrowed)
    }

    /// The columns of a link that are null where there is none.
    pub fn own_columns(&self, link: &[usize]) -> Vec<usize> {
        link.iter().copied().filter(|column| !self.borrowed(link).contains(column)).collect()
    }

    pub fn add(&mut self, column: Column) -> usize {
        self.columns.push(column);
        self.columns.len() - 1
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    pub fn pick(&self, columns: &[usize]) -> Vec<&Column> {
        columns.iter().map(|&index| &self.columns[index]).collect()
    }

    /// The names of some columns, for a list in SQL.
    pub fn list(&self, columns: &[usize]) -> String {
        self.pick(columns).iter().map(|column| column.sql.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// The unique key on just these columns that an INSERT can pass over.
    pub fn passable_key(&self, columns: &[usize]) -> Option<&UniqueKey> {
        let is_on_them = |key: &UniqueKey| {
            key.columns.len() == columns.len() && key.columns.iter().all(|column| columns.contains(column))
        };
        self.found_unique_keys.iter().find(|key| key.can_be_passed_over && is_on_them(key))
    }

    pub fn serial(&self) -> Option<usize> {
        self.columns.iter().position(|column| column.fill == Fill::Serial)
    }

    /// The name of the one that its ids come from.
    pub(crate) fn sequence(&self) -> Option<&'static str> {
        match self.columns[self.serial()?].numbering {
            Numbering::Sequence(name) => Some(name),
            _ => None,
        }
    }

    /// Two links in an id may share a column.
    pub(crate) fn distinct_key(&self) -> Vec<usize> {
        let is_first = |(place, column): &(usize, &usize)| !self.key[..*place].contains(column);
        self.key.iter().enumerate().filter(is_first).map(|(_, column)| *column).collect()
    }

    /// What ends a unique index, or an `ON CONFLICT` that names it, so that it passes over the trash.
    pub(crate) fn outside_trash(&self) -> String {
        self.deleted_at.map(|column| format!(" WHERE {} IS NULL", self.columns[column].sql)).unwrap_or_default()
    }

    /// Makes each unique key hold within a tenant, and lets a tenant's rows be read in the order of their ids.
    pub(super) fn divide_by_tenant(&mut self, columns: Vec<usize>) {
        for key in self.unique_keys.iter_mut().filter(|key| !columns.iter().all(|column| key.contains(column))) {
            key.splice(..0, columns.iter().copied());
        }
        if !self.key.starts_with(&columns) && !self.indexes.contains(&columns) {
            self.indexes.push(columns.clone());
        }
        self.tenant_columns = columns;
    }

    /// Gives each foreign key an index, unless another one starts with its columns.
    pub(super) fn index_foreign_keys(&mut self) {
        for ForeignKey { columns, .. } in &self.foreign_keys {
            let whole_keys = self.unique_keys.iter().filter(|_| self.deleted_at.is_none());
            let mut existing = std::iter::once(&self.key).chain(whole_keys).chain(&self.indexes);
            if !existing.any(|index| index.starts_with(columns)) {
                self.indexes.push(columns.clone());
            }
        }
    }
}

impl Model {
    /// For messages: a field's table and column, as far as its struct alone can tell.
    pub fn place_of(&self, field: &FieldModel) -> String {
        let table = Table::new(self.table, "", self.name).name;
        match field.kind {
            Kind::List(Kind::Part(part)) => {
                Table::new(part().table, &format!("{}_{}", self.stem, field.ident), "").name
            }
            Kind::Part(_) if !table.is_empty() => table,
            _ if table.is_empty() => field.columns.first().unwrap_or(&field.ident).to_string(),
            _ => format!("{table}.{}", field.columns.first().unwrap_or(&field.ident)),
        }
    }
}
