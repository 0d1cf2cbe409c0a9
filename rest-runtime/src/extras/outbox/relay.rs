//! Delivers what the outbox holds: one task for each sink, so that a failing one holds up no other.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::StreamExt;
use rest_store::model::now;
use tokio::{sync::watch, task::JoinSet};

use super::{
    Outbox,
    queue::{CHANNEL, Delivery, Outcomes, Queue},
    sinks::AnySink,
};
use crate::{
    Failure, RestError, RestResult,
    operation::{Engine, events::catch_panic},
    telemetry,
};

const PRUNE_INTERVAL: Duration = Duration::from_secs(60);

/// Dropping it ends its tasks at once, as a crash would.
pub(super) struct Relay {
    workers: JoinSet<()>,
    _chores: JoinSet<()>,
    stopping: watch::Sender<bool>,
}

impl Relay {
    pub(super) fn start(settings: &Arc<Outbox>, engine: &Arc<Engine>, commits: &watch::Sender<()>) -> Self {
        let (queue, stopping) = (Queue(engine.store.database.clone()), watch::Sender::new(false));
        let (mut workers, mut chores) = (JoinSet::new(), JoinSet::new());
        for (name, sink) in settings.sinks.iter().cloned() {
            let (settings, engine, queue) = (settings.clone(), engine.clone(), queue.clone());
            workers.spawn(
                Worker {
                    name,
                    sink,
                    settings,
                    engine,
                    queue,
                    commits: commits.clone(),
                    stopping: stopping.subscribe(),
                }
                .run(),
            );
        }
        chores.spawn(listen(queue.clone(), commits.clone(), settings.poll_interval));
        chores.spawn(prune(queue, settings.retention));
        Self { workers, _chores: chores, stopping }
    }

    /// Lets the deliveries under way end, records them, and hands back the rest.
    pub(super) async fn stop(self) {
        self.stopping.send_replace(true);
        self.workers.join_all().await;
    }
}

/// Hears of the commits of processes that have no relay.
async fn listen(queue: Queue, commits: watch::Sender<()>, pause: Duration) {
    loop {
        queue.0.listen(CHANNEL, &|| commits.send_replace(())).await;
        tokio::time::sleep(pause).await;
    }
}

async fn prune(queue: Queue, retention: Duration) {
    loop {
        // A database that fails is reported by the workers.
        if !queue.prune(retention).await.unwrap_or(false) {
            tokio::time::sleep(retention.clamp(Duration::from_millis(100), PRUNE_INTERVAL)).await;
        }
    }
}

struct Worker {
    name: String,
    sink: Arc<dyn AnySink>,
    settings: Arc<Outbox>,
    engine: Arc<Engine>,
    queue: Queue,
    commits: watch::Sender<()>,
    stopping: watch::Receiver<bool>,
}

/// How far an aggregate's deliveries got.
struct Progress {
    stream: Vec<Delivery>,
    delivered: usize,
    /// Why the next one failed, if it was tried.
    error: Option<String>,
}

impl Worker {
    async fn run(mut self) {
        let (mut commits, mut is_failing) = (self.commits.subscribe(), false);
        while !*self.stopping.borrow() {
            commits.mark_unchanged();
            let result = self.round().await;
            let was_failing = std::mem::replace(&mut is_failing, result.is_err());
            let pause = result.unwrap_or_else(|error| {
                if !was_failing {
                    self.engine.report(Failure::new(format!("the outbox's relay for `{}`", self.name), error));
                }
                self.settings.poll_interval
            });
            if !pause.is_zero() {
                tokio::select! {
                    _ = commits.changed(), if !is_failing => {}
                    _ = self.stopping.changed() => {}
                    () = tokio::time::sleep(pause) => {}
                }
            }
        }
    }

    /// Claims, delivers and records one batch. Gives how long there is nothing more to do.
    async fn round(&self) -> RestResult<Duration> {
        let Outbox { delivery_timeout, poll_interval, batch_size, concurrency, .. } = *self.settings;
        // The last delivery starts within one timeout and ends within two, which leaves one to record the batch.
        let started = Instant::now();
        let claimed = self.queue.claim(&self.name, batch_size, delivery_timeout.saturating_mul(3)).await?;
        if claimed.has_dispatched {
            self.commits.send_replace(());
        }
        if claimed.streams.is_empty() {
            let until_due =
                claimed.next_due.map(|due| (due - now()).to_std().unwrap_or_default().max(Duration::from_millis(1)));
            return Ok(until_due.map_or(poll_interval, |wait| wait.min(poll_interval)));
        }
        let deliveries =
            futures_util::stream::iter(claimed.streams).map(|stream| self.deliver_in_order(stream, started));
        let (mut outcomes, mut parked) = (Outcomes::default(), Vec::new());
        for progress in deliveries.buffer_unordered(concurrency).collect::<Vec<_>>().await {
            parked.extend(self.add(progress, &mut outcomes));
        }
        self.queue.record(&self.name, &outcomes).await?;
        parked.into_iter().for_each(|failure| self.engine.report(failure));
        Ok(Duration::ZERO)
    }

    async fn deliver_in_order(&self, stream: Vec<Delivery>, started: Instant) -> Progress {
        let (timeout, mut progress) = (self.settings.delivery_timeout, Progress { stream, delivered: 0, error: None });
        while let Some(delivery) =
            progress.stream.get(progress.delivered).filter(|_| started.elapsed() < timeout && !*self.stopping.borrow())
        {
            let attempt = catch_panic("the sink", async {
                self.sink.deliver(delivery.event.clone()).await.map_err(RestError::internal)
            });
            let result = tokio::time::timeout(timeout, attempt).await;
            let result = result.unwrap_or_else(|_| {
                Err(RestError::internal(format!("no answer within `delivery_timeout`, {timeout:?}")))
            });
            telemetry::delivery(&self.name, result.is_ok());
            if let Err(error) = result {
                progress.error = Some(format!("{:.1000}", error.to_string()).replace('\0', ""));
                break;
            }
            progress.delivered += 1;
        }
        progress
    }

    /// Gives the failure to report if an event is parked.
    fn add(&self, Progress { stream, delivered, error }: Progress, outcomes: &mut Outcomes) -> Option<Failure> {
        outcomes.delivered.extend(stream[..delivered].iter().map(|delivery| delivery.seq));
        let Some(error) = error else {
            if delivered == 0 {
                outcomes.released.push(stream[0].seq)
            } else {
                outcomes.advanced.push(stream[0].aggregate.clone())
            }
            return None;
        };
        let (failed, settings) = (&stream[delivered], &self.settings);
        let (attempts, event) = (failed.attempts.saturating_add(1), &failed.event);
        let pause =
            settings.first_pause.saturating_mul(2_u32.saturating_pow(failed.attempts)).min(settings.longest_pause);
        let pause = (attempts < settings.max_attempts).then(|| pause - pause.mul_f64(fastrand::f64() / 2.0));
        tracing::warn!(sink = self.name, event = %event.id(), attempts, "a delivery failed: {error}");
        outcomes.failed.push((failed.seq, error.clone(), pause));
        pause.is_none().then(|| Failure {
            resource: Some(event.aggregate_type().to_owned()),
            id: Some(event.aggregate_id().to_owned()),
            ..Failure::new(
                format!("delivery of {} {} to `{}`", event.event_type(), event.id(), self.name),
                RestError::internal(format!("parked after {attempts} attempts: {error}")),
            )
        })
    }
}
