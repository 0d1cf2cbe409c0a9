use async_nats::{ConnectOptions, HeaderMap, ServerAddr, connection::State, header::NATS_MESSAGE_ID, jetstream};
use percent_encoding::percent_decode_str;
use rest_store::model::encode_segment;
use tokio::sync::OnceCell;

use super::{CloudEvent, Outage, Sink, SinkError};
use crate::StartError;

/// Publishes each event to JetStream, on the subject `{prefix}.{type}`. The stream drops this sink's repeats
/// within its duplicate window. A subject that no stream takes is a failure.
pub struct Nats {
    server: ServerAddr,
    prefix: String,
    credentials: Option<String>,
    /// The client reconnects by itself once it has connected.
    context: OnceCell<jetstream::Context>,
}

impl Nats {
    /// The URL may hold a user and password, or a token. It connects when it first delivers. The stream is yours to create.
    pub fn new(url: &str, subject_prefix: &str) -> Result<Self, StartError> {
        let server =
            url.parse().map_err(|_| StartError::new("a NATS URL looks like nats://user:password@host:4222"))?;
        Ok(Self { server, prefix: subject_prefix.to_owned(), credentials: None, context: OnceCell::new() })
    }

    /// Signs in with the content of a `.creds` file.
    #[must_use]
    pub fn credentials(mut self, content: impl Into<String>) -> Self {
        self.credentials = Some(content.into());
        self
    }

    async fn connect(&self) -> Result<jetstream::Context, SinkError> {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let options = match (&self.credentials, self.server.username(), self.server.password()) {
            (Some(content), ..) => ConnectOptions::with_credentials(content)?,
            (_, Some(user), Some(password)) => ConnectOptions::with_user_and_password(decoded(user), decoded(password)),
            (_, Some(token), None) => ConnectOptions::with_token(decoded(token)),
            _ => ConnectOptions::new(),
        };
        let mut context = jetstream::new(options.connect(self.server.clone()).await?);
        // The limit is the outbox's `delivery_timeout`, and not this client's five seconds.
        context.set_timeout(std::time::Duration::from_secs(24 * 3600));
        Ok(context)
    }
}

impl Sink for Nats {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        let subject = format!("{}.{}", self.prefix, event.event_type());
        if subject.contains(|letter: char| letter.is_whitespace() || letter.is_control() || "*>".contains(letter)) {
            return Err(format!("{subject:?} cannot be a subject").into());
        }
        let mut headers = HeaderMap::new();
        // A stream knows repeats by this alone, and may take the subjects of several sinks.
        let message_id = format!("{}/{}/{}", event.id(), encode_segment(event.sink()), encode_segment(&self.prefix));
        headers.insert(NATS_MESSAGE_ID, message_id);
        headers.insert("Content-Type", CloudEvent::MEDIA_TYPE);
        let context = self.context.get_or_try_init(|| self.connect()).await.map_err(Outage::new)?;
        if context.client().connection_state() != State::Connected {
            return Err(Outage::new("the connection to NATS is lost").into());
        }
        context.publish_with_headers(subject, headers, event.json().to_owned().into()).await?.await?;
        Ok(())
    }
}
