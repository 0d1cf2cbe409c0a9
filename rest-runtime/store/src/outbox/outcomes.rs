//! Records what became of leased deliveries.

use std::time::Duration;

use super::queue::{IS_OPEN, Queue, text};
use crate::{
    dialect::{Bookkeeping, Statement},
    error::Result,
    model::{Value, later, now},
};

#[derive(Default)]
pub struct Outcomes {
    /// The heads that were leased.
    pub heads: Vec<i64>,
    pub delivered: Vec<i64>,
    pub failed: Vec<Failed>,
    /// Heads that wait this long, with no attempt counted.
    pub put_off: Vec<(i64, Duration)>,
    pub verdicts: Vec<Verdict>,
}

pub struct Failed {
    pub seq: i64,
    pub error: String,
    /// Before its next attempt. None parks it.
    pub pause: Option<Duration>,
}

/// What a delivery has shown of the whole sink.
pub enum Verdict {
    /// It is down, for the first time or still.
    Down { outages: u32, pause: Duration, error: String },
    /// It wants no more events.
    Gone { error: String },
    /// A probe has reached it.
    Back,
    /// A probe was not sent.
    Untried,
}

impl Queue {
    /// A relay whose lease has run out may record too: what it says is still true, and nothing done is undone.
    /// One whose `epoch` is over only hands its heads back.
    pub async fn record(&self, sink: &str, epoch: i64, outcomes: &Outcomes) -> Result<()> {
        let is_current =
            format!("sink = $1 AND {IS_OPEN} AND $3 = (SELECT epoch FROM rest_outbox_sinks WHERE name = $1)");
        let values = |time| [text(sink), Value::Timestamp(time), Value::Int(epoch)];
        let done = format!(
            "UPDATE rest_outbox_deliveries SET state = 'done', next_at = $2, attempts = attempts + 1, leased_until = NULL
            WHERE @seqs AND {is_current}"
        );
        let release = "UPDATE rest_outbox_deliveries SET next_at = $2, leased_until = NULL
            WHERE sink = $1 AND @seqs AND leased_until IS NOT NULL";
        let mut statements = vec![
            self.sql_on(&outcomes.delivered, &done, values(now())),
            self.sql_on(&outcomes.heads, release, [text(sink), Value::Timestamp(now())]),
        ];
        let update = format!(
            "UPDATE rest_outbox_deliveries SET state = $5, next_at = $2, attempts = attempts + 1 WHERE seq = $4 AND {is_current}"
        );
        let insert = "INSERT INTO rest_outbox_failures (seq, sink, at, error) VALUES ($1, $2, $3, $4)";
        for Failed { seq, error, pause } in &outcomes.failed {
            let (state, next) = pause.map_or(("parked", now()), |pause| ("ready", later(pause)));
            statements.push(self.sql(&update, values(next).into_iter().chain([Value::Int(*seq), text(state)])));
            statements.push(self.sql(insert, [Value::Int(*seq), text(sink), Value::Timestamp(now()), text(error)]));
        }
        let put_off = format!("UPDATE rest_outbox_deliveries SET next_at = $2 WHERE seq = $4 AND {is_current}");
        for (seq, pause) in &outcomes.put_off {
            statements.push(self.sql(&put_off, values(later(*pause)).into_iter().chain([Value::Int(*seq)])));
        }
        statements.push(self.sql_on(&outcomes.heads, &self.promotion("@seqs"), [text(sink)]));
        statements.extend(outcomes.verdicts.iter().map(|verdict| self.apply(sink, verdict)));
        self.in_turn(Bookkeeping::Repeatable, statements).await.map(drop)
    }

    fn apply(&self, sink: &str, verdict: &Verdict) -> Statement {
        let update = |rest: &str, values: &[Value]| {
            self.sql(&format!("UPDATE rest_outbox_sinks SET {rest} AND name = $1"), [&[text(sink)], values].concat())
        };
        match verdict {
            // Of deliveries that fail together, the longest pause wins. A probe's replaces its own lease.
            Verdict::Down { outages, pause, error } => update(
                "outages = $2, paused_until = $3, outage = $4
                WHERE (outages = 0 OR paused_until < $3 OR (outages < $2 AND paused_until IS NOT NULL))",
                &[Value::Int((*outages).into()), Value::Timestamp(later(*pause)), text(error)],
            ),
            Verdict::Gone { error } => {
                update("outages = outages + 1, paused_until = NULL, outage = $2 WHERE TRUE", &[text(error)])
            }
            Verdict::Back => {
                update("outages = 0, paused_until = NULL, outage = NULL WHERE paused_until IS NOT NULL", &[])
            }
            Verdict::Untried => update("paused_until = $2 WHERE paused_until IS NOT NULL", &[Value::Timestamp(now())]),
        }
    }
}
