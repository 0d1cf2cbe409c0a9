//! What an operator can see and do.

use chrono::{DateTime, Utc};
use rest_store::{
    Rows, Statement,
    model::{Kind, Value, now},
};

use super::{
    CloudEvent,
    publish::Publisher,
    queue::{Queue, text},
};
use crate::{RestApi, RestError, RestResult};

/// An event that a sink has refused too often. The later events of its aggregate wait, for that sink, until it is
/// retried or discarded.
#[derive(Clone, Debug)]
pub struct ParkedEvent {
    seq: i64,
    sink: String,
    aggregate: String,
    event: CloudEvent,
}

impl ParkedEvent {
    /// The sink's name.
    pub fn sink(&self) -> &str {
        &self.sink
    }

    /// The event.
    pub fn event(&self) -> &CloudEvent {
        &self.event
    }
}

/// One failed try to deliver an event.
#[derive(Clone, Debug)]
pub struct Attempt {
    at: DateTime<Utc>,
    error: String,
}

impl Attempt {
    /// When it was recorded.
    pub fn at(&self) -> DateTime<Utc> {
        self.at
    }

    /// What the sink said.
    pub fn error(&self) -> &str {
        &self.error
    }
}

/// Lists, retries and discards parked events, from any process that has the outbox.
#[derive(Clone)]
pub struct OutboxControl {
    queue: Queue,
    publisher: Publisher,
}

impl RestApi {
    /// The operator's view of the outbox. None without `Rest::outbox`.
    pub fn outbox_control(&self) -> Option<OutboxControl> {
        let engine = &self.service.engine;
        Some(OutboxControl { queue: Queue(engine.store.database.clone()), publisher: engine.services.get().cloned()? })
    }
}

impl OutboxControl {
    async fn query(&self, sql: &str, values: impl IntoIterator<Item = Value>, kinds: &[Kind]) -> RestResult<Rows> {
        Ok(self.queue.transact([vec![self.queue.dialect().statement(sql, values).returning(kinds)]]).await?.concat())
    }

    /// How many events some sink has yet to get, delayed and parked ones included.
    pub async fn backlog(&self) -> RestResult<u64> {
        let sql = "SELECT (SELECT count(*) FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NULL)
            + (SELECT count(*) FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL)
            + (SELECT count(*) FROM (SELECT seq FROM rest_outbox_deliveries WHERE state IN ('ready', 'parked')
                UNION SELECT seq FROM rest_outbox_deliveries WHERE state = 'waiting') open)";
        Ok(self.query(sql, [], &[Kind::I64]).await?[0][0].as_int().unwrap_or_default().unsigned_abs())
    }

    /// The oldest parked events.
    pub async fn parked(&self, most: u32) -> RestResult<Vec<ParkedEvent>> {
        let sql = format!(
            "SELECT d.seq, d.sink, d.aggregate, {} FROM rest_outbox_deliveries d JOIN rest_outbox o ON o.seq = d.seq
            WHERE d.state IN ('ready', 'parked') AND d.state = 'parked' ORDER BY d.seq, d.sink LIMIT $1",
            CloudEvent::COLUMNS
        );
        let parked = |row: Vec<Value>| {
            let mut values = row.into_iter();
            let [seq, sink, aggregate] = [(); 3].map(|()| values.next().unwrap_or_default());
            ParkedEvent {
                seq: seq.as_int().unwrap_or_default(),
                sink: sink.into_text(),
                aggregate: aggregate.into_text(),
                event: CloudEvent::from_row(&mut values),
            }
        };
        let kinds = [&[Kind::I64, Kind::Text, Kind::Text][..], &CloudEvent::KINDS].concat();
        Ok(self.query(&sql, [Value::Int(most.into())], &kinds).await?.into_iter().map(parked).collect())
    }

    /// The failed attempts at a parked event, oldest first.
    pub async fn attempts(&self, parked: &ParkedEvent) -> RestResult<Vec<Attempt>> {
        let sql = "SELECT at, error FROM rest_outbox_failures WHERE seq = $1 AND sink = $2 ORDER BY at";
        let rows =
            self.query(sql, [Value::Int(parked.seq), text(&parked.sink)], &[Kind::Timestamp, Kind::Text]).await?;
        let attempt = |row: &Vec<Value>| {
            if let Value::Timestamp(at) = row[0] {
                Some(Attempt { at, error: row[1].to_text().into_owned() })
            } else {
                None
            }
        };
        Ok(rows.iter().filter_map(attempt).collect())
    }

    /// Gives a parked event a fresh set of attempts. 404 if it is parked no more.
    pub async fn retry(&self, parked: &ParkedEvent) -> RestResult<()> {
        self.unpark(parked, "state = 'ready', attempts = 0").await
    }

    /// Gives a parked event up for its sink, so that its aggregate's later events go on. 404 if it is parked no more.
    pub async fn discard(&self, parked: &ParkedEvent) -> RestResult<()> {
        self.unpark(parked, "state = 'dropped'").await
    }

    async fn unpark(&self, parked: &ParkedEvent, change: &str) -> RestResult<()> {
        let sql = format!(
            "UPDATE rest_outbox_deliveries SET {change}, due_at = $3 WHERE seq = $1 AND sink = $2 AND state = 'parked' RETURNING seq"
        );
        let update = self
            .queue
            .dialect()
            .statement(&sql, [Value::Int(parked.seq), text(&parked.sink), Value::Timestamp(now())])
            .returning([Kind::I64]);
        let advance = self.queue.advance(&parked.sink, std::slice::from_ref(&parked.aggregate));
        if self.change([update].into_iter().chain(advance)).await?.is_empty() {
            return Err(RestError::not_found(format!(
                "the event {} is not parked for `{}`",
                parked.event.id(),
                parked.sink
            )));
        }
        Ok(())
    }

    /// Forgets a sink that no relay has any more, and all that waited for it. Until then, its events are kept.
    pub async fn forget_sink(&self, name: &str) -> RestResult<()> {
        let deletes =
            ["DELETE FROM rest_outbox_sinks WHERE name = $1", "DELETE FROM rest_outbox_deliveries WHERE sink = $1"];
        self.change(deletes.map(|sql| self.queue.dialect().statement(sql, [text(name)]))).await.map(drop)
    }

    async fn change(&self, statements: impl IntoIterator<Item = Statement>) -> RestResult<Rows> {
        let rows = self.queue.transact([self.queue.in_turn(statements)]).await?.concat();
        self.publisher.commits.send_replace(());
        Ok(rows)
    }
}
