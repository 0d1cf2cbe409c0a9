//! Where events go.

#[cfg(feature = "activemq")]
mod activemq;
#[cfg(feature = "nats")]
mod nats;
mod outage;
#[cfg(feature = "rabbitmq")]
mod rabbitmq;
#[cfg(feature = "webhook")]
mod webhook;

#[cfg(feature = "activemq")]
pub use activemq::ActiveMq;
use futures_util::future::BoxFuture;
#[cfg(feature = "nats")]
pub use nats::Nats;
pub(super) use outage::Extent;
pub use outage::Outage;
#[cfg(feature = "rabbitmq")]
pub use rabbitmq::RabbitMq;
#[cfg(feature = "webhook")]
pub use webhook::Webhook;

use super::CloudEvent;

/// Why a delivery failed. Its text is recorded, so keep secrets out of it. An [`Outage`] pauses the whole sink.
pub type SinkError = Box<dyn std::error::Error + Send + Sync>;

/// A receiver of events. Any function from a [`CloudEvent`] to a future of `Result<(), SinkError>` is one.
pub trait Sink: Send + Sync + 'static {
    /// Returns `Ok` only once the event is safely with its receiver. It may be given the same event again.
    fn deliver(&self, event: CloudEvent) -> impl Future<Output = Result<(), SinkError>> + Send;
}

impl<F, Delivering> Sink for F
where
    F: Fn(CloudEvent) -> Delivering + Send + Sync + 'static,
    Delivering: Future<Output = Result<(), SinkError>> + Send,
{
    fn deliver(&self, event: CloudEvent) -> impl Future<Output = Result<(), SinkError>> + Send {
        self(event)
    }
}

pub(super) trait AnySink: Send + Sync {
    fn deliver(&self, event: CloudEvent) -> BoxFuture<'_, Result<(), SinkError>>;
}

impl<S: Sink> AnySink for S {
    fn deliver(&self, event: CloudEvent) -> BoxFuture<'_, Result<(), SinkError>> {
        Box::pin(Sink::deliver(self, event))
    }
}

/// Logs each event through `tracing`, at the level `INFO`.
#[derive(Clone, Copy, Debug)]
pub struct LogSink;

impl Sink for LogSink {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        tracing::info!("event {}", event.json());
        Ok(())
    }
}
