use std::io;

use futures_util::future::BoxFuture;
use tokio::net::TcpListener;

use super::{Rest, RestApi, connections};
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
        self.listen(address).await
    }

    /// Boxed, so that it is compiled here and not again after each edit to a user's crate.
    fn listen(self, address: &str) -> BoxFuture<'_, Result<(), StartError>> {
        Box::pin(async move {
            let refusal = |error: io::Error| StartError::new(format!("cannot listen on {address}: {error}"));
            let listener = TcpListener::bind(address).await.map_err(refusal)?;
            let stop = stop_signal().map_err(refusal)?;
            let own_address = listener.local_addr().map_err(refusal)?;
            let root = format!("http://{own_address}{}", self.service.site.settings.base_path);
            let has_ui = self.served_routes().any(|route| route == ("GET", "/docs"));
            println!("Serving {root}/{}", if has_ui { format!(" - try it at {root}/docs") } else { String::new() });
            let grace_left = connections::accept_until(stop, listener, own_address, &self).await;
            self.shut_down_after(grace_left).await;
            Ok(())
        })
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
