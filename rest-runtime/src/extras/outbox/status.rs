//! How each sink fares, for operators, metrics and warnings.

use std::{collections::HashMap, sync::Arc, time::Duration};

use rest_store::{
    model::{earlier, now},
    outbox::{Open, Queue, Registration},
};
use tokio::time::Instant;

use super::Outbox;
use crate::{RestResult, error::log_warning, telemetry};

const WARNING_INTERVAL: Duration = Duration::from_secs(3600);

/// How a sink fares, from [`OutboxControl::sinks`](super::OutboxControl::sinks).
#[derive(Clone, Debug)]
pub struct SinkStatus {
    name: String,
    backlog: u64,
    parked: u64,
    lag: Duration,
    outage: Option<String>,
    is_served: bool,
}

impl SinkStatus {
    /// The sink's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many events are due and have yet to reach it, parked ones included.
    pub fn backlog(&self) -> u64 {
        self.backlog
    }

    /// How many of those are parked.
    pub fn parked(&self) -> u64 {
        self.parked
    }

    /// How long the oldest has waited.
    pub fn lag(&self) -> Duration {
        self.lag
    }

    /// Why it is paused or stopped, if it is.
    pub fn outage(&self) -> Option<&str> {
        self.outage.as_deref()
    }

    /// Whether some node has had it within [`Outbox::unserved_after`].
    pub fn is_served(&self) -> bool {
        self.is_served
    }

    fn new(sink: Registration, open: &[Open], settings: &Outbox) -> Self {
        let own = || open.iter().filter(|events| events.sink.as_ref().is_none_or(|name| *name == sink.name));
        let oldest = own().filter_map(|events| events.since).min();
        Self {
            backlog: own().map(|events| events.count).sum(),
            parked: own().filter(|events| events.is_parked).map(|events| events.count).sum(),
            lag: oldest.and_then(|oldest| (now() - oldest).to_std().ok()).unwrap_or_default(),
            is_served: sink.seen_at.is_some_and(|seen| seen >= earlier(settings.unserved_after)),
            name: sink.name,
            outage: sink.outage,
        }
    }
}

pub(super) async fn of_all(queue: &Queue, settings: &Outbox) -> RestResult<Vec<SinkStatus>> {
    with_counts(queue, settings, &queue.open().await?).await
}

async fn with_counts(queue: &Queue, settings: &Outbox, open: &[Open]) -> RestResult<Vec<SinkStatus>> {
    Ok(queue.sinks().await?.into_iter().map(|sink| SinkStatus::new(sink, open, settings)).collect())
}

/// Runs on every node that has the outbox, since one that only publishes may be the only one left.
pub(super) async fn watch(queue: Queue, settings: Arc<Outbox>) {
    let mut warned_at = HashMap::new();
    let mut known: Vec<SinkStatus> = Vec::new();
    loop {
        // A database that fails is reported by whoever needs it.
        if let Ok(sinks) = look(&queue, &settings).await {
            for forgotten in known.iter().filter(|old| sinks.iter().all(|sink| sink.name != old.name)) {
                telemetry::sink(&forgotten.name, 0, 0, Duration::ZERO, false);
            }
            for sink in &sinks {
                telemetry::sink(&sink.name, sink.backlog, sink.parked, sink.lag, sink.outage.is_some());
                warn_if_unserved(sink, &mut warned_at);
            }
            known = sinks;
        }
        tokio::time::sleep(settings.status_interval).await;
    }
}

async fn look(queue: &Queue, settings: &Outbox) -> RestResult<Vec<SinkStatus>> {
    queue.note_seen(&settings.sink_names()).await?;
    // To count a large backlog takes a while, and only metrics need it.
    if cfg!(feature = "metrics") { of_all(queue, settings).await } else { with_counts(queue, settings, &[]).await }
}

fn warn_if_unserved(sink: &SinkStatus, warned_at: &mut HashMap<String, Instant>) {
    if sink.is_served || warned_at.get(&sink.name).is_some_and(|last| last.elapsed() < WARNING_INTERVAL) {
        return;
    }
    warned_at.insert(sink.name.clone(), Instant::now());
    log_warning(&format!(
        "no node serves the sink `{}`, so its events pile up: start a relay that has it, or call `forget_sink`",
        sink.name
    ));
}
