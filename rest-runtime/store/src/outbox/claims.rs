//! Leases deliveries to a relay.

use std::{collections::HashSet, time::Duration};

use chrono::{DateTime, Utc};

use super::{
    events::StoredEvent,
    queue::{Cells, Queue, size, text},
    sinks::Registration,
};
use crate::{
    dialect::{Bookkeeping, Statement},
    error::Result,
    model::{Kind, Value, later, now},
};

/// One event on its way to one sink.
pub struct Delivery {
    pub seq: i64,
    pub aggregate: String,
    /// The failures so far.
    pub attempts: u32,
    pub event: StoredEvent,
}

impl Delivery {
    fn read(row: Vec<Value>) -> Self {
        let mut cells = Cells::of(row);
        Self {
            seq: cells.number(),
            aggregate: cells.text(),
            attempts: cells.count(),
            event: StoredEvent::read(&mut cells),
        }
    }
}

/// What a relay wants.
#[derive(Clone, Copy)]
pub enum Claim {
    /// Nothing of a sink that is paused.
    Batch { heads: usize, events: usize },
    /// One head, for a relay that has taken the probe: the last to have become due, or else the first.
    Probe { is_newest: bool },
}

pub struct Claimed {
    /// As it was before the lease. None if the sink is not registered.
    pub sink: Option<Registration>,
    /// For each aggregate, its head and then some of the deliveries that wait behind it.
    pub streams: Vec<Vec<Delivery>>,
    /// When the next head or delayed event is due.
    pub next_due: Option<DateTime<Utc>>,
}

impl Queue {
    fn select_deliveries(&self, rest: &str, values: impl IntoIterator<Item = Value>) -> Statement {
        let sql = format!(
            "SELECT d.seq, d.aggregate, d.attempts, {} FROM rest_outbox_deliveries d JOIN rest_outbox o ON o.seq = d.seq {rest}",
            StoredEvent::COLUMNS
        );
        self.sql(&sql, values).returning([&[Kind::I64, Kind::Text, Kind::I64][..], &StoredEvent::KINDS].concat())
    }

    /// Leases heads that are due.
    pub async fn claim(&self, sink: &str, claim: Claim, lease: Duration) -> Result<Claimed> {
        let (heads, events, health, order) = match claim {
            Claim::Batch { heads, events } => (heads, events, "outages = 0", "next_at"),
            Claim::Probe { is_newest } => (1, 1, "outages > 0", if is_newest { "next_at DESC" } else { "next_at" }),
        };
        let until = Value::Timestamp(later(lease));
        let due = format!(
            "SELECT seq FROM rest_outbox_deliveries WHERE sink = $1 AND state = 'ready' AND next_at <= $2 ORDER BY {order}
            LIMIT coalesce((SELECT $4 FROM rest_outbox_sinks WHERE name = $1 AND {health} AND backfill_after IS NULL), 0){}",
            self.dialect().skip_locked()
        );
        let take = format!(
            "UPDATE rest_outbox_deliveries SET next_at = $3, leased_until = $3 WHERE sink = $1 AND seq {} RETURNING seq",
            self.dialect().in_query(&due)
        );
        let leased = "WHERE d.sink = $1 AND d.state = 'ready' AND d.next_at = $2 ORDER BY d.seq";
        let next_head =
            "SELECT next_at FROM rest_outbox_deliveries WHERE sink = $1 AND state = 'ready' ORDER BY next_at LIMIT 1";
        let next_delayed =
            "SELECT delayed_until FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL
            ORDER BY delayed_until LIMIT 1";
        let statements = vec![
            self.select_sink(sink),
            self.sql(&take, [text(sink), Value::Timestamp(now()), until.clone(), size(heads)]).returning([Kind::I64]),
            self.select_deliveries(leased, [text(sink), until]),
            self.sql(next_head, [text(sink)]).returning([Kind::Timestamp]),
            Statement::plain(next_delayed).returning([Kind::Timestamp]),
        ];
        let mut results = self.transact(Bookkeeping::Repeatable, statements).await?.into_iter();
        let [mut registration, taken, heads] = [(); 3].map(|()| results.next().unwrap_or_default());
        // Another relay's lease could end in the same microsecond.
        let taken: HashSet<Value> = taken.into_iter().flatten().collect();
        let heads = heads.into_iter().filter(|row| taken.contains(&row[0]));
        let mut streams: Vec<_> = heads.map(|row| vec![Delivery::read(row)]).collect();
        // The heads are leased, so they go out even if their followers cannot be read.
        self.add_followers(sink, &mut streams, events).await.ok();
        Ok(Claimed {
            sink: registration.pop().map(Cells::of).map(Registration::read),
            streams,
            next_due: results.flatten().flatten().filter_map(|due| due.as_moment()).min(),
        })
    }

    /// Fills a batch that has few aggregates, so that a busy one does not get by on one event for each round.
    async fn add_followers(&self, sink: &str, streams: &mut [Vec<Delivery>], most: usize) -> Result<()> {
        let Some(share @ 4..) = most.checked_div(streams.len()) else {
            return Ok(());
        };
        let rest = "WHERE d.aggregate = $1 AND d.sink = $2 AND d.state = 'waiting' ORDER BY d.seq LIMIT $3";
        let select = |stream: &Vec<Delivery>| {
            self.select_deliveries(rest, [text(&stream[0].aggregate), text(sink), size(share - 1)])
        };
        let results = self.transact(Bookkeeping::Read, streams.iter().map(select).collect()).await?;
        for (stream, rows) in streams.iter_mut().zip(results) {
            stream.extend(rows.into_iter().map(Delivery::read));
        }
        Ok(())
    }
}
