//! Tables before and after a migration, in a form that says nothing of models.

use crate::{
    catalog::quote,
    model::{Digits, Kind},
};

/// How a database's tables are changed.
pub trait Reshape {
    /// What makes `to` of `from`. No name in `to` is that of something else in `from`.
    fn reshape(&self, from: &Shape, to: &Shape, way: Way) -> Script;

    /// What comes before and after the transaction of a script that `is_framed`.
    fn frame(&self) -> [Vec<String>; 2] {
        [Vec::new(), Vec::new()]
    }

    /// For start-up's hints: statements that make the database generate an id, after those that are there.
    fn make_serial(&self, _table: &str, _column: &str) -> Option<String> {
        None
    }

    /// For start-up's hints: whether `ALTER COLUMN` can set a type or a default.
    fn alters_columns(&self) -> bool;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// From the tables as the database has described them.
    Up,
    /// Back to those.
    Down,
}

#[derive(Clone, Debug, Default)]
pub struct Script {
    /// Without semicolons.
    pub statements: Vec<String>,
    /// It needs settings that no transaction can change, and so begins its own.
    pub is_framed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub(crate) tables: Vec<TableShape>,
}

impl Shape {
    pub(crate) fn table(&self, tag: usize) -> Option<&TableShape> {
        self.tables.iter().find(|table| table.tag == tag)
    }

    /// Its tables that `other` lacks.
    pub(crate) fn without<'s>(&'s self, other: &'s Self) -> impl Iterator<Item = &'s TableShape> {
        self.tables.iter().filter(|table| other.table(table.tag).is_none())
    }

    /// Each table that both have, as it is here and there.
    pub(crate) fn shared_with<'s>(&'s self, other: &'s Self) -> impl Iterator<Item = (&'s TableShape, &'s TableShape)> {
        self.tables.iter().filter_map(|table| Some((table, other.table(table.tag)?)))
    }
}

#[derive(Clone, Debug, Default)]
pub struct TableShape {
    /// The same before and after, whatever its name.
    pub(crate) tag: usize,
    /// With its schema, if it names one.
    pub(crate) sql: String,
    /// Empty if it is not known.
    pub(crate) schema: String,
    pub(crate) name: String,
    pub(crate) columns: Vec<ColumnShape>,
    /// By the columns' tags.
    pub(crate) key: Vec<usize>,
    pub(crate) key_name: String,
    pub(crate) indexes: Vec<IndexShape>,
    pub(crate) links: Vec<LinkShape>,
    /// The CREATE statement of one that is new, or that the database has kept.
    pub(crate) definition: String,
    #[cfg_attr(not(feature = "sqlite"), expect(dead_code, reason = "only there is a table made anew"))]
    pub(crate) triggers: Vec<String>,
}

impl TableShape {
    pub(crate) fn column(&self, tag: usize) -> Option<&ColumnShape> {
        self.columns.iter().find(|column| column.tag == tag)
    }

    /// The names of some of its columns, for a list in SQL.
    pub(crate) fn list(&self, tags: &[usize]) -> String {
        tags.iter().filter_map(|tag| self.column(*tag)).map(ColumnShape::sql).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn columns_without<'s>(&'s self, other: &'s Self) -> impl Iterator<Item = &'s ColumnShape> {
        self.columns.iter().filter(|column| other.column(column.tag).is_none())
    }

    pub(crate) fn columns_shared_with<'s>(
        &'s self,
        other: &'s Self,
    ) -> impl Iterator<Item = (&'s ColumnShape, &'s ColumnShape)> {
        self.columns.iter().filter_map(|column| Some((column, other.column(column.tag)?)))
    }

    /// Its indexes that the table lacks on the other side, where it may not exist.
    pub(crate) fn indexes_without<'s>(&'s self, other: Option<&'s Self>) -> impl Iterator<Item = &'s IndexShape> {
        self.indexes.iter().filter(move |index| other.is_none_or(|other| !other.indexes.contains(index)))
    }

    pub(crate) fn links_without<'s>(&'s self, other: Option<&'s Self>) -> impl Iterator<Item = &'s LinkShape> {
        self.links.iter().filter(move |link| other.is_none_or(|other| !other.links.contains(link)))
    }
}

#[derive(Clone, Debug)]
pub struct ColumnShape {
    /// The same before and after, within its table.
    pub(crate) tag: usize,
    pub(crate) name: String,
    /// As in a definition.
    pub(crate) declared: String,
    /// The type to cast to.
    pub(crate) base: String,
    pub(crate) kind: Kind,
    pub(crate) digits: Option<Digits>,
    pub(crate) nullable: bool,
    pub(crate) is_serial: bool,
    /// The database computes its values.
    pub(crate) is_computed: bool,
    /// Empty if it has none.
    pub(crate) default: String,
    /// For the rows that have no value, in SQL that knows the columns of the other side.
    pub(crate) filler: Option<String>,
    /// Whether that is a constant.
    pub(crate) has_constant_filler: bool,
    /// The user's own SQL for a change of type.
    pub(crate) conversion: Option<String>,
}

impl ColumnShape {
    pub(crate) fn sql(&self) -> String {
        quote(&self.name)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct IndexShape {
    pub(crate) name: String,
    pub(crate) columns: Vec<usize>,
    pub(crate) is_constraint: bool,
    pub(crate) sql: String,
}

/// A foreign key.
#[derive(Clone, Debug, PartialEq)]
pub struct LinkShape {
    pub(crate) name: String,
    pub(crate) columns: Vec<usize>,
    /// What follows its name, with the names of its own side.
    pub(crate) sql: String,
    /// For one that is new: the tag of its target, whose key it refers to.
    pub(crate) target: Option<(usize, Vec<usize>)>,
    pub(crate) cascades: bool,
}
