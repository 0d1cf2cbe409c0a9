//! The relay's SQL.
//!
//! Rows are found by their state and never by a cursor, so one that commits late is not missed. An event is first
//! dispatched: it gets a delivery for each sink. Of an aggregate's open deliveries to a sink, one is the head, `ready` or
//! `parked`, and the others are `waiting`. A relay leases a head by moving its `due_at`, and then owns the aggregate.

use std::time::Duration;

use chrono::{DateTime, Utc};
use rest_store::{
    Binds, Dialect, Intent, Rows, Statement,
    catalog::Column,
    model::{Key, Kind, Value, earlier, later, now},
};

use super::CloudEvent;
use crate::{Database, RestResult};

pub(super) const CHANNEL: &str = "rest_outbox";

/// One event on its way to one sink.
pub(super) struct Delivery {
    pub(super) seq: i64,
    pub(super) aggregate: String,
    /// The failures so far.
    pub(super) attempts: u32,
    pub(super) event: CloudEvent,
}

const DELIVERY: &str = "d.seq, d.aggregate, d.attempts";

impl Delivery {
    fn select(dialect: &dyn Dialect, rest: &str, values: impl IntoIterator<Item = Value>) -> Statement {
        let sql = format!(
            "SELECT {DELIVERY}, {} FROM rest_outbox_deliveries d JOIN rest_outbox o ON o.seq = d.seq {rest}",
            CloudEvent::COLUMNS
        );
        dialect
            .statement(&sql, values)
            .returning([&[Kind::I64, Kind::Text, Kind::I64][..], &CloudEvent::KINDS].concat())
    }

    fn from_row(row: Vec<Value>) -> Self {
        let mut values = row.into_iter();
        let [seq, aggregate, attempts] = [(); 3].map(|()| values.next().unwrap_or_default());
        let attempts = attempts.as_int().and_then(|count| count.try_into().ok()).unwrap_or(u32::MAX);
        Self {
            seq: seq.as_int().unwrap_or_default(),
            aggregate: aggregate.into_text(),
            attempts,
            event: CloudEvent::from_row(&mut values),
        }
    }
}

/// What a relay has leased.
pub(super) struct Claimed {
    /// For each aggregate, its head and then some of the deliveries that wait behind it.
    pub(super) streams: Vec<Vec<Delivery>>,
    /// Whether new events got their deliveries, for every sink.
    pub(super) has_dispatched: bool,
    /// When something that is not due yet will be.
    pub(super) next_due: Option<DateTime<Utc>>,
}

/// What became of a batch.
#[derive(Default)]
pub(super) struct Outcomes {
    pub(super) delivered: Vec<i64>,
    /// The aggregates whose head is done, so that the next takes its place.
    pub(super) advanced: Vec<String>,
    /// Each with its error, and the pause before its next attempt unless it is parked.
    pub(super) failed: Vec<(i64, String, Option<Duration>)>,
    /// Heads that were leased and not tried.
    pub(super) released: Vec<i64>,
}

#[derive(Clone)]
pub(super) struct Queue(pub(super) Database);

pub(super) fn text(value: &str) -> Value {
    Value::Text(value.to_owned())
}

fn size(number: usize) -> Value {
    Value::Int(number.try_into().unwrap_or(i64::MAX))
}

impl Queue {
    pub(super) fn dialect(&self) -> &dyn Dialect {
        self.0.dialect()
    }

    /// Runs whole transactions in one round trip, and gives the rows of the statements that return any.
    pub(super) async fn transact(
        &self,
        transactions: impl IntoIterator<Item = Vec<Statement>>,
    ) -> RestResult<Vec<Rows>> {
        let wrap = |statements: Vec<Statement>| {
            self.dialect().begin_bookkeeping().into_iter().chain(statements).chain([Statement::plain("COMMIT")])
        };
        let statements: Vec<Statement> = transactions.into_iter().flat_map(wrap).collect();
        let returns: Vec<bool> = statements.iter().map(|statement| statement.returns.is_some()).collect();
        let mut lease = self.0.lease(Intent::Write).await?;
        lease.in_transaction = true;
        let results = lease.run(statements).await?;
        lease.in_transaction = false;
        Ok(results.into_iter().zip(returns).filter_map(|(rows, returns)| returns.then_some(rows)).collect())
    }

    /// Whatever makes or ends a head takes turns, so that every aggregate keeps exactly one.
    pub(super) fn in_turn(&self, statements: impl IntoIterator<Item = Statement>) -> Vec<Statement> {
        self.dialect().lock_name("rest_outbox").into_iter().chain(statements).collect()
    }

    /// From now on these sinks get every event, whichever relay dispatches it.
    pub(super) async fn register(&self, sinks: impl Iterator<Item = &str>) -> RestResult<()> {
        let insert = |name| {
            self.dialect()
                .statement("INSERT INTO rest_outbox_sinks (name) VALUES ($1) ON CONFLICT DO NOTHING", [text(name)])
        };
        let inserts: Vec<Statement> = sinks.map(insert).collect();
        if inserts.is_empty() { Ok(()) } else { self.transact([self.in_turn(inserts)]).await.map(drop) }
    }

    fn dispatch(&self, most: usize) -> Vec<Statement> {
        let moment = Value::Timestamp(now());
        let mark = |which: &str| {
            let sql = format!(
                "UPDATE rest_outbox SET dispatched_at = $1 WHERE seq {}",
                self.dialect()
                    .in_query(&format!("SELECT seq FROM rest_outbox WHERE dispatched_at IS NULL AND {which} LIMIT $2"))
            );
            self.dialect().statement(&sql, [moment.clone(), size(most)])
        };
        let deliveries = "INSERT INTO rest_outbox_deliveries (seq, sink, aggregate, state, due_at, attempts)
            SELECT seq, sink, aggregate,
                CASE WHEN row_number() OVER (PARTITION BY sink, aggregate ORDER BY seq) = 1 AND (
                    SELECT 1 FROM rest_outbox_deliveries head
                    WHERE head.aggregate = fresh.aggregate AND head.sink = fresh.sink AND head.state IN ('ready', 'parked') LIMIT 1
                ) IS NULL THEN 'ready' ELSE 'waiting' END, $1, 0
            FROM (SELECT seq, name AS sink, aggregatetype || '/' || aggregateid AS aggregate
                FROM rest_outbox, rest_outbox_sinks WHERE dispatched_at = $1) fresh
            WHERE TRUE ON CONFLICT DO NOTHING";
        let any = "SELECT seq FROM rest_outbox WHERE dispatched_at = $1 LIMIT 1";
        self.in_turn([
            mark("delayed_until IS NULL ORDER BY seq"),
            mark("delayed_until <= $1 ORDER BY delayed_until"),
            self.dialect().statement(deliveries, [moment.clone()]),
            self.dialect().statement(any, [moment.clone()]).returning([Kind::I64]),
        ])
    }

    /// Dispatches new events, and leases heads that are due.
    pub(super) async fn claim(&self, sink: &str, most: usize, lease: Duration) -> RestResult<Claimed> {
        let (dispatch, dialect) = (self.dispatch(most), self.dialect());
        let (moment, until) = (Value::Timestamp(now()), Value::Timestamp(later(lease)));
        let due = format!(
            "SELECT seq FROM rest_outbox_deliveries WHERE sink = $1 AND state = 'ready' AND due_at <= $2 ORDER BY due_at LIMIT $4{}",
            dialect.skip_locked()
        );
        let take = format!(
            "UPDATE rest_outbox_deliveries SET due_at = $3 WHERE sink = $1 AND seq {} RETURNING seq",
            dialect.in_query(&due)
        );
        let next_retry =
            "SELECT due_at FROM rest_outbox_deliveries WHERE sink = $1 AND state = 'ready' ORDER BY due_at LIMIT 1";
        let next_delayed = "SELECT delayed_until FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL ORDER BY delayed_until LIMIT 1";
        let claim = vec![
            dialect.statement(&take, [text(sink), moment, until.clone(), size(most)]).returning([Kind::I64]),
            Delivery::select(
                dialect,
                "WHERE d.sink = $1 AND d.state = 'ready' AND d.due_at = $2 ORDER BY d.seq",
                [text(sink), until],
            ),
            dialect.statement(next_retry, [text(sink)]).returning([Kind::Timestamp]),
            Statement::plain(next_delayed).returning([Kind::Timestamp]),
        ];
        let mut results = self.transact([dispatch, claim]).await?.into_iter();
        let [dispatched, taken, heads] = [(); 3].map(|()| results.next().unwrap_or_default());
        // Another relay's lease could end in the same microsecond.
        let taken: std::collections::HashSet<Value> = taken.into_iter().flatten().collect();
        let mut streams: Vec<_> =
            heads.into_iter().filter(|row| taken.contains(&row[0])).map(|row| vec![Delivery::from_row(row)]).collect();
        self.add_followers(sink, &mut streams, most).await?;
        let next_due = results
            .flatten()
            .flatten()
            .filter_map(|due| if let Value::Timestamp(due) = due { Some(due) } else { None })
            .min();
        Ok(Claimed { streams, has_dispatched: !dispatched.is_empty(), next_due })
    }

    /// Fills a batch that has few aggregates, so that a busy one does not get by on one event for each round.
    async fn add_followers(&self, sink: &str, streams: &mut [Vec<Delivery>], most: usize) -> RestResult<()> {
        let Some(share @ 4..) = most.checked_div(streams.len()) else {
            return Ok(());
        };
        let rest = "WHERE d.aggregate = $1 AND d.sink = $2 AND d.state = 'waiting' ORDER BY d.seq LIMIT $3";
        let select = |stream: &Vec<Delivery>| {
            Delivery::select(self.dialect(), rest, [text(&stream[0].aggregate), text(sink), size(share - 1)])
        };
        let results = self.transact([streams.iter().map(select).collect()]).await?;
        streams
            .iter_mut()
            .zip(results)
            .for_each(|(stream, rows)| stream.extend(rows.into_iter().map(Delivery::from_row)));
        Ok(())
    }

    /// Sets `state` on some of a sink's open deliveries. `due_at` becomes the present, which for those done is when they were.
    fn set_state(&self, sink: &str, seqs: &[i64], state: &str, attempts: u8) -> Option<Statement> {
        let (mut binds, dialect) = (Binds::default(), self.dialect());
        let (sink, moment) = (
            dialect.placeholder(&mut binds, Kind::Text, text(sink)),
            dialect.placeholder(&mut binds, Kind::Timestamp, Value::Timestamp(now())),
        );
        let keys: Vec<Key> = seqs.iter().map(|seq| Key(vec![Value::Int(*seq)])).collect();
        let among = dialect.one_of(&mut binds, "seq", &[&Column::new("", Kind::I64)], &keys);
        let sql = format!(
            "UPDATE rest_outbox_deliveries SET state = '{state}', due_at = {moment}, attempts = attempts + {attempts} WHERE sink = {sink} AND {among} AND state NOT IN ('done', 'dropped')"
        );
        (!seqs.is_empty()).then(|| Statement::new(sql, binds))
    }

    /// Gives each of these aggregates that has no head its oldest waiting delivery as one.
    pub(super) fn advance(&self, sink: &str, aggregates: &[String]) -> Option<Statement> {
        let (mut binds, dialect) = (Binds::default(), self.dialect());
        let sink = dialect.placeholder(&mut binds, Kind::Text, text(sink));
        let names: Vec<[Value; 1]> = aggregates.iter().map(|name| [text(name)]).collect();
        let names = dialect.rows(
            &mut binds,
            &[&Column::new("", Kind::Text)],
            &names.iter().map(|name| &name[..]).collect::<Vec<_>>(),
        );
        let own = format!("FROM rest_outbox_deliveries d WHERE d.aggregate = v.c0 AND d.sink = {sink}");
        let oldest = format!(
            "SELECT (SELECT d.seq {own} AND d.state = 'waiting' ORDER BY d.seq LIMIT 1) FROM ({names}) v
            WHERE (SELECT 1 {own} AND d.state IN ('ready', 'parked') LIMIT 1) IS NULL"
        );
        let sql = format!(
            "UPDATE rest_outbox_deliveries SET state = 'ready' WHERE sink = {sink} AND seq {}",
            dialect.in_query(&oldest)
        );
        (!aggregates.is_empty()).then(|| Statement::new(sql, binds))
    }

    /// A relay whose lease has run out may record too: what it says is still true, and nothing done is undone.
    pub(super) async fn record(&self, sink: &str, outcomes: &Outcomes) -> RestResult<()> {
        let failures = outcomes.failed.iter().flat_map(|(seq, error, pause)| {
            let (state, due) = pause.map_or(("parked", now()), |pause| ("ready", later(pause)));
            let update = "UPDATE rest_outbox_deliveries SET state = $3, due_at = $4, attempts = attempts + 1
                WHERE seq = $1 AND sink = $2 AND state NOT IN ('done', 'dropped')";
            let insert = "INSERT INTO rest_outbox_failures (seq, sink, at, error) VALUES ($1, $2, $3, $4)";
            [
                self.dialect().statement(update, [Value::Int(*seq), text(sink), text(state), Value::Timestamp(due)]),
                self.dialect().statement(insert, [Value::Int(*seq), text(sink), Value::Timestamp(now()), text(error)]),
            ]
        });
        let states = [
            self.set_state(sink, &outcomes.delivered, "done", 1),
            self.set_state(sink, &outcomes.released, "ready", 0),
        ];
        self.transact([
            self.in_turn(states.into_iter().flatten().chain(failures).chain(self.advance(sink, &outcomes.advanced)))
        ])
        .await
        .map(drop)
    }

    /// Deletes some events that every sink has had for `retention`. True if there may be more.
    pub(super) async fn prune(&self, retention: Duration) -> RestResult<bool> {
        const AT_ONCE: usize = 1000;
        let old = "SELECT seq FROM rest_outbox o WHERE dispatched_at < $1 AND (
            SELECT 1 FROM rest_outbox_deliveries d WHERE d.seq = o.seq AND (d.state NOT IN ('done', 'dropped') OR d.due_at >= $1) LIMIT 1
        ) IS NULL ORDER BY dispatched_at LIMIT $2";
        let old =
            self.dialect().statement(old, [Value::Timestamp(earlier(retention)), size(AT_ONCE)]).returning([Kind::I64]);
        let keys: Vec<Key> = self.transact([vec![old]]).await?.into_iter().flatten().map(Key).collect();
        let delete = |table| {
            let mut binds = Binds::default();
            let among = self.dialect().one_of(&mut binds, "seq", &[&Column::new("", Kind::I64)], &keys);
            Statement::new(format!("DELETE FROM {table} WHERE {among}"), binds)
        };
        if !keys.is_empty() {
            self.transact([["rest_outbox", "rest_outbox_deliveries", "rest_outbox_failures"].map(delete).into()])
                .await?;
        }
        Ok(keys.len() == AT_ONCE)
    }
}
