use std::{fmt::Debug, sync::Arc};

use fe2o3_amqp::{
    Connection, Sender, Session,
    connection::ConnectionHandle,
    link::SendError,
    sasl_profile::SaslProfile,
    session::SessionHandle,
    types::messaging::{AmqpValue, ApplicationProperties, Header, Message, Outcome, Properties},
};
use percent_encoding::percent_decode_str;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::Mutex,
};
use tokio_rustls::{
    TlsConnector,
    rustls::{ClientConfig, RootCertStore, crypto, pki_types::ServerName},
};
use url::Url;
use uuid::Uuid;

use super::{CloudEvent, Outage, Sink, SinkError};
use crate::StartError;

/// A broker that sends nothing for this long is given up. It is asked for signs of life.
const SILENCE_MILLISECONDS: u32 = 30_000;

/// Sends each event to ActiveMQ over AMQP 1.0, and waits until the broker has accepted it.
///
/// Where the broker's connector has `transport.transformer=jms`, JMS gets a persistent `TextMessage`. Its
/// `JMSType` is the event's type, its `JMSXGroupID` is the aggregate, and the
/// properties `cloudEvents_id` and `cloudEvents_type` serve selectors.
pub struct ActiveMq {
    url: Url,
    destination: String,
    link: Mutex<Option<Link>>,
}

/// Its parts are closed in this order.
struct Link {
    sender: Sender,
    _session: SessionHandle<()>,
    connection: ConnectionHandle<()>,
}

impl ActiveMq {
    /// The URL is `amqp://` or `amqps://`, and may hold a user and a password. `destination` is a queue's name, or
    /// `topic://` and a topic's. It connects when it first delivers, and again whenever it must.
    pub fn new(url: &str, destination: &str) -> Result<Self, StartError> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "amqp" | "amqps") && url.has_host());
        let url = url.ok_or_else(|| StartError::new("an ActiveMQ URL looks like amqp://user:password@host:5672"))?;
        if destination.is_empty() {
            return Err(StartError::new(
                "an ActiveMQ sink needs the name of a queue, or `topic://` and that of a topic",
            ));
        }
        Ok(Self { url, destination: destination.to_owned(), link: Mutex::default() })
    }

    /// The client's own `open` blocks on the name's lookup, and its TLS takes a provider that is slow to compile.
    async fn connect(&self) -> Result<Link, SinkError> {
        let host = self.url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let has_tls = self.url.scheme() == "amqps";
        let socket = TcpStream::connect((host, self.url.port().unwrap_or(if has_tls { 5671 } else { 5672 }))).await?;
        socket.set_nodelay(true)?;
        if has_tls {
            self.attach(host, tls()?.connect(ServerName::try_from(host.to_owned())?, socket).await?).await
        } else {
            self.attach(host, socket).await
        }
    }

    async fn attach(
        &self,
        host: &str,
        stream: impl AsyncRead + AsyncWrite + Debug + Send + Unpin + 'static,
    ) -> Result<Link, SinkError> {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let login = match self.url.username() {
            "" => SaslProfile::Anonymous,
            user => SaslProfile::Plain {
                username: decoded(user),
                password: decoded(self.url.password().unwrap_or_default()),
            },
        };
        // ActiveMQ refuses a second connection with the same name.
        let name = format!("rest-runtime-{}", Uuid::now_v7());
        let builder = Connection::builder().container_id(&name).hostname(host).sasl_profile(login);
        let mut connection = builder.idle_time_out(SILENCE_MILLISECONDS).open_with_stream(stream).await?;
        let mut session = Session::begin(&mut connection).await?;
        let sender = Sender::attach(&mut session, name, self.destination.as_str()).await?;
        Ok(Link { sender, _session: session, connection })
    }
}

fn tls() -> Result<TlsConnector, SinkError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[allow(deprecated, reason = "the other provider takes minutes to compile")]
    let builder = ClientConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()));
    let config = builder.with_safe_default_protocol_versions()?.with_root_certificates(roots).with_no_client_auth();
    Ok(Arc::new(config).into())
}

fn message(event: &CloudEvent) -> Message<AmqpValue<String>> {
    let properties = Properties::builder()
        .message_id(event.id().to_string())
        .subject(event.event_type().to_owned())
        .group_id(event.attribute("partitionkey"));
    let own = ApplicationProperties::builder()
        .insert("cloudEvents_id", event.id().to_string())
        .insert("cloudEvents_type", event.event_type());
    Message::builder()
        .header(Header { durable: true, ..Header::default() })
        .properties(properties.content_type(CloudEvent::MEDIA_TYPE).build())
        .application_properties(own.build())
        .value(event.json().to_owned())
        .build()
}

impl Sink for ActiveMq {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        let mut slot = self.link.lock().await;
        // It is out of its slot meanwhile, so that a send which fails or is given up half-way closes it.
        let mut link = match slot.take().filter(|link| !link.connection.is_closed()) {
            Some(open) => open,
            None => self.connect().await.map_err(Outage::new)?,
        };
        let outcome = match link.sender.send_batchable(message(&event)).await {
            Err(error @ (SendError::MessageSizeExceeded(_) | SendError::MessageEncodeError)) => Err(error),
            sent => Ok(sent.map_err(Outage::new)?),
        };
        *slot = Some(link);
        drop(slot);
        match outcome?.await.map_err(Outage::new)? {
            Outcome::Accepted(_) => Ok(()),
            other => Err(format!("the broker did not take the message: {other:?}").into()),
        }
    }
}
