use std::time::Duration;

use super::{Binds, FoundColumn, Statement};
use crate::{
    catalog::{Column, Table},
    model::{Key, Kind, Value},
};

/// How far a transaction is shielded from others. SQLite runs writers one at a time, so it is always serializable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// Each statement sees what was committed before it.
    #[default]
    ReadCommitted,
    /// Every statement sees one snapshot.
    RepeatableRead,
    /// As if transactions ran one at a time.
    Serializable,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lock {
    #[default]
    None,
    /// What a foreign key takes on its target.
    Reference,
    Update,
    Delete,
}

/// What a transaction on our own queues does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bookkeeping {
    Read,
    /// Its loss in a crash only repeats some work.
    Repeatable,
    Durable,
}

/// When the database ends a transaction by itself. Nothing else can free the locks of a node that is frozen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bounds {
    /// Those of a request that has the usual timeout.
    #[default]
    Usual,
    /// Those of a request that has this timeout.
    Request(Duration),
    /// For changes to tables: whoever waits for such a lock holds up all who come later.
    Migration,
    /// A user's job takes as long as it takes.
    Job,
}

impl Bounds {
    pub const USUAL_TIMEOUT: Duration = Duration::from_secs(60);
}

/// The SQL that differs between databases. Methods that take `binds` add to them and return text that refers to them.
pub trait Dialect: Send + Sync {
    fn begin(&self, isolation: Isolation, read_only: bool) -> Statement;

    /// Begins a transaction on our own queues, which are read by index however stale their statistics are.
    /// The database ends it once it has been idle for `longest_idle`.
    fn begin_bookkeeping(&self, work: Bookkeeping, longest_idle: Duration) -> Vec<Statement>;

    /// Follows BEGIN, where a transaction's bounds are not those that its connection has.
    fn bound_transaction(&self, _bounds: Bounds) -> Vec<Statement> {
        Vec::new()
    }

    /// Makes an INSERT of one row leave nothing but its trace in the database's log. It reads no other row.
    fn insert_and_delete(&self, table: &str, insert: Statement) -> [Statement; 2];

    /// Sets a variable until the transaction ends. None where there are none.
    fn set_variable(&self, name: &str, value: &str) -> Option<Statement>;

    /// Tells other processes of the commit. None where they cannot be told.
    fn notify(&self, channel: &str) -> Option<Statement>;

    /// The clause that locks the selected rows and passes over those that others have locked.
    fn skip_locked(&self) -> &'static str;

    /// What follows a column to match it with the rows of a query, which then runs exactly once.
    fn in_query(&self, query: &str) -> String;

    /// Fails if the transaction has failed, where COMMIT itself would not.
    fn probe_transaction(&self) -> Option<Statement>;

    /// Locks a name until the transaction ends. None where a transaction locks everything.
    fn lock_name(&self, name: &str) -> Option<Statement>;

    /// Like [`Self::lock_name`], but it never waits: its one value says whether it got the lock.
    fn try_lock_name(&self, name: &str) -> Option<Statement>;

    /// The clause that locks the selected rows.
    fn lock(&self, lock: Lock) -> &'static str;

    /// What stands before a placeholder's number.
    fn placeholder_sign(&self) -> char;

    fn push_placeholder(&self, sql: &mut String, binds: &mut Binds, kind: Kind, value: Value) {
        sql.push(self.placeholder_sign());
        sql.push_str(itoa::Buffer::new().format(binds.push(kind, value)));
    }

    fn placeholder(&self, binds: &mut Binds, kind: Kind, value: Value) -> String {
        let mut sql = String::new();
        self.push_placeholder(&mut sql, binds, kind, value);
        sql
    }

    /// Appends a value of a column's type.
    fn push_bind(&self, sql: &mut String, binds: &mut Binds, column: &Column, value: Value) {
        self.push_placeholder(sql, binds, column.kind, value);
    }

    fn bind(&self, binds: &mut Binds, column: &Column, value: Value) -> String {
        let mut sql = String::new();
        self.push_bind(&mut sql, binds, column, value);
        sql
    }

    /// A SELECT of any number of rows with a fixed number of bound values. Its columns are `c0`, `c1`, ... and `n`,
    /// the row's place.
    fn rows(&self, binds: &mut Binds, columns: &[&Column], rows: &[&[Value]]) -> String;

    /// Holds where `expressions` equal one of any number of keys.
    fn one_of(&self, binds: &mut Binds, expressions: &str, columns: &[&Column], keys: &[Key]) -> String {
        in_rows(self, binds, expressions, columns, keys)
    }

    /// A column as it stands in a select list.
    fn selected(&self, column: &Column, expression: &str) -> String;

    /// A column as RETURNING names it.
    fn returned(&self, _table: &Table, column: &Column) -> String {
        column.sql.clone()
    }

    /// Either side of `=`.
    fn compared(&self, column: &Column, expression: String) -> String;

    /// Either side of `<`, or a key of a sort.
    fn ordered(&self, column: &Column, expression: &str) -> String;

    /// A timestamp in a form that compares by time, whether or not its column has a zone.
    fn instant(&self, expression: String) -> String {
        expression
    }

    /// Text that compares by code point.
    fn binary_text(&self, expression: &str) -> String;

    fn lower(&self, expression: &str) -> String;

    /// The place of `needle` in `haystack` from 1, or 0, with the case of every script ignored.
    fn find_text(&self, haystack: &str, needle: &str) -> String;

    /// A column in a form that JSON holds without loss.
    fn cell(&self, column: &Column, expression: &str) -> String;

    /// An aggregate: JSON text with an array or object of `cells` for each row.
    fn collect_rows(&self, cells: &str, order: &str) -> String;

    fn column_type(&self, column: &Column) -> String;

    /// The type and constraints of a generated integer id.
    fn serial(&self, column: &Column) -> String;

    fn literal(&self, column: &Column, value: &Value) -> String;

    /// Whether CREATE TABLE may refer to a table that does not exist yet.
    fn allows_forward_references(&self) -> bool;

    /// Statements that give a column the type that its field needs.
    fn change_type(&self, table: &Table, column: &Column) -> String;

    /// What to know before running the `ALTER COLUMN` that start-up prints.
    fn note_on_altering_columns(&self) -> Option<&'static str> {
        None
    }

    /// Lists the columns of those of `tables` that exist, as `FoundColumn::from_row` reads them.
    fn describe_columns(&self, tables: &[&Table]) -> Statement;

    /// Lists indexes on plain columns: the table's place, the index's name, whether it is unique, a column, whether
    /// `ON CONFLICT` can name it, and for a partial one SQL that ends with its WHERE. The rows of an index are adjacent
    /// and in order.
    fn describe_indexes(&self, tables: &[&Table]) -> Statement;

    /// Lists for each table its place, and whether it has triggers, AFTER triggers, opaque constraints, row handles,
    /// row-level security, row-level security that binds us, and a trigger that can fill in a new row.
    fn describe_habits(&self, tables: &[&Table]) -> Statement;

    /// Lists the columns that a row needs in order to be inserted again as it was: the name, and the type to cast to.
    fn describe_stored_columns(&self, table: &Table) -> Statement;

    /// Lists the foreign keys by which the database deletes or changes other rows when one of `table`'s is deleted: the
    /// other table's name, and what follows FROM to find its rows for `t0`. That is null where we may not see them all.
    fn describe_dependents(&self, table: &Table) -> Statement;

    /// The database's own name for a row, which holds until the row is updated.
    fn row_handle(&self) -> Vec<Column>;

    /// Any value as text, from which [`Self::rows`] restores it for a column that `is_packed`.
    fn packed(&self, expression: &str) -> String;

    /// What lets an INSERT give an id that the database would otherwise insist on choosing.
    fn overriding_ids(&self) -> &'static str;

    /// Makes deletes whose foreign keys are checked only once all are made. `write` gives the SQL of each in turn.
    fn together(&self, count: usize, write: &dyn Fn(usize, &mut Binds) -> String) -> Vec<Statement>;

    /// Gives some of a column's values as text, where only they can tell how it spells them.
    fn sample(&self, _table: &Table, _column: &Column, _found: &FoundColumn) -> Option<Statement> {
        None
    }

    /// Tells a column how its values are spelt.
    fn learn_spelling(&self, column: &mut Column, found: &FoundColumn, sample: &[String]);

    /// Statements that make the database generate an id, after those that are there. None if it cannot be told to.
    fn make_serial(&self, _table: &Table, _column: &Column) -> Option<String> {
        None
    }

    /// Whether a column that exists can hold the field's values without loss.
    fn holds(&self, found: &FoundColumn, column: &Column) -> bool;
}

impl dyn Dialect + '_ {
    /// False where a transaction that writes has the whole database to itself.
    pub fn locks_rows(&self) -> bool {
        !self.lock(Lock::Update).is_empty()
    }

    /// A statement on one of our own tables, in SQL that every database reads. `$1` stands for the first value.
    /// A null is bound as text.
    pub fn statement(&self, sql: &str, values: impl IntoIterator<Item = Value>) -> Statement {
        let binds = Binds(values.into_iter().map(|value| (value.plain_kind(), value)).collect());
        Statement::new(sql.replace('$', self.placeholder_sign().encode_utf8(&mut [0; 4])), binds)
    }
}

pub(crate) fn in_rows<D: Dialect + ?Sized>(
    dialect: &D,
    binds: &mut Binds,
    expressions: &str,
    columns: &[&Column],
    keys: &[Key],
) -> String {
    let rows: Vec<&[Value]> = keys.iter().map(|key| key.0.as_slice()).collect();
    let cell = |(place, column): (usize, &&Column)| dialect.compared(column, format!("c{place}"));
    let cells: Vec<String> = columns.iter().enumerate().map(cell).collect();
    format!("({expressions}) IN (SELECT {} FROM ({}) v)", cells.join(", "), dialect.rows(binds, columns, &rows))
}

/// The names that [`Dialect::rows`] gives its first columns.
pub(crate) fn row_columns(count: usize) -> String {
    (0..count).map(|index| format!("c{index}")).collect::<Vec<_>>().join(", ")
}

pub(crate) fn text_literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
