//! What an operator sees of deliveries, and does to parked ones.

use chrono::{DateTime, Utc};

use super::{
    events::StoredEvent,
    queue::{Cells, IS_HEAD, Queue, text},
};
use crate::{
    dialect::{Bookkeeping, Statement},
    error::Result,
    model::{Kind, Value, now},
};

pub struct Parked {
    pub seq: i64,
    pub sink: String,
    pub event: StoredEvent,
}

/// Some events that are due, and that a sink has yet to get.
pub struct Open {
    /// None for those that wait for every sink, since no relay has dispatched them.
    pub sink: Option<String>,
    pub is_parked: bool,
    pub count: u64,
    /// When the oldest became due.
    pub since: Option<DateTime<Utc>>,
}

impl Open {
    fn read(mut cells: Cells) -> Self {
        let (sink, state, count) = (cells.text(), cells.text(), cells.number().unsigned_abs());
        let published = match cells.value() {
            Value::Uuid(id) => id.get_timestamp().map(|stamp| stamp.to_unix()),
            _ => None,
        };
        let published = published.and_then(|(seconds, nanos)| DateTime::from_timestamp(seconds.cast_signed(), nanos));
        Self {
            sink: (state != "new").then_some(sink),
            is_parked: state == "parked",
            count,
            since: cells.time().or(published),
        }
    }
}

impl Queue {
    /// How many events some sink has yet to get, delayed and parked ones included.
    pub async fn backlog(&self) -> Result<u64> {
        let sql = format!(
            "SELECT (SELECT count(*) FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NULL)
            + (SELECT count(*) FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL)
            + (SELECT count(*) FROM (SELECT seq FROM rest_outbox_deliveries WHERE {IS_HEAD}
                UNION SELECT seq FROM rest_outbox_deliveries WHERE state = 'waiting'
                UNION SELECT o.seq FROM rest_outbox_sinks s JOIN rest_outbox o ON o.seq > s.backfill_after
                    WHERE o.dispatched_at >= s.replay_since OR (o.dispatched_at IS NOT NULL AND o.seq > s.from_seq
                        AND (SELECT 1 FROM rest_outbox_deliveries d WHERE d.seq = o.seq AND d.sink = s.name) IS NULL)
            ) open)"
        );
        let row = self.read(Statement::plain(sql).returning([Kind::I64])).await?.next();
        Ok(row.map_or(0, |mut cells| cells.number().unsigned_abs()))
    }

    pub async fn open(&self) -> Result<Vec<Open>> {
        let deliveries = "SELECT sink, state, count(*) AS events, min(seq) AS oldest FROM rest_outbox_deliveries";
        let new = "SELECT '', 'new', count(*), min(seq) FROM rest_outbox WHERE dispatched_at IS NULL";
        let sql = format!(
            "SELECT g.sink, g.state, g.events, o.id, o.delayed_until FROM (
                {deliveries} WHERE {IS_HEAD} GROUP BY sink, state
                UNION ALL {deliveries} WHERE state = 'waiting' GROUP BY sink, state
                UNION ALL {new} AND delayed_until IS NULL
                UNION ALL {new} AND delayed_until <= $1
            ) g JOIN rest_outbox o ON o.seq = g.oldest"
        );
        let kinds = [Kind::Text, Kind::Text, Kind::I64, Kind::Uuid, Kind::Timestamp];
        Ok(self.read(self.sql(&sql, [Value::Timestamp(now())]).returning(kinds)).await?.map(Open::read).collect())
    }

    /// The oldest.
    pub async fn parked(&self, most: u32) -> Result<Vec<Parked>> {
        let sql = format!(
            "SELECT d.seq, d.sink, {} FROM rest_outbox_deliveries d JOIN rest_outbox o ON o.seq = d.seq
            WHERE d.{IS_HEAD} AND d.state = 'parked' ORDER BY d.seq, d.sink LIMIT $1",
            StoredEvent::COLUMNS
        );
        let kinds = [&[Kind::I64, Kind::Text][..], &StoredEvent::KINDS].concat();
        let parked =
            |mut cells: Cells| Parked { seq: cells.number(), sink: cells.text(), event: StoredEvent::read(&mut cells) };
        Ok(self.read(self.sql(&sql, [Value::Int(most.into())]).returning(kinds)).await?.map(parked).collect())
    }

    /// The time and the error of each, oldest first.
    pub async fn failures(&self, sink: &str, seq: i64) -> Result<Vec<(DateTime<Utc>, String)>> {
        let sql = "SELECT at, error FROM rest_outbox_failures WHERE seq = $1 AND sink = $2 ORDER BY at";
        let rows =
            self.read(self.sql(sql, [Value::Int(seq), text(sink)]).returning([Kind::Timestamp, Kind::Text])).await?;
        Ok(rows.filter_map(|mut cells| Some((cells.time()?, cells.text()))).collect())
    }

    /// False if it is not parked.
    pub async fn retry(&self, sink: &str, seq: i64) -> Result<bool> {
        self.unpark(sink, seq, "state = 'ready', attempts = 0").await
    }

    /// False if it is not parked.
    pub async fn discard(&self, sink: &str, seq: i64) -> Result<bool> {
        self.unpark(sink, seq, "state = 'dropped'").await
    }

    async fn unpark(&self, sink: &str, seq: i64, change: &str) -> Result<bool> {
        let sql = format!(
            "UPDATE rest_outbox_deliveries SET {change}, next_at = $3 WHERE sink = $1 AND seq = $2 AND state = 'parked' RETURNING seq"
        );
        let statements = vec![
            self.sql(&sql, [text(sink), Value::Int(seq), Value::Timestamp(now())]).returning([Kind::I64]),
            self.sql(&self.promotion("seq = $2"), [text(sink), Value::Int(seq)]),
        ];
        Ok(!self.in_turn(Bookkeeping::Durable, statements).await?.is_empty())
    }

    /// Gives how many there were.
    pub async fn retry_all(&self) -> Result<u64> {
        let sql = format!(
            "UPDATE rest_outbox_deliveries SET state = 'ready', attempts = 0, next_at = $1
            WHERE {IS_HEAD} AND state = 'parked' RETURNING seq"
        );
        let update = self.sql(&sql, [Value::Timestamp(now())]).returning([Kind::I64]);
        Ok(self.in_turn(Bookkeeping::Durable, vec![update]).await?.len() as u64)
    }
}
