//! Events that leave the process if, and only if, their transaction commits.
//!
//! [`Tx::publish`](crate::Tx::publish) stores an event in the write's own transaction. A relay then hands it to each
//! [`Sink`] at least once, and in order for each aggregate.

mod control;
mod courier;
mod envelope;
mod event;
mod publish;
mod registration;
mod relay;
mod row_keys;
mod settings;
mod sinks;
mod status;
mod worker;

use std::sync::{Arc, Mutex, OnceLock};

pub use control::{Attempt, OutboxControl, ParkedEvent};
pub use event::CloudEvent;
use futures_util::future::BoxFuture;
pub use publish::Message;
use rest_store::{
    OwnSchema,
    catalog::Catalog,
    outbox::{Queue, SCHEMA},
};
pub use settings::Outbox;
#[cfg(feature = "activemq")]
pub use sinks::ActiveMq;
#[cfg(feature = "nats")]
pub use sinks::Nats;
#[cfg(feature = "rabbitmq")]
pub use sinks::RabbitMq;
#[cfg(feature = "webhook")]
pub use sinks::Webhook;
pub use sinks::{LogSink, Outage, Sink, SinkError};
pub use status::SinkStatus;
use tokio::sync::watch;

use self::{publish::Publisher, relay::Relay};
use crate::{
    Rest, StartError,
    http::{Extension, Installation, Service},
};

impl Rest {
    /// Turns the outbox on, for `Tx::publish` and `#[rest(publish)]`.
    pub fn outbox(self, outbox: Outbox) -> Self {
        let publisher =
            Publisher { settings: Arc::new(outbox), commits: watch::Sender::new(()), row_keys: Arc::default() };
        self.extend(OutboxExtension { publisher, starts: OnceLock::new(), relay: Mutex::default() })
    }
}

struct OutboxExtension {
    publisher: Publisher,
    /// For each sink, the event after which it gets all.
    starts: OnceLock<Vec<i64>>,
    relay: Mutex<Option<Relay>>,
}

impl Extension for OutboxExtension {
    fn schema(&self, _: &Catalog) -> Option<&'static OwnSchema> {
        Some(&SCHEMA)
    }

    fn install(&self, catalog: &Catalog, installation: &mut Installation) -> Result<(), StartError> {
        StartError::unless_empty(self.publisher.settings.mistakes())?;
        installation.services.insert(self.publisher.clone());
        publish::add_hooks(catalog, &mut installation.hooks);
        installation.publishes = true;
        Ok(())
    }

    fn prepare<'a>(&'a self, service: &'a Service) -> BoxFuture<'a, Result<(), StartError>> {
        Box::pin(async {
            let store = &service.engine.store;
            let queue = Queue::new(store.database.clone());
            self.publisher.row_keys.prepare(store, &queue).await?;
            let starts = registration::register_all(&queue, &self.publisher.settings).await?;
            self.starts.get_or_init(|| starts);
            Ok(())
        })
    }

    fn start(&self, service: &Arc<Service>) {
        if let (false, Some(starts), Ok(mut relay)) =
            (self.publisher.settings.is_for_debezium, self.starts.get(), self.relay.lock())
        {
            *relay = Some(Relay::start(&self.publisher, starts, &service.engine));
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
