//! Which sinks get events.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{
    queue::{Cells, IS_HEAD, Queue, text},
    tables::FIRST_SINK,
};
use crate::{
    dialect::{Bookkeeping, Statement},
    error::Result,
    model::{Kind, Value, later, now},
};

/// A sink's row. `tables.rs` says what each column is for.
#[derive(Clone, Debug)]
pub struct Registration {
    pub name: String,
    pub from_seq: i64,
    pub epoch: i64,
    pub backfill_after: Option<i64>,
    pub outages: u32,
    pub paused_until: Option<DateTime<Utc>>,
    pub outage: Option<String>,
    pub seen_at: Option<DateTime<Utc>>,
}

impl Registration {
    const SELECT: &str =
        "SELECT name, from_seq, epoch, backfill_after, outages, paused_until, outage, seen_at FROM rest_outbox_sinks";
    const KINDS: [Kind; 8] =
        [Kind::Text, Kind::I64, Kind::I64, Kind::I64, Kind::I64, Kind::Timestamp, Kind::Text, Kind::Timestamp];

    pub(super) fn read(mut cells: Cells) -> Self {
        Self {
            name: cells.text(),
            from_seq: cells.number(),
            epoch: cells.number(),
            backfill_after: cells.value().as_int(),
            outages: cells.count(),
            paused_until: cells.time(),
            outage: Some(cells.value()).filter(|outage| !outage.is_null()).map(Value::into_text),
            seen_at: cells.time(),
        }
    }
}

/// The first event of a sink that is not registered.
#[derive(Clone, Copy)]
pub enum Start {
    /// The next to be dispatched.
    Now,
    /// The oldest that is kept after this `seq`, and that it has not had.
    After(i64),
}

pub(super) fn new_epoch() -> Value {
    Value::Int(uuid::Uuid::now_v7().as_u64_pair().1.cast_signed())
}

impl Queue {
    pub(super) fn select_sink(&self, name: &str) -> Statement {
        self.sql(&format!("{} WHERE name = $1", Registration::SELECT), [text(name)]).returning(Registration::KINDS)
    }

    pub async fn sinks(&self) -> Result<Vec<Registration>> {
        let all = Statement::plain(format!("{} ORDER BY name", Registration::SELECT)).returning(Registration::KINDS);
        Ok(self.read(all).await?.map(Registration::read).collect())
    }

    /// Counts this moment as that if there has been no sink.
    pub async fn time_since_first_sink(&self) -> Result<Duration> {
        let now = now().timestamp();
        let first: i64 = self.fact(FIRST_SINK, &now.to_string()).await?.parse().unwrap_or_default();
        Ok(Duration::from_secs(now.saturating_sub(first).try_into().unwrap_or_default()))
    }

    /// From now on this sink gets every event, whichever relay dispatches it. Gives its `from_seq`.
    pub async fn register(&self, name: &str, start: Start) -> Result<i64> {
        let (from_seq, backfill_after) = match start {
            Start::Now => (
                "(SELECT coalesce(max(seq), 0) FROM rest_outbox WHERE dispatched_at IS NOT NULL)".to_owned(),
                "NULL".to_owned(),
            ),
            Start::After(seq) => (seq.to_string(), seq.to_string()),
        };
        let insert = format!(
            "INSERT INTO rest_outbox_sinks (name, from_seq, epoch, backfill_after, outages, seen_at)
            VALUES ($1, {from_seq}, $2, {backfill_after}, 0, $3) ON CONFLICT DO NOTHING"
        );
        let statements =
            vec![self.sql(&insert, [text(name), new_epoch(), Value::Timestamp(now())]), self.select_sink(name)];
        let row = self.in_turn(Bookkeeping::Durable, statements).await?.pop().unwrap_or_default();
        Ok(Registration::read(Cells::of(row)).from_seq)
    }

    /// Says that a node serves these sinks.
    pub async fn note_seen(&self, names: &[&str]) -> Result<()> {
        let sql = "UPDATE rest_outbox_sinks SET seen_at = $2 WHERE name = $1";
        // One at a time, since two nodes may have theirs in different orders.
        for name in names {
            self.transact(Bookkeeping::Repeatable, vec![self.sql(sql, [text(name), Value::Timestamp(now())])]).await?;
        }
        Ok(())
    }

    /// Lets a sink that is paused or stopped be probed at once. False if there is no such sink.
    pub async fn end_pause(&self, name: &str) -> Result<bool> {
        let sql = "UPDATE rest_outbox_sinks SET paused_until = $2 WHERE name = $1 AND outages > 0";
        let statements = vec![self.sql(sql, [text(name), Value::Timestamp(now())]), self.select_sink(name)];
        Ok(!self.in_turn(Bookkeeping::Durable, statements).await?.is_empty())
    }

    /// Whether this relay is the one to probe a sink whose pause is over. It takes an event that is due.
    pub async fn take_probe(&self, name: &str, lease: Duration) -> Result<bool> {
        let sql = "UPDATE rest_outbox_sinks SET paused_until = $3 WHERE name = $1 AND outages > 0 AND paused_until <= $2 AND (
            SELECT 1 FROM rest_outbox_deliveries WHERE sink = $1 AND state = 'ready' AND next_at <= $2 LIMIT 1
        ) IS NOT NULL RETURNING name";
        let take = self.sql(sql, [text(name), Value::Timestamp(now()), Value::Timestamp(later(lease))]);
        Ok(!self.transact(Bookkeeping::Repeatable, vec![take.returning([Kind::Text])]).await?.concat().is_empty())
    }

    /// Its deliveries stay, as dropped, so that a relay which still has it can tell which events it has missed since.
    pub async fn forget(&self, name: &str) -> Result<()> {
        let drop_all = |which: &str| {
            let sql = format!(
                "UPDATE rest_outbox_deliveries SET state = 'dropped', next_at = $2 WHERE sink = $1 AND {which}"
            );
            self.sql(&sql, [text(name), Value::Timestamp(now())])
        };
        let delete = self.sql("DELETE FROM rest_outbox_sinks WHERE name = $1", [text(name)]);
        self.in_turn(Bookkeeping::Durable, vec![delete, drop_all(IS_HEAD), drop_all("state = 'waiting'")])
            .await
            .map(drop)
    }
}
