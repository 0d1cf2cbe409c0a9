//! Events that leave the process if, and only if, their transaction commits.
//!
//! [`Tx::publish`](crate::Tx::publish) stores an event in the write's own transaction. A relay then hands it to each
//! [`Sink`] at least once, and in order for each aggregate.

mod control;
mod event;
mod publish;
mod queue;
mod relay;
mod sinks;
mod tables;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

pub use control::{Attempt, OutboxControl, ParkedEvent};
pub use event::CloudEvent;
use futures_util::future::BoxFuture;
pub use publish::Message;
use rest_store::{OwnSchema, catalog::Catalog};
#[cfg(feature = "nats")]
pub use sinks::Nats;
#[cfg(feature = "rabbitmq")]
pub use sinks::RabbitMq;
#[cfg(feature = "webhook")]
pub use sinks::Webhook;
pub use sinks::{LogSink, Sink, SinkError};
use tokio::sync::watch;

use self::{publish::Publisher, relay::Relay, sinks::AnySink};
use crate::{
    Rest, StartError,
    http::{Extension, Installation, Service},
};

/// The settings of the outbox, for [`Rest::outbox`]. With a sink, this process runs a relay. With none, it only
/// publishes, and a relay elsewhere delivers.
#[derive(Clone)]
#[must_use]
pub struct Outbox {
    sinks: Vec<(String, Arc<dyn AnySink>)>,
    source: Option<String>,
    is_for_debezium: bool,
    max_attempts: u32,
    first_pause: Duration,
    longest_pause: Duration,
    delivery_timeout: Duration,
    poll_interval: Duration,
    retention: Duration,
    batch_size: usize,
    concurrency: usize,
}

impl Default for Outbox {
    fn default() -> Self {
        Self {
            sinks: Vec::new(),
            source: None,
            is_for_debezium: false,
            max_attempts: 20,
            first_pause: Duration::from_secs(1),
            longest_pause: Duration::from_secs(3600),
            delivery_timeout: Duration::from_secs(15),
            poll_interval: Duration::from_secs(1),
            retention: Duration::from_secs(24 * 3600),
            batch_size: 256,
            concurrency: 32,
        }
    }
}

impl Outbox {
    /// For Debezium, which reads the database's log: each row is deleted as it is written, and no relay runs.
    pub fn debezium() -> Self {
        Self { is_for_debezium: true, ..Self::default() }
    }

    /// Adds a sink. Its name is stored with its deliveries, so relays that use one name share that sink's work.
    pub fn sink(mut self, name: impl Into<String>, sink: impl Sink) -> Self {
        self.sinks.push((name.into(), Arc::new(sink)));
        self
    }

    /// The CloudEvents `source`. By default it is `/` and the aggregate's type, such as `/orders`.
    pub fn source(mut self, source: impl Into<String>) -> Self {
        self.source = Some(source.into());
        self
    }

    /// After this many failures an event is parked. 20 by default, which takes four to eight hours.
    pub fn max_attempts(mut self, attempts: u32) -> Self {
        self.max_attempts = attempts;
        self
    }

    /// The pause after a first failure, which doubles up to `longest`. Each is cut by up to half, at random.
    /// One second and one hour by default.
    pub fn backoff(mut self, first: Duration, longest: Duration) -> Self {
        (self.first_pause, self.longest_pause) = (first, longest);
        self
    }

    /// How long a sink may take for one event. 15 seconds by default. A dead relay's work is taken over after three
    /// times this.
    pub fn delivery_timeout(mut self, limit: Duration) -> Self {
        self.delivery_timeout = limit;
        self
    }

    /// How often an idle relay looks for work that no commit has told it of. One second by default.
    pub fn poll_interval(mut self, interval: Duration) -> Self {
        self.poll_interval = interval;
        self
    }

    /// How long events are kept after every sink has them. One day by default.
    pub fn retention(mut self, time: Duration) -> Self {
        self.retention = time;
        self
    }

    /// How many events a relay holds in memory for each sink. 256 by default.
    pub fn batch_size(mut self, events: usize) -> Self {
        self.batch_size = events.max(1);
        self
    }

    /// How many aggregates a relay delivers to one sink at a time. 32 by default.
    pub fn concurrency(mut self, aggregates: usize) -> Self {
        self.concurrency = aggregates.max(1);
        self
    }
}

impl Rest {
    /// Turns the outbox on, for `Tx::publish` and `#[rest(publish)]`.
    pub fn outbox(self, outbox: Outbox) -> Self {
        self.extend(OutboxExtension {
            settings: Arc::new(outbox),
            commits: watch::Sender::new(()),
            relay: Mutex::default(),
        })
    }
}

struct OutboxExtension {
    settings: Arc<Outbox>,
    /// Wakes the relay in this process.
    commits: watch::Sender<()>,
    relay: Mutex<Option<Relay>>,
}

impl Extension for OutboxExtension {
    fn schema(&self, _: &Catalog) -> Option<&'static OwnSchema> {
        Some(&tables::SCHEMA)
    }

    fn install(&self, catalog: &Catalog, installation: &mut Installation) -> Result<(), StartError> {
        let names: Vec<&String> = self.settings.sinks.iter().map(|(name, _)| name).collect();
        if let Some((_, name)) = names.iter().enumerate().find(|(place, name)| names[..*place].contains(name)) {
            return Err(StartError::new(format!("two sinks of the outbox are called `{name}`")));
        }
        if self.settings.is_for_debezium && !names.is_empty() {
            return Err(StartError::new("an outbox for Debezium keeps no rows, so it can have no sinks"));
        }
        installation.services.insert(Publisher { settings: self.settings.clone(), commits: self.commits.clone() });
        publish::add_hooks(catalog, &mut installation.hooks);
        installation.publishes = true;
        Ok(())
    }

    fn prepare<'a>(&'a self, service: &'a Service) -> BoxFuture<'a, Result<(), StartError>> {
        Box::pin(async {
            let names = self.settings.sinks.iter().map(|(name, _)| name.as_str());
            Ok(queue::Queue(service.engine.store.database.clone()).register(names).await?)
        })
    }

    fn start(&self, service: &Arc<Service>) {
        if let (false, Ok(mut relay)) = (self.settings.sinks.is_empty(), self.relay.lock()) {
            *relay = Some(Relay::start(&self.settings, &service.engine, &self.commits));
        }
    }

    fn stop(&self) -> BoxFuture<'_, ()> {
        let relay = self.relay.lock().ok().and_then(|mut relay| relay.take());
        Box::pin(async {
            if let Some(relay) = relay {
                relay.stop().await;
            }
        })
    }
}
