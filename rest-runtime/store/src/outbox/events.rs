//! An event's own row: stored, dispatched and pruned.

use std::time::Duration;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::queue::{AGGREGATE, Cells, IS_HEAD, IS_OPEN, Queue, size, text};
use crate::{
    catalog::Column,
    dialect::{Binds, Bookkeeping, Dialect, Statement},
    error::Result,
    model::{Kind, Value, earlier, later, now},
};

#[derive(Debug)]
pub struct StoredEvent {
    pub id: Uuid,
    pub aggregate_type: String,
    pub aggregate_id: String,
    pub event_type: String,
    pub json: String,
}

impl StoredEvent {
    /// What to select from the outbox under the alias `o`.
    pub(super) const COLUMNS: &str = "o.id, o.aggregatetype, o.aggregateid, o.type, CAST(o.payload AS text)";
    pub(super) const KINDS: [Kind; 5] = [Kind::Uuid, Kind::Text, Kind::Text, Kind::Text, Kind::Text];

    pub(super) fn read(cells: &mut Cells) -> Self {
        let id = if let Value::Uuid(id) = cells.value() { id } else { Uuid::nil() };
        Self {
            id,
            aggregate_type: cells.text(),
            aggregate_id: cells.text(),
            event_type: cells.text(),
            json: cells.text(),
        }
    }
}

pub struct NewEvent {
    pub event: StoredEvent,
    /// What it is ordered by, where that is not its aggregate id.
    pub row_key: Option<String>,
    pub delay: Option<Duration>,
}

impl NewEvent {
    pub fn insert(self, dialect: &dyn Dialect) -> Statement {
        let Self { event, row_key, delay } = self;
        let values = [
            (Kind::Uuid, Value::Uuid(event.id)),
            (Kind::Json, Value::Text(event.json)),
            (Kind::Text, Value::Text(event.aggregate_type)),
            (Kind::Text, Value::Text(event.aggregate_id)),
            (Kind::Text, Value::Text(event.event_type)),
            (Kind::Timestamp, delay.map_or(Value::Null, |delay| Value::Timestamp(later(delay)))),
            (Kind::Text, row_key.map_or(Value::Null, Value::Text)),
        ];
        let mut binds = Binds::default();
        let values = values.map(|(kind, value)| dialect.bind(&mut binds, &Column::new("", kind), value)).join(", ");
        let columns = "id, payload, aggregatetype, aggregateid, type, delayed_until, row_key";
        Statement::new(format!("INSERT INTO rest_outbox ({columns}) VALUES ({values})"), binds)
    }

    /// For Debezium, which reads the database's log, and partitions by `aggregateid`.
    pub fn insert_and_delete(mut self, dialect: &dyn Dialect) -> [Statement; 2] {
        if let Some(row_key) = self.row_key.take() {
            self.event.aggregate_id = row_key;
        }
        dialect.insert_and_delete("rest_outbox", self.insert(dialect))
    }
}

/// An event that some sink has yet to get, and that is ordered by its aggregate id.
pub struct Unkeyed {
    pub seq: i64,
    pub aggregate_id: String,
}

impl Queue {
    /// Gives some new events a delivery for each sink. Gives their number.
    pub async fn dispatch(&self, most: usize) -> Result<usize> {
        let batch = [Value::Timestamp(now()), Value::Uuid(Uuid::now_v7())];
        let mark = |which: &str| {
            let new = format!("SELECT seq FROM rest_outbox WHERE dispatched_at IS NULL AND {which} LIMIT $3");
            let sql = format!(
                "UPDATE rest_outbox SET dispatched_at = $1, batch = $2 WHERE seq {}",
                self.dialect().in_query(&new)
            );
            self.sql(&sql, batch.iter().cloned().chain([size(most)]))
        };
        // The time only leads to the batch through an index.
        let in_batch = "dispatched_at = $1 AND batch = $2";
        let deliveries = format!(
            "INSERT INTO rest_outbox_deliveries (seq, sink, aggregate, state, next_at, attempts)
            SELECT seq, sink, aggregate,
                CASE WHEN row_number() OVER (PARTITION BY sink, aggregate ORDER BY seq) = 1 AND (
                    SELECT 1 FROM rest_outbox_deliveries head
                    WHERE head.aggregate = fresh.aggregate AND head.sink = fresh.sink AND head.{IS_HEAD} LIMIT 1
                ) IS NULL THEN 'ready' ELSE 'waiting' END, $1, 0
            FROM (SELECT seq, name AS sink, {AGGREGATE} AS aggregate FROM rest_outbox, rest_outbox_sinks WHERE {in_batch}) fresh
            WHERE TRUE ON CONFLICT DO NOTHING"
        );
        let count = format!("SELECT count(*) FROM rest_outbox WHERE {in_batch}");
        let statements = vec![
            mark("delayed_until IS NULL ORDER BY seq"),
            mark("delayed_until <= $1 ORDER BY delayed_until"),
            self.sql(&deliveries, batch.clone()),
            self.sql(&count, batch.clone()).returning([Kind::I64]),
        ];
        let row = self.in_turn(Bookkeeping::Repeatable, statements).await?.pop();
        Ok(Cells::of(row.unwrap_or_default()).count() as usize)
    }

    /// Deletes the events that every sink has had for `retention`.
    pub async fn prune(&self, retention: Duration) -> Result<()> {
        let (mut from, limit) = (Some(DateTime::UNIX_EPOCH), earlier(retention));
        while let Some(start) = from {
            from = self.prune_some(start, limit).await?;
        }
        Ok(())
    }

    /// Gives where to go on, so that no step passes over the events of a sink that is down once more.
    async fn prune_some(&self, from: DateTime<Utc>, limit: DateTime<Utc>) -> Result<Option<DateTime<Utc>>> {
        const AT_ONCE: usize = 1000;
        let is_finished = format!(
            "(SELECT 1 FROM rest_outbox_deliveries d WHERE d.seq = o.seq AND (d.{IS_OPEN} OR d.next_at >= $1) LIMIT 1) IS NULL"
        );
        let limit = Value::Timestamp(limit);
        let old = format!(
            "SELECT seq, dispatched_at FROM rest_outbox o WHERE dispatched_at >= $2 AND dispatched_at < $1 AND {is_finished}
            ORDER BY dispatched_at LIMIT $3"
        );
        let old = self
            .sql(&old, [limit.clone(), Value::Timestamp(from), size(AT_ONCE)])
            .returning([Kind::I64, Kind::Timestamp]);
        let (seqs, times): (Vec<i64>, Vec<_>) =
            self.read(old).await?.map(|mut cells| (cells.number(), cells.time())).unzip();
        if seqs.is_empty() {
            return Ok(None);
        }
        // A replay may have reopened one since.
        let events =
            self.sql_on(&seqs, &format!("DELETE FROM rest_outbox AS o WHERE @seqs AND {is_finished}"), [limit]);
        let is_orphan = "(SELECT 1 FROM rest_outbox o WHERE o.seq = t.seq) IS NULL";
        let of_events =
            |table| self.sql_on(&seqs, &format!("DELETE FROM {table} AS t WHERE @seqs AND {is_orphan}"), []);
        let deletes = vec![events, of_events("rest_outbox_deliveries"), of_events("rest_outbox_failures")];
        self.in_turn(Bookkeeping::Repeatable, deletes).await?;
        Ok(times.get(AT_ONCE - 1).copied().flatten())
    }

    /// Those of one aggregate follow each other.
    pub async fn unkeyed(&self, aggregate_type: &str) -> Result<Vec<Unkeyed>> {
        let open = format!(
            "SELECT seq FROM rest_outbox_deliveries WHERE {IS_HEAD}
            UNION SELECT seq FROM rest_outbox_deliveries WHERE state = 'waiting'
            UNION SELECT seq FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NULL
            UNION SELECT seq FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL"
        );
        let sql = format!(
            "SELECT seq, aggregateid FROM rest_outbox WHERE seq {} AND aggregatetype = $1 AND row_key IS NULL ORDER BY aggregateid",
            self.dialect().in_query(&open)
        );
        let rows = self.read(self.sql(&sql, [text(aggregate_type)]).returning([Kind::I64, Kind::Text])).await?;
        Ok(rows.map(|mut cells| Unkeyed { seq: cells.number(), aggregate_id: cells.text() }).collect())
    }

    /// Gives some aggregates their row keys. Each sink's deliveries move whole, unless that would make two heads.
    pub async fn set_row_keys(&self, aggregate_type: &str, aggregates: &[(&[Unkeyed], &str)]) -> Result<()> {
        let has_no_head = format!(
            "(SELECT 1 FROM rest_outbox_deliveries head WHERE head.aggregate = $2 AND head.sink = d.sink AND head.{IS_HEAD} LIMIT 1) IS NULL"
        );
        let moves = ["state = 'waiting'", IS_HEAD]
            .map(|which| format!("UPDATE rest_outbox_deliveries AS d SET aggregate = $2 WHERE aggregate = $1 AND {which} AND {has_no_head}"));
        let mut statements = Vec::new();
        for (events, row_key) in aggregates {
            let seqs: Vec<i64> = events.iter().map(|event| event.seq).collect();
            statements.push(self.sql_on(&seqs, "UPDATE rest_outbox SET row_key = $1 WHERE @seqs", [text(row_key)]));
            let names = [&events[0].aggregate_id, *row_key].map(|name| text(&format!("{aggregate_type}/{name}")));
            statements.extend(moves.iter().map(|sql| self.sql(sql, names.clone())));
        }
        self.in_turn(Bookkeeping::Durable, statements).await.map(drop)
    }
}

/// The row key of the last event that is kept for an aggregate, if any has one.
pub fn select_last_row_key(dialect: &dyn Dialect, aggregate_type: &str, aggregate_id: &str) -> Statement {
    let sql = "SELECT row_key FROM rest_outbox WHERE aggregatetype = $1 AND aggregateid = $2 AND row_key IS NOT NULL
        ORDER BY aggregateid DESC, aggregatetype DESC, seq DESC LIMIT 1";
    dialect.statement(sql, [text(aggregate_type), text(aggregate_id)]).returning([Kind::Text])
}
