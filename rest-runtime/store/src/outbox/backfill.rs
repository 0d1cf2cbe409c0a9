//! Gives a sink events that were dispatched before: those that it has missed, and those of a replay.
//!
//! It goes in steps that any relay can take, so that no statement is long and a crash loses nothing.

use chrono::{DateTime, Utc};

use super::{
    queue::{AGGREGATE, IS_HEAD, Queue, size, text},
    sinks::new_epoch,
};
use crate::{
    dialect::Bookkeeping,
    error::Result,
    model::{Kind, Value, now},
};

const EVENTS_IN_A_STEP: usize = 2000;

impl Queue {
    /// False if there is no such sink.
    pub async fn replay(&self, sink: &str, since: DateTime<Utc>) -> Result<bool> {
        // A replay that is under way starts again, from the earlier of the two times.
        let choose_time = "UPDATE rest_outbox_sinks
            SET epoch = $3, replay_since = CASE WHEN replay_since < $2 THEN replay_since ELSE $2 END WHERE name = $1";
        let start = "UPDATE rest_outbox_sinks SET backfill_after = 0 WHERE name = $1 RETURNING name";
        let statements = vec![
            self.sql(choose_time, [text(sink), Value::Timestamp(since), new_epoch()]),
            self.sql(start, [text(sink)]).returning([Kind::Text]),
        ];
        Ok(!self.in_turn(Bookkeeping::Durable, statements).await?.is_empty())
    }

    /// A backfill waits for that to end, since the sink would otherwise get two runs of one aggregate at once.
    pub async fn has_leases(&self, sink: &str) -> Result<bool> {
        let sql = "SELECT seq FROM rest_outbox_deliveries WHERE sink = $1 AND leased_until > $2 LIMIT 1";
        Ok(self
            .read(self.sql(sql, [text(sink), Value::Timestamp(now())]).returning([Kind::I64]))
            .await?
            .next()
            .is_some())
    }

    /// Takes the step that follows `after`. If another relay has taken it, this changes nothing.
    pub async fn backfill(&self, sink: &str, epoch: i64, after: i64) -> Result<()> {
        let last = "SELECT seq FROM rest_outbox WHERE seq > $1 ORDER BY seq LIMIT 1 OFFSET $2";
        let last = self.sql(last, [Value::Int(after), size(EVENTS_IN_A_STEP - 1)]).returning([Kind::I64]);
        let last = self.read(last).await?.next().map(|mut cells| cells.number());

        let step = [text(sink), Value::Int(after), Value::Int(last.unwrap_or(i64::MAX))];
        let in_step = "seq > $2 AND seq <= $3";
        let is_current = "s.name = $1 AND s.backfill_after = $2 AND s.epoch = $4";
        let events = format!("FROM rest_outbox, rest_outbox_sinks s WHERE {is_current} AND {in_step}");
        let with_epoch_and_time = || step.iter().cloned().chain([Value::Int(epoch), Value::Timestamp(now())]);

        let add_missing = format!(
            "INSERT INTO rest_outbox_deliveries (seq, sink, aggregate, state, next_at, attempts)
            SELECT seq, s.name, {AGGREGATE}, 'waiting', $5, 0 {events} AND dispatched_at IS NOT NULL
                AND (seq > s.from_seq OR dispatched_at >= s.replay_since)
            ON CONFLICT DO NOTHING"
        );
        let reopen = format!(
            "UPDATE rest_outbox_deliveries SET state = 'waiting', next_at = $5, attempts = 0 WHERE sink = $1 AND seq {}",
            self.dialect().in_query(&format!("SELECT seq {events} AND dispatched_at >= s.replay_since"))
        );
        // The expressions keep the planner from partial indexes, which it takes for empty while a sink is healthy.
        let later_heads = format!(
            "SELECT (
                SELECT head.seq FROM rest_outbox_deliveries head
                WHERE head.aggregate = d.aggregate AND head.sink = $1 AND head.{IS_HEAD} AND head.seq + 0 > d.seq LIMIT 1
            ) FROM rest_outbox_deliveries d, rest_outbox_sinks s
            WHERE {is_current} AND d.sink = $1 AND d.seq > $2 AND d.seq <= $3 AND d.state || '' = 'waiting'"
        );
        let demote = format!(
            "UPDATE rest_outbox_deliveries SET state = 'waiting', next_at = $5 WHERE sink = $1 AND seq {}",
            self.dialect().in_query(&later_heads)
        );
        let progress =
            if last.is_some() { "backfill_after = $3" } else { "backfill_after = NULL, replay_since = NULL" };
        let advance = format!("UPDATE rest_outbox_sinks AS s SET {progress} WHERE {is_current} AND $3 > $2");
        let statements = vec![
            self.sql(&add_missing, with_epoch_and_time()),
            self.sql(&reopen, with_epoch_and_time()),
            self.sql(&demote, with_epoch_and_time()),
            self.sql(&self.promotion(in_step), step.clone()),
            self.sql(&advance, with_epoch_and_time().take(4)),
        ];
        self.in_turn(Bookkeeping::Repeatable, statements).await.map(drop)
    }
}
