//! Transactions on the outbox's tables.

use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::{
    catalog::{Catalog, Column},
    database::{Database, Intent, explain},
    dialect::{Binds, Bookkeeping, Dialect, Rows, Statement},
    error::Result,
    model::{Key, Kind, Value},
};

/// An event's aggregate, from its columns.
pub(super) const AGGREGATE: &str = "aggregatetype || '/' || coalesce(row_key, aggregateid)";
pub(super) const IS_HEAD: &str = "state IN ('ready', 'parked')";
pub(super) const IS_OPEN: &str = "state NOT IN ('done', 'dropped')";

#[derive(Clone)]
pub struct Queue(Database);

pub(super) fn text(value: &str) -> Value {
    Value::Text(value.to_owned())
}

pub(super) fn size(number: usize) -> Value {
    Value::Int(number.try_into().unwrap_or(i64::MAX))
}

/// The values of a row, taken in turn.
pub(super) struct Cells(std::vec::IntoIter<Value>);

impl Cells {
    pub(super) fn of(row: Vec<Value>) -> Self {
        Self(row.into_iter())
    }

    pub(super) fn value(&mut self) -> Value {
        self.0.next().unwrap_or_default()
    }

    pub(super) fn text(&mut self) -> String {
        self.value().into_text()
    }

    pub(super) fn number(&mut self) -> i64 {
        self.value().as_int().unwrap_or_default()
    }

    pub(super) fn count(&mut self) -> u32 {
        self.number().try_into().unwrap_or(u32::MAX)
    }

    pub(super) fn time(&mut self) -> Option<DateTime<Utc>> {
        self.value().as_moment()
    }
}

impl Queue {
    pub fn new(database: Database) -> Self {
        Self(database)
    }

    pub(super) fn dialect(&self) -> &dyn Dialect {
        self.0.dialect()
    }

    /// `$1` stands for the first value.
    pub(super) fn sql(&self, sql: &str, values: impl IntoIterator<Item = Value>) -> Statement {
        self.dialect().statement(sql, values)
    }

    /// The same, where `@seqs` stands for the condition that `seq` is one of these.
    pub(super) fn sql_on(&self, seqs: &[i64], sql: &str, values: impl IntoIterator<Item = Value>) -> Statement {
        let keys: Vec<Key> = seqs.iter().map(|seq| Key(vec![Value::Int(*seq)])).collect();
        let seq = Column::new("", Kind::I64);
        self.completed(self.sql(sql, values), "@seqs", |binds| self.dialect().one_of(binds, "seq", &[&seq], &keys))
    }

    /// Puts SQL that has values of its own in the place of `mark`.
    pub(super) fn completed(
        &self,
        mut statement: Statement,
        mark: &str,
        sql: impl FnOnce(&mut Binds) -> String,
    ) -> Statement {
        statement.sql = statement.sql.replace(mark, &sql(&mut statement.binds));
        statement
    }

    /// Runs a whole transaction in one round trip, and gives the rows of the statements that return any.
    pub(super) async fn transact(&self, work: Bookkeeping, statements: Vec<Statement>) -> Result<Vec<Rows>> {
        // So a frozen node has lost its turn before another gives up waiting for it.
        let longest_idle = self.0.longest_lock_wait().map_or(Duration::from_secs(5), |wait| wait / 2);
        let mut all = self.dialect().begin_bookkeeping(work, longest_idle.max(Duration::from_secs(1)));
        all.extend(statements);
        all.push(Statement::plain("COMMIT"));
        let returns: Vec<bool> = all.iter().map(|statement| statement.returns.is_some()).collect();
        let mut lease = self.0.lease(if work == Bookkeeping::Read { Intent::Read } else { Intent::Write }).await?;
        lease.in_transaction = true;
        let results = lease.run(all).await.map_err(|error| explain(error, &Catalog::default()))?;
        lease.in_transaction = false;
        Ok(results.into_iter().zip(returns).filter_map(|(rows, returns)| returns.then_some(rows)).collect())
    }

    /// Whatever makes or ends a head takes turns, so that every aggregate keeps exactly one.
    pub(super) async fn in_turn(&self, work: Bookkeeping, mut statements: Vec<Statement>) -> Result<Rows> {
        statements.splice(..0, self.dialect().lock_name("rest_outbox"));
        Ok(self.transact(work, statements).await?.concat())
    }

    pub(super) async fn read(&self, statement: Statement) -> Result<impl Iterator<Item = Cells> + use<>> {
        Ok(self.transact(Bookkeeping::Read, vec![statement]).await?.into_iter().flatten().map(Cells::of))
    }

    /// SQL that gives a head to each aggregate that has none, of the sink `$1` and of the deliveries that match.
    pub(super) fn promotion(&self, deliveries: &str) -> String {
        let aggregates =
            format!("SELECT DISTINCT aggregate FROM rest_outbox_deliveries WHERE sink = $1 AND {deliveries}");
        let own = "FROM rest_outbox_deliveries d WHERE d.aggregate = v.aggregate AND d.sink = $1";
        let oldest = format!(
            "SELECT (SELECT d.seq {own} AND d.state = 'waiting' ORDER BY d.seq LIMIT 1) FROM ({aggregates}) v
            WHERE (SELECT 1 {own} AND d.{IS_HEAD} LIMIT 1) IS NULL"
        );
        let oldest = self.dialect().in_query(&oldest);
        format!("UPDATE rest_outbox_deliveries SET state = 'ready' WHERE sink = $1 AND seq {oldest}")
    }

    /// The value that was first offered under this name.
    pub async fn fact(&self, name: &str, offered: &str) -> Result<String> {
        let insert = "INSERT INTO rest_outbox_facts (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING";
        let select = "SELECT value FROM rest_outbox_facts WHERE name = $1";
        let statements =
            vec![self.sql(insert, [text(name), text(offered)]), self.sql(select, [text(name)]).returning([Kind::Text])];
        let row = self.transact(Bookkeeping::Durable, statements).await?.concat().pop();
        Ok(Cells::of(row.unwrap_or_default()).text())
    }
}
