//! What an operator can see and do.

use std::time::Duration;

use chrono::{DateTime, Utc};
use rest_store::{
    model::later,
    outbox::{Parked, Queue},
};

use super::{CloudEvent, SinkStatus, publish::Publisher, status};
use crate::{RestApi, RestError, RestResult};

/// An event that a sink has refused too often. The later events of its aggregate wait, for that sink, until it is
/// retried or discarded.
#[derive(Clone, Debug)]
pub struct ParkedEvent {
    seq: i64,
    event: CloudEvent,
}

impl ParkedEvent {
    /// The sink's name.
    pub fn sink(&self) -> &str {
        self.event.sink()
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

/// Shows how sinks fare, and retries, discards and replays events, from any process that has the outbox.
#[derive(Clone)]
pub struct OutboxControl {
    queue: Queue,
    publisher: Publisher,
}

impl RestApi {
    /// The operator's view of the outbox. None without `Rest::outbox`.
    pub fn outbox_control(&self) -> Option<OutboxControl> {
        let engine = &self.service.engine;
        Some(OutboxControl {
            queue: Queue::new(engine.store.database.clone()),
            publisher: engine.services.get().cloned()?,
        })
    }
}

impl OutboxControl {
    /// How many events some sink has yet to get, delayed and parked ones included.
    pub async fn backlog(&self) -> RestResult<u64> {
        Ok(self.queue.backlog().await?)
    }

    /// How each sink fares, whichever node has it.
    pub async fn sinks(&self) -> RestResult<Vec<SinkStatus>> {
        status::of_all(&self.queue, &self.publisher.settings).await
    }

    /// The oldest parked events.
    pub async fn parked(&self, most: u32) -> RestResult<Vec<ParkedEvent>> {
        let shown = |Parked { seq, sink, event }| ParkedEvent { seq, event: CloudEvent::new(event, sink.into()) };
        Ok(self.queue.parked(most).await?.into_iter().map(shown).collect())
    }

    /// The failed attempts at a parked event, oldest first.
    pub async fn attempts(&self, parked: &ParkedEvent) -> RestResult<Vec<Attempt>> {
        let failures = self.queue.failures(parked.sink(), parked.seq).await?;
        Ok(failures.into_iter().map(|(at, error)| Attempt { at, error }).collect())
    }

    /// Gives a parked event a fresh set of attempts. 404 if it is parked no more.
    pub async fn retry(&self, parked: &ParkedEvent) -> RestResult<()> {
        self.wake_if(self.queue.retry(parked.sink(), parked.seq).await?, || not_parked(parked))
    }

    /// The same for all that are parked, at every sink. Gives their number.
    pub async fn retry_all(&self) -> RestResult<u64> {
        let retried = self.queue.retry_all().await?;
        self.wake();
        Ok(retried)
    }

    /// Gives a parked event up for its sink, so that its aggregate's later events go on. 404 if it is parked no more.
    pub async fn discard(&self, parked: &ParkedEvent) -> RestResult<()> {
        self.wake_if(self.queue.discard(parked.sink(), parked.seq).await?, || not_parked(parked))
    }

    /// Sends a sink all that is kept from a time on, in order and with the same ids, whether it has had it or not. An
    /// event's time here is when a relay first took it up. 404 if there is no such sink.
    pub async fn replay(&self, sink: &str, since: DateTime<Utc>) -> RestResult<()> {
        let since = since.clamp(DateTime::UNIX_EPOCH, later(Duration::MAX));
        self.wake_if(self.queue.replay(sink, since).await?, || no_such_sink(sink))
    }

    /// Tries a sink that is paused or stopped at once. 404 if there is no such sink.
    pub async fn resume(&self, sink: &str) -> RestResult<()> {
        self.wake_if(self.queue.end_pause(sink).await?, || no_such_sink(sink))
    }

    /// Forgets a sink that no relay has any more, and all that waited for it. Until then, its events are kept.
    /// A relay that does have it registers it again, and it gets the events from this moment on.
    pub async fn forget_sink(&self, name: &str) -> RestResult<()> {
        self.queue.forget(name).await?;
        self.wake();
        Ok(())
    }

    fn wake(&self) {
        self.publisher.commits.send_replace(());
    }

    fn wake_if(&self, is_found: bool, missing: impl FnOnce() -> String) -> RestResult<()> {
        is_found.then(|| self.wake()).ok_or_else(|| RestError::not_found(missing()))
    }
}

fn not_parked(parked: &ParkedEvent) -> String {
    format!("the event {} is not parked for `{}`", parked.event.id(), parked.sink())
}

fn no_such_sink(name: &str) -> String {
    format!("the outbox has no sink `{name}`")
}
