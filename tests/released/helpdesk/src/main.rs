//! A help desk: a poem application with bearer tokens, and an API of tickets and comments nested under `/api`.

mod api;
mod auth;
#[cfg(test)]
mod tests;

use std::{env, error::Error, time::Duration};

use poem::{Route, Server, get, handler, listener::TcpListener, web::Data};
use rest_runtime::prelude::*;

use crate::{
    api::Ticket,
    auth::{Account, Role, Tokens},
};

#[derive(Clone)]
struct Site {
    name: &'static str,
}

#[handler]
fn home(site: Data<&Site>) -> String {
    format!("{}: the API is described at /api/docs", site.name)
}

#[handler]
fn status() -> &'static str {
    "ok"
}

/// Counts the open tickets that the caller may see.
#[handler]
async fn dashboard(api: Data<&RestApi>, caller: Caller<Account>) -> poem::Result<String> {
    let open = api
        .transactions()
        .caller(caller)
        .read_only()
        .run(async |tx| tx.repository::<Ticket>().count(Ticket::OPEN.eq(true)).await)
        .await?;
    Ok(format!("open tickets: {open}"))
}

fn application(api: RestApi, tokens: Tokens) -> impl poem::Endpoint {
    Route::new()
        .at("/", get(home))
        .at("/status", get(status))
        .at("/dashboard", get(dashboard))
        .nest("/api", api.clone())
        .with(tokens)
        .data(api)
        .data(Site { name: "Help desk" })
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let url = env::var("DATABASE_URL").unwrap_or("sqlite://helpdesk.db".into());
    let address = env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into());
    let tokens = Tokens::new(&[
        ("agent-token", "agent", Role::Agent),
        ("first-token", "first-customer", Role::Customer),
        ("second-token", "second-customer", Role::Customer),
    ]);

    let api = api::configure(Rest::new(Database::connect(&url).await?)).build().await?;
    let interrupted = async { drop(tokio::signal::ctrl_c().await) };
    Server::new(TcpListener::bind(address))
        .run_with_graceful_shutdown(application(api.clone(), tokens), interrupted, Some(Duration::from_secs(30)))
        .await?;
    api.shutdown().await;
    Ok(())
}
