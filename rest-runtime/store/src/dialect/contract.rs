use std::time::Duration;

use super::{Binds, Describe, Reshape, Statement};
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
pub trait Dialect: Describe + Reshape + Send + Sync {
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

    /// Text with plain letters in the place of those that have marks, as `STROKED` has some of them.
    fn without_accents(&self, expression: &str) -> String;

    /// A SELECT of an array's items, under the name of `item`, which learns how they are spelt.
    fn items(&self, item: &mut Column, array: &str) -> String;

    /// A column in a form that JSON holds without loss.
    fn cell(&self, column: &Column, expression: &str) -> String;

    /// An aggregate: JSON text with an array or object of `cells` for each row.
    fn collect_rows(&self, cells: &str, order: &str) -> String;

    fn column_type(&self, column: &Column) -> String;

    /// The type and constraints of a generated integer id that is the whole key.
    fn serial(&self, column: &Column) -> String;

    /// The same for one that is a part of it. None if no column can do that.
    fn serial_part(&self, column: &Column) -> Option<String>;

    /// Whether it has schemas and sequences.
    fn has_schemas(&self) -> bool;

    fn literal(&self, column: &Column, value: &Value) -> String;

    /// Whether CREATE TABLE may refer to a table that does not exist yet.
    fn allows_forward_references(&self) -> bool;

    /// The database's own name for a row, which holds until the row is updated.
    fn row_handle(&self) -> Vec<Column>;

    /// Any value as text, from which [`Self::rows`] restores it for a column that `is_packed`.
    fn packed(&self, expression: &str) -> String;

    /// The column as a packed one, if its kind would round some of its values.
    fn as_exact_text(&self, _column: &Column) -> Option<Column> {
        None
    }

    /// What lets an INSERT give an id that the database would otherwise insist on choosing.
    fn overriding_ids(&self) -> &'static str;

    /// Makes deletes whose foreign keys are checked only once all are made. `write` gives the SQL of each in turn.
    fn together(&self, count: usize, write: &dyn Fn(usize, &mut Binds) -> String) -> Vec<Statement>;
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

pub(crate) fn text_literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Letters whose marks Unicode does not take apart, and the plain ones in the same order.
pub(crate) const STROKED: [&str; 2] = ["øØłŁđĐħĦ", "oOlLdDhH"];
