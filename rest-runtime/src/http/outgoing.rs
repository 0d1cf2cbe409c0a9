//! Requests that we make.

use reqwest::{Client, ClientBuilder, redirect::Policy};

use crate::StartError;

/// A client that follows no redirect.
pub(crate) fn client(configure: impl FnOnce(ClientBuilder) -> ClientBuilder) -> Result<Client, StartError> {
    // reqwest needs the process to have a provider. One that the program has installed stays.
    #[allow(deprecated, reason = "the other provider takes minutes to compile")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let client = configure(Client::builder().redirect(Policy::none())).build();
    client.map_err(|error| StartError::new(format!("cannot make an HTTP client: {}", cause(error))))
}

/// The URL may hold a token, and reqwest's own message says nothing of the cause.
pub(crate) fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
