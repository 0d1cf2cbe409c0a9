use super::{FoundColumn, FoundTable, Statement};
use crate::{
    catalog::{Column, Table},
    model::Kind,
};

/// How a database is asked about its tables, and what its answers mean. In each answer, a row starts with the place of
/// its table among those that were asked for.
pub trait Describe {
    /// Lists all tables and views but the database's own, as `ListedTable::from_row` reads them.
    fn list_tables(&self) -> Statement;

    /// Lists those of these schemas and sequences that exist. Both are named as in SQL.
    fn describe_names(&self, names: &[String]) -> Statement;

    /// Lists the columns of those of `tables` that exist, as `FoundColumn::from_row` reads them.
    fn describe_columns(&self, tables: &[&Table]) -> Statement;

    /// Lists indexes on plain columns, as `FoundIndex::from_rows` reads them.
    fn describe_indexes(&self, tables: &[&Table]) -> Statement;

    /// Lists foreign keys, as `FoundLink::from_rows` reads them.
    fn describe_links(&self, tables: &[&Table]) -> Statement;

    /// Lists what is known of each table as a whole, as `FoundTable::take_facts` reads it.
    fn describe_habits(&self, tables: &[&Table]) -> Statement;

    /// Adds what only the text of a table's definition says.
    fn read_definition(&self, _table: &mut FoundTable) {}

    /// Lists the columns that a row needs in order to be inserted again as it was: the name, and the type to cast to.
    fn describe_stored_columns(&self, table: &Table) -> Statement;

    /// Lists the foreign keys by which the database deletes or changes other rows when one of `table`'s is deleted: the
    /// other table's name, and what follows FROM to find its rows for `t0`. That is null where we may not see them all.
    fn describe_dependents(&self, table: &Table) -> Statement;

    /// Gives some of a column's values as text, where only they can tell how it spells them.
    fn sample(&self, _table: &Table, _column: &Column, _found: &FoundColumn) -> Option<Statement> {
        None
    }

    /// Lists the ways in which the first values of a column are stored, where its type does not decide that: `integer`,
    /// `real`, `text` and `blob`.
    fn storage_classes(&self, _table: &Table, _column: &FoundColumn, _most: usize) -> Option<Statement> {
        None
    }

    /// Tells a column how its values are spelt.
    fn learn_spelling(&self, column: &mut Column, found: &FoundColumn, sample: &[String]);

    /// Whether a column that exists can hold the field's values without loss.
    fn holds(&self, found: &FoundColumn, column: &Column) -> bool;

    /// What a column's type stands for. An enum is text.
    fn kind_of(&self, found: &FoundColumn) -> Kind;

    /// SQL for a value that no id can be, where a column can hold any value.
    fn misfit(&self) -> Option<&'static str> {
        None
    }

    /// What a column that is declared for this kind can hold, whatever the name of its type says.
    fn widest(&self, kind: Kind) -> Kind {
        kind
    }

    /// Whether a table is as `create_tables` would have made it. Of another, only what a model needs is changed.
    fn looks_like_ours(&self, table: &FoundTable) -> bool;
}
