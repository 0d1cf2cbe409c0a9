//! The connections of `serve`.
//!
//! poem's own server wakes a second task at every read and write to time a connection's silence, which costs a tenth of
//! a request, and it never closes a connection that has sent half a request's head.

use std::{
    convert::Infallible,
    io,
    net::SocketAddr,
    pin::{Pin, pin},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::combinators::BoxBody;
use hyper::body::Incoming;
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto,
};
use poem::{
    Request,
    http::uri::Scheme,
    web::{LocalAddr, RemoteAddr},
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use super::{
    RestApi,
    socket::{Socket, Traffic, notice_slow_readers},
};

/// hyper adds it to the clock, which `Duration::MAX` would overflow.
const LONGEST_PING_WAIT: Duration = Duration::from_secs(24 * 3600);

/// Serves until `stop`, and then gives the open connections their grace. Returns what is left of that.
pub(super) async fn accept_until(
    stop: impl Future<Output = ()>,
    listener: TcpListener,
    own: SocketAddr,
    api: &RestApi,
) -> Duration {
    notice_slow_readers(&listener);
    let (mut stop, mut connections, stopping) = (pin!(stop), JoinSet::new(), watch::Sender::new(()));
    loop {
        tokio::select! {
            () = &mut stop => break,
            Some(_) = connections.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    let client = Client { api: api.clone(), own, peer, last_request: Mutex::default(), traffic: Arc::default(), busy: AtomicUsize::new(0) };
                    connections.spawn(Arc::new(client).serve(stream, stopping.subscribe()));
                }
                Err(error) => {
                    // Trying again at once would burn a core while no file descriptor is free.
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
    drop((listener, stopping));
    let (grace, since) = (api.service.site.settings.limits.shutdown_grace, Instant::now());
    let _ = timeout(grace, async { while connections.join_next().await.is_some() {} }).await;
    grace.saturating_sub(since.elapsed())
}

struct Client {
    api: RestApi,
    own: SocketAddr,
    peer: SocketAddr,
    last_request: Mutex<Option<Instant>>,
    traffic: Arc<Traffic>,
    /// The answers that wait for the server rather than for the client.
    busy: AtomicUsize,
}

impl Client {
    async fn serve(self: Arc<Self>, stream: TcpStream, mut stopping: watch::Receiver<()>) {
        let limits = &self.api.service.site.settings.limits;
        let service = hyper::service::service_fn(|request| self.clone().answer(request));
        let mut protocols = auto::Builder::new(TokioExecutor::new());
        // HTTP/2 closes only once its peer agrees, which one that has gone never does.
        let patience = limits.idle_timeout.min(LONGEST_PING_WAIT);
        protocols.http2().timer(TokioTimer::new()).keep_alive_interval(patience).keep_alive_timeout(patience);
        let socket = TokioIo::new(Socket::new(stream, self.traffic.clone(), limits));
        let mut connection = pin!(protocols.serve_connection_with_upgrades(socket, service));
        tokio::select! {
            biased;
            _ = &mut connection => return,
            _ = stopping.changed() => {}
            () = self.idle() => {}
        }
        // hyper finishes the request under way, and takes half of a first one for that.
        if self.last_request().is_some() {
            connection.as_mut().graceful_shutdown();
            tokio::select! {
                _ = connection => {}
                () = self.stalled(limits.write_timeout) => {}
            }
        }
    }

    fn answer(
        self: Arc<Self>,
        request: hyper::Request<Incoming>,
    ) -> impl Future<Output = Result<hyper::Response<Answer>, Infallible>> {
        *self.last_request() = Some(Instant::now());
        let has_body = !request.body().is_end_stream();
        let request = Request::from((request, LocalAddr(self.own.into()), RemoteAddr(self.peer.into()), Scheme::HTTP));
        async move {
            let _busy = Busy::new(&self);
            let response: hyper::Response<_> = self.api.answer(request).await.into();
            self.traffic.may_be_sending.store(has_body && !response.status().is_success(), Ordering::Relaxed);
            Ok(response.map(|body| Answer { body, client: self.clone(), busy: None }))
        }
    }

    /// Ends once only the client has kept its answers from being written. In HTTP/2 it can, and yet read its socket.
    async fn stalled(&self, limit: Duration) {
        let progress = || (self.traffic.writes.load(Ordering::Relaxed), self.busy.load(Ordering::Relaxed));
        loop {
            let (writes, busy) = progress();
            sleep(limit).await;
            if busy == 0 && progress() == (writes, 0) {
                return;
            }
        }
    }

    /// Ends once no request has begun for `idle_timeout`.
    async fn idle(&self) {
        let limit = self.api.service.site.settings.limits.idle_timeout;
        let mut left = limit;
        while !left.is_zero() {
            sleep(left).await;
            left = self.last_request().map_or(Duration::ZERO, |last| limit.saturating_sub(last.elapsed()));
        }
    }

    fn last_request(&self) -> MutexGuard<'_, Option<Instant>> {
        self.last_request.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Counts as one of a client's `busy` answers.
struct Busy(Arc<Client>);

impl Busy {
    fn new(client: &Arc<Client>) -> Self {
        client.busy.fetch_add(1, Ordering::Relaxed);
        Self(client.clone())
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.busy.fetch_sub(1, Ordering::Relaxed);
    }
}

/// A body that is busy while it waits for its next part.
struct Answer {
    body: BoxBody<Bytes, io::Error>,
    client: Arc<Client>,
    busy: Option<Busy>,
}

impl Body for Answer {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let frame = Pin::new(&mut self.body).poll_frame(context);
        self.busy = frame.is_pending().then(|| Busy::new(&self.client));
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
