use lapin::{
    BasicProperties, Channel, Confirmation, Connection, ConnectionProperties,
    options::{BasicPublishOptions, ConfirmSelectOptions},
    types::ShortString,
    uri::AMQPUri,
};
use tokio::sync::Mutex;

use super::{CloudEvent, Outage, Sink, SinkError};
use crate::StartError;

const PERSISTENT: u8 = 2;

/// Publishes each event to an exchange, with its type as the routing key and its id as the message id.
/// It waits for the broker's confirmation, and a message that reaches no queue is a failure.
pub struct RabbitMq {
    uri: AMQPUri,
    exchange: ShortString,
    /// With the channels that are idle.
    connection: Mutex<Option<(Connection, Vec<Channel>)>>,
}

impl RabbitMq {
    /// It connects when it first delivers, and again whenever it must. The exchange is yours to declare.
    pub fn new(url: &str, exchange: &str) -> Result<Self, StartError> {
        let uri = url
            .parse()
            .map_err(|_| StartError::new("a RabbitMQ URL looks like amqp://user:password@host:5672/vhost"))?;
        let exchange = ShortString::try_new(exchange)
            .map_err(|_| StartError::new("an exchange's name takes at most 255 bytes"))?;
        Ok(Self { uri, exchange, connection: Mutex::default() })
    }

    /// A channel carries one message at a time, because AMQP does not say which message a return belongs to.
    async fn channel(&self) -> Result<Channel, SinkError> {
        let mut slot = self.connection.lock().await;
        let (connection, idle) = match slot.take().filter(|(connection, _)| connection.status().connected()) {
            Some(open) => slot.insert(open),
            None => slot.insert((
                Connection::connect_uri(self.uri.clone(), ConnectionProperties::default()).await?,
                Vec::new(),
            )),
        };
        idle.retain(|channel| channel.status().connected());
        if let Some(channel) = idle.pop() {
            return Ok(channel);
        }
        let channel = connection.create_channel().await?;
        channel.confirm_select(ConfirmSelectOptions::default()).await?;
        Ok(channel)
    }
}

impl Sink for RabbitMq {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        let (channel, key) = (self.channel().await.map_err(Outage::new)?, ShortString::try_new(event.event_type())?);
        let properties =
            BasicProperties::default().with_message_id(event.id().to_string().into()).with_type(key.clone());
        let properties = properties.with_content_type(CloudEvent::MEDIA_TYPE.into()).with_delivery_mode(PERSISTENT);
        let options = BasicPublishOptions { mandatory: true, ..BasicPublishOptions::default() };
        let confirmation = channel
            .basic_publish(self.exchange.clone(), key, options, event.json().as_bytes(), properties)
            .await?
            .await?;
        if let Some((_, idle)) = &mut *self.connection.lock().await {
            idle.push(channel);
        }
        match confirmation {
            Confirmation::Ack(None) => Ok(()),
            Confirmation::Ack(Some(_)) => {
                Err(format!("no queue is bound to `{}` for `{}`", self.exchange, event.event_type()).into())
            }
            _ => Err("the broker did not take the message".into()),
        }
    }
}
