//! The connections of `serve`.
//!
//! poem's own server wakes a second task at every read and write to time a connection's silence, which costs a tenth of
//! a request, and it never closes a connection that has sent half a request's head.

use std::{
    convert::Infallible,
    net::SocketAddr,
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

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

use super::RestApi;

/// hyper adds it to the clock, which `Duration::MAX` would overflow.
const LONGEST_PING_WAIT: Duration = Duration::from_secs(24 * 3600);

/// Serves until `stop`, and then gives the open connections their grace. Returns what is left of that.
pub(super) async fn accept_until(
    stop: impl Future<Output = ()>,
    listener: TcpListener,
    own: SocketAddr,
    api: &RestApi,
) -> Duration {
    let (mut stop, mut connections, stopping) = (pin!(stop), JoinSet::new(), watch::Sender::new(()));
    loop {
        tokio::select! {
            () = &mut stop => break,
            Some(_) = connections.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    let client = Client { api: api.clone(), own, peer, last_request: Mutex::default() };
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
}

impl Client {
    async fn serve(self: Arc<Self>, stream: TcpStream, mut stopping: watch::Receiver<()>) {
        // Nagle's algorithm can hold the end of an answer back.
        let _ = stream.set_nodelay(true);
        let service = hyper::service::service_fn(|request| {
            let client = self.clone();
            *client.last_request() = Some(Instant::now());
            let request =
                Request::from((request, LocalAddr(client.own.into()), RemoteAddr(client.peer.into()), Scheme::HTTP));
            async move { Ok::<hyper::Response<_>, Infallible>(client.api.answer(request).await.into()) }
        });
        let mut protocols = auto::Builder::new(TokioExecutor::new());
        // HTTP/2 closes only once its peer agrees, which one that has gone never does.
        let patience = self.api.service.site.settings.limits.idle_timeout.min(LONGEST_PING_WAIT);
        protocols.http2().timer(TokioTimer::new()).keep_alive_interval(patience).keep_alive_timeout(patience);
        let mut connection = pin!(protocols.serve_connection_with_upgrades(TokioIo::new(stream), service));
        tokio::select! {
            biased;
            _ = &mut connection => return,
            _ = stopping.changed() => {}
            () = self.idle() => {}
        }
        // hyper finishes the request under way, and takes half of a first one for that.
        if self.last_request().is_some() {
            connection.as_mut().graceful_shutdown();
            let _ = connection.await;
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
