//! Hands one aggregate's events to a sink, in order, and tells an event that failed from a sink that is down.

use std::{
    collections::HashSet,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use rest_store::outbox::Delivery;
use tokio::{
    sync::{Semaphore, watch},
    time::timeout,
};

use super::{
    CloudEvent, Outbox,
    sinks::{AnySink, Extent, Outage},
};
use crate::{RestError, operation::events::catch_panic, telemetry};

pub(super) struct Courier {
    pub(super) name: Arc<str>,
    pub(super) settings: Arc<Outbox>,
    pub(super) stopping: watch::Receiver<bool>,
    sink: Arc<dyn AnySink>,
    /// One for each aggregate that may be under way.
    places: Semaphore,
    /// The outages that deliveries have met.
    outages: AtomicU64,
    /// The aggregates that have failed in a way that may be the sink's, since it last took or refused an event.
    suspects: Mutex<HashSet<String>>,
}

/// The terms under which some deliveries were claimed.
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub(super) since: Instant,
    pub(super) epoch: i64,
    /// Those of the courier that had been recorded by then. A later one ends the lease.
    pub(super) known_outages: u64,
    /// For a probe, how often in a row the sink has failed.
    pub(super) probes_after: Option<u32>,
}

/// How far an aggregate's deliveries got.
pub(super) struct Progress {
    pub(super) lease: Lease,
    pub(super) head: i64,
    pub(super) claimed: usize,
    /// With those that the sink does not take.
    pub(super) delivered: Vec<i64>,
    pub(super) was_answered: bool,
    pub(super) trouble: Option<Trouble>,
}

pub(super) struct Trouble {
    pub(super) seq: i64,
    pub(super) earlier_failures: u32,
    pub(super) event: CloudEvent,
    pub(super) error: String,
    pub(super) cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Event,
    /// So many aggregates have failed that it is probably the sink.
    Failing,
    /// Each with the pause that the receiver has asked for.
    Down(Duration),
    Busy(Duration),
    Gone,
}

impl Courier {
    pub(super) fn new(
        name: &str,
        sink: Arc<dyn AnySink>,
        settings: Arc<Outbox>,
        stopping: watch::Receiver<bool>,
    ) -> Self {
        let places = Semaphore::new(settings.concurrency.min(Semaphore::MAX_PERMITS));
        Self {
            name: name.into(),
            settings,
            stopping,
            sink,
            places,
            outages: AtomicU64::new(0),
            suspects: Mutex::default(),
        }
    }

    pub(super) async fn deliver_in_order(self: Arc<Self>, stream: Vec<Delivery>, lease: Lease) -> Progress {
        let (head, claimed) = (stream[0].seq, stream.len());
        let mut progress = Progress { lease, head, claimed, delivered: Vec::new(), was_answered: false, trouble: None };
        let Ok(_place) = timeout(self.settings.delivery_timeout, self.places.acquire()).await else { return progress };
        for Delivery { seq, aggregate, attempts, event } in stream {
            if !self.may_go_on(lease) {
                break;
            }
            let event = CloudEvent::new(event, self.name.clone());
            if self.settings.takes(&self.name, event.event_type()) {
                let result = self.attempt(event.clone()).await;
                telemetry::delivery(&self.name, result.is_ok());
                let cause = self.cause_of(result.as_ref().err().and_then(|(_, extent)| *extent), aggregate, lease);
                progress.was_answered |= cause == Cause::Event;
                if let Err((error, _)) = result {
                    self.outages.fetch_add((cause != Cause::Event).into(), Ordering::SeqCst);
                    progress.trouble = Some(Trouble { seq, earlier_failures: attempts, event, error, cause });
                    break;
                }
            }
            progress.delivered.push(seq);
        }
        progress
    }

    /// The last delivery starts within one timeout and ends within two, which leaves one of the lease to record it.
    fn may_go_on(&self, lease: Lease) -> bool {
        lease.since.elapsed() < self.settings.delivery_timeout
            && self.outages.load(Ordering::SeqCst) == lease.known_outages
            && !*self.stopping.borrow()
    }

    /// A failure comes with how much of the sink it may concern.
    async fn attempt(&self, event: CloudEvent) -> Result<(), (String, Option<Extent>)> {
        let limit = self.settings.delivery_timeout;
        let delivery = catch_panic("the sink", async { Ok::<_, RestError>(self.sink.deliver(event).await) });
        let (error, extent) = match timeout(limit, delivery).await {
            Ok(Ok(Ok(()))) => return Ok(()),
            Ok(Ok(Err(error))) => (error.to_string(), error.downcast_ref::<Outage>().map(Outage::extent)),
            Ok(Err(panic)) => (panic.to_string(), None),
            Err(_) => (format!("no answer within `delivery_timeout`, {limit:?}"), Some(Extent::Unclear)),
        };
        Err((format!("{error:.1000}").replace('\0', ""), extent))
    }

    fn cause_of(&self, extent: Option<Extent>, aggregate: String, lease: Lease) -> Cause {
        let mut suspects = self.suspects.lock().unwrap_or_else(PoisonError::into_inner);
        match extent {
            None => {
                suspects.clear();
                Cause::Event
            }
            Some(Extent::Unclear) if lease.probes_after.is_none() && suspects.len() < self.settings.outage_after => {
                suspects.insert(aggregate);
                if suspects.len() < self.settings.outage_after { Cause::Event } else { Cause::Failing }
            }
            Some(Extent::Unclear) => Cause::Failing,
            Some(Extent::Down(pause)) => Cause::Down(pause),
            Some(Extent::Busy(pause)) => Cause::Busy(pause),
            Some(Extent::Gone) => Cause::Gone,
        }
    }
}
