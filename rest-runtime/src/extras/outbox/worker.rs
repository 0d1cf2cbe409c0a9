//! Keeps one sink's courier busy. Each aggregate is recorded as it ends, so a slow one delays only itself.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use chrono::{DateTime, Utc};
use rest_store::{
    model::now,
    outbox::{Claim, Delivery, Failed, Outcomes, Queue, Registration, Start, Verdict},
};
use tokio::{sync::watch, task::JoinSet};

use super::{
    CloudEvent, Outbox,
    courier::{Cause, Courier, Lease, Progress, Trouble},
};
use crate::{Failure, RestError, RestResult, error::log_warning, operation::Engine};

/// How long an aggregate that has ended waits for others, so that they are recorded together.
const GATHERING: Duration = Duration::from_millis(20);

const BETWEEN_LOOKS_AT_LEASES: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(super) struct Signals {
    pub(super) commits: watch::Sender<()>,
    /// One worker dispatches for all.
    pub(super) dispatches: watch::Sender<()>,
}

pub(super) struct Worker {
    courier: Arc<Courier>,
    /// The event after which the sink gets all.
    from_seq: i64,
    engine: Arc<Engine>,
    queue: Queue,
    signals: Signals,
    dispatches: watch::Receiver<()>,
    under_way: JoinSet<Progress>,
    /// They wait to be recorded.
    ended: Vec<Progress>,
    /// The events of both.
    held: usize,
    known_outages: u64,
}

impl Worker {
    pub(super) fn new(courier: Courier, from_seq: i64, engine: Arc<Engine>, signals: Signals) -> Self {
        Self {
            courier: Arc::new(courier),
            from_seq,
            queue: Queue::new(engine.store.database.clone()),
            engine,
            dispatches: signals.dispatches.subscribe(),
            signals,
            under_way: JoinSet::new(),
            ended: Vec::new(),
            held: 0,
            known_outages: 0,
        }
    }

    fn settings(&self) -> &Outbox {
        &self.courier.settings
    }

    pub(super) async fn run(mut self) {
        let (mut commits, mut stopping) = (self.signals.commits.subscribe(), self.courier.stopping.clone());
        let mut is_failing = false;
        while !*stopping.borrow() {
            commits.mark_unchanged();
            let result = self.round().await;
            let was_failing = std::mem::replace(&mut is_failing, result.is_err());
            let pause = result.unwrap_or_else(|error| {
                if !was_failing {
                    self.report(error);
                }
                self.settings().poll_interval
            });
            if pause.is_zero() {
                continue;
            }
            tokio::select! {
                Some(progress) = self.under_way.join_next() => {
                    self.ended.extend(progress);
                    self.gather().await;
                }
                _ = commits.changed(), if !is_failing => {}
                _ = self.dispatches.changed(), if !is_failing => {}
                _ = stopping.changed() => {}
                () = tokio::time::sleep(pause) => {}
            }
        }
        if let Err(error) = self.wind_down().await {
            self.report(error);
        }
    }

    fn report(&self, error: RestError) {
        self.engine.report(Failure::new(format!("the outbox's relay for `{}`", self.courier.name), error));
    }

    async fn gather(&mut self) {
        let all = async {
            while let Some(progress) = self.under_way.join_next().await {
                self.ended.extend(progress);
            }
        };
        let _ = tokio::time::timeout(GATHERING, all).await;
    }

    /// A delivery that hangs may outlast the grace, so the others are recorded without it.
    async fn wind_down(&mut self) -> RestResult<()> {
        while !self.under_way.is_empty() || !self.ended.is_empty() {
            self.gather().await;
            self.record().await?;
        }
        Ok(())
    }

    /// Records, dispatches and claims. Gives how long there is nothing more to do.
    async fn round(&mut self) -> RestResult<Duration> {
        let Outbox { poll_interval, batch_size, concurrency, .. } = *self.settings();
        self.record().await?;
        let dispatched = self.queue.dispatch(batch_size).await?;
        if dispatched > 0 {
            self.signals.dispatches.send_replace(());
        }
        self.dispatches.mark_unchanged();
        // Slow aggregates may hold the whole batch. While a place is free, another gets it all the same.
        let room = batch_size.saturating_sub(self.held);
        let heads = room.max(concurrency.min(batch_size).saturating_sub(self.under_way.len()));
        let pause =
            if heads == 0 { poll_interval } else { self.claim(Claim::Batch { heads, events: room / 2 }).await? };
        Ok(if dispatched >= batch_size { Duration::ZERO } else { pause })
    }

    async fn claim(&mut self, claim: Claim) -> RestResult<Duration> {
        let (name, since) = (self.courier.name.clone(), Instant::now());
        let claimed = self.queue.claim(&name, claim, self.lease_time()).await?;
        let Some(sink) = claimed.sink else {
            log_warning(&format!("the sink `{name}` was forgotten while this node has it, so it is registered again"));
            self.queue.register(&name, Start::After(self.from_seq)).await?;
            return Ok(Duration::ZERO);
        };
        self.start(claimed.streams, self.lease(since, &sink));
        if let Some(after) = sink.backfill_after {
            if self.queue.has_leases(&name).await? {
                return Ok(BETWEEN_LOOKS_AT_LEASES);
            }
            self.queue.backfill(&name, sink.epoch, after).await?;
            return Ok(Duration::ZERO);
        }
        match sink.paused_until {
            _ if sink.outages == 0 => Ok(self.pause_until(claimed.next_due)),
            Some(end) if end <= now() => self.probe(&sink).await.map(|()| self.pause_until(claimed.next_due)),
            end => Ok(self.pause_until(end)),
        }
    }

    async fn probe(&mut self, sink: &Registration) -> RestResult<()> {
        let since = Instant::now();
        if !self.queue.take_probe(&sink.name, self.lease_time()).await? {
            return Ok(());
        }
        // Some events may fail whatever the sink's state. So each gets its turn, and a new one need not wait for that.
        let claim = Claim::Probe { is_newest: sink.outages % 2 == 1 };
        let streams = self.queue.claim(&sink.name, claim, self.lease_time()).await?.streams;
        if streams.is_empty() {
            let untried = Outcomes { verdicts: vec![Verdict::Untried], ..Outcomes::default() };
            self.queue.record(&sink.name, sink.epoch, &untried).await?;
        }
        self.start(streams, Lease { probes_after: Some(sink.outages), ..self.lease(since, sink) });
        Ok(())
    }

    fn lease_time(&self) -> Duration {
        self.settings().delivery_timeout.saturating_mul(3)
    }

    fn lease(&self, since: Instant, sink: &Registration) -> Lease {
        Lease { since, epoch: sink.epoch, known_outages: self.known_outages, probes_after: None }
    }

    fn pause_until(&self, time: Option<DateTime<Utc>>) -> Duration {
        let left = time.map(|time| (time - now()).to_std().unwrap_or_default().max(Duration::from_millis(1)));
        left.unwrap_or(Duration::MAX).min(self.settings().poll_interval)
    }

    fn start(&mut self, streams: Vec<Vec<Delivery>>, lease: Lease) {
        for stream in streams {
            self.held += stream.len();
            self.under_way.spawn(self.courier.clone().deliver_in_order(stream, lease));
        }
    }

    /// What fails to be recorded is kept for the next round.
    async fn record(&mut self) -> RestResult<()> {
        while let Some(progress) = self.under_way.try_join_next() {
            self.ended.extend(progress);
        }
        let (mut by_epoch, mut failures) = (BTreeMap::<i64, Outcomes>::new(), Vec::new());
        for progress in &self.ended {
            failures.extend(self.add(progress, by_epoch.entry(progress.lease.epoch).or_default()));
        }
        for (epoch, outcomes) in &by_epoch {
            self.queue.record(&self.courier.name, *epoch, outcomes).await?;
        }
        for progress in self.ended.drain(..) {
            self.held -= progress.claimed;
            let Some(Trouble { event, error, cause, .. }) = progress.trouble else { continue };
            self.known_outages += u64::from(cause != Cause::Event);
            let what = if cause == Cause::Event { "a delivery failed" } else { "a sink is paused" };
            tracing::warn!(sink = &*self.courier.name, event = %event.id(), "{what}: {error}");
        }
        failures.into_iter().for_each(|failure| self.engine.report(failure));
        Ok(())
    }

    /// Gives the failure to report if an event is parked, or the sink is stopped.
    fn add(&self, progress: &Progress, outcomes: &mut Outcomes) -> Option<Failure> {
        outcomes.heads.push(progress.head);
        outcomes.delivered.extend(&progress.delivered);
        outcomes.verdicts.extend(self.verdict(progress));
        let Trouble { seq, earlier_failures, event, error, cause } = progress.trouble.as_ref()?;
        let settings = self.settings();
        let most_attempts = match cause {
            Cause::Event => settings.max_attempts,
            // The event may be what brings its receiver down, each time. One outage does not show that.
            Cause::Down(_) | Cause::Failing if progress.lease.probes_after.is_none() => settings.max_attempts.max(2),
            Cause::Failing => {
                outcomes.put_off.push((*seq, settings.probe_interval.min(settings.longest_pause)));
                return None;
            }
            Cause::Down(_) | Cause::Busy(_) => return None,
            Cause::Gone => {
                return Some(self.failure(event, format!("the sink is stopped, and its events are kept: {error}")));
            }
        };
        let attempts = earlier_failures.saturating_add(1);
        let pause = (attempts < most_attempts).then(|| settings.pause_after(*earlier_failures, Duration::MAX));
        outcomes.failed.push(Failed { seq: *seq, error: error.clone(), pause });
        pause.is_none().then(|| self.failure(event, format!("parked after {attempts} attempts: {error}")))
    }

    fn verdict(&self, progress: &Progress) -> Option<Verdict> {
        let probes_after = progress.lease.probes_after;
        let Some(Trouble { error, cause, .. }) =
            progress.trouble.as_ref().filter(|trouble| trouble.cause != Cause::Event)
        else {
            return probes_after.map(|_| if progress.was_answered { Verdict::Back } else { Verdict::Untried });
        };
        let (settings, earlier, error) = (self.settings(), probes_after.unwrap_or(0), error.clone());
        let usual = settings.pause_after(earlier, settings.probe_interval);
        let pause = match cause {
            Cause::Gone => return Some(Verdict::Gone { error }),
            Cause::Down(asked) | Cause::Busy(asked) => usual.max(settings.longest_retry_after.min(*asked)),
            // The next event may get through.
            Cause::Failing | Cause::Event => settings.pause_after(0, settings.probe_interval),
        };
        Some(Verdict::Down { outages: earlier.saturating_add(1), pause, error })
    }

    fn failure(&self, event: &CloudEvent, what: String) -> Failure {
        let work = format!("delivery of {} {} to `{}`", event.event_type(), event.id(), self.courier.name);
        Failure {
            resource: Some(event.aggregate_type().to_owned()),
            id: Some(event.aggregate_id().to_owned()),
            ..Failure::new(work, RestError::internal(what))
        }
    }
}
