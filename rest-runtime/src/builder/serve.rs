use std::io;

use poem::{
    Server,
    http::uri::Scheme,
    listener::{Acceptor, TcpAcceptor},
    web::{LocalAddr, RemoteAddr},
};
use tokio::net::{TcpListener, TcpStream};

use super::{Rest, RestApi};
use crate::StartError;

impl Rest {
    /// Builds the API and serves it at an address such as `127.0.0.1:8080`, until Ctrl-C or SIGTERM.
    pub async fn serve(self, address: &str) -> Result<(), StartError> {
        self.build().await?.serve(address).await
    }
}

impl RestApi {
    /// Serves the API at an address such as `127.0.0.1:8080`, until Ctrl-C or SIGTERM. It prints where it is.
    pub async fn serve(self, address: &str) -> Result<(), StartError> {
        let refusal = |error: io::Error| StartError::new(format!("cannot listen on {address}: {error}"));
        let listener = TcpListener::bind(address).await.map_err(refusal)?;
        let stop = stop_signal().map_err(refusal)?;
        let root =
            format!("http://{}{}", listener.local_addr().map_err(refusal)?, self.service.site.settings.base_path);
        let has_ui = self.routes().any(|route| route == ("GET", "/docs"));
        println!("Serving {root}/{}", if has_ui { format!(" - try it at {root}/docs") } else { String::new() });
        let server = Server::new_with_acceptor(NoDelay(TcpAcceptor::from_tokio(listener).map_err(refusal)?))
            .idle_timeout(self.service.site.settings.limits.idle_timeout);
        let grace = self.service.site.settings.limits.shutdown_grace;
        server.run_with_graceful_shutdown(self.clone(), stop, Some(grace)).await.map_err(refusal)?;
        self.shutdown().await;
        Ok(())
    }

    /// Runs only the background work, such as the outbox's relay, until Ctrl-C or SIGTERM.
    pub async fn run_without_serving(self) -> Result<(), StartError> {
        stop_signal().map_err(|error| StartError::new(format!("cannot wait for signals: {error}")))?.await;
        self.shutdown().await;
        Ok(())
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// poem leaves Nagle's algorithm on, which can hold the end of an answer back.
struct NoDelay(TcpAcceptor);

impl Acceptor for NoDelay {
    type Io = TcpStream;

    fn local_addr(&self) -> Vec<LocalAddr> {
        self.0.local_addr()
    }

    async fn accept(&mut self) -> io::Result<(TcpStream, LocalAddr, RemoteAddr, Scheme)> {
        let accepted = self.0.accept().await;
        if let Err(error) = &accepted {
            // poem tries again at once and says nothing, which burns a core while no file descriptor is free.
            tracing::warn!("cannot accept a connection: {error}");
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        }
        let accepted = accepted?;
        accepted.0.set_nodelay(true)?;
        Ok(accepted)
    }
}
