//! Notes that only their owner sees, at `/api` in an axum application.
//!
//! `curl localhost:8080/api/notes -H 'Authorization: Bearer ada' --json '{"text": "Hello"}'`

#[cfg(test)]
mod tests;

use axum::{Router, extract::Request, middleware::map_request, routing::get};
use rest_runtime::prelude::*;

#[derive(RestResource)]
struct Note {
    #[rest(id)]
    id: i64,
    text: String,
    #[rest(read_only)]
    owner: String,
}

struct User;

struct NoteEvents;

#[repository_event_handler]
impl NoteEvents {
    #[before_create]
    fn own(note: &mut Note, user: Caller<User>) {
        note.owner = user.id().to_owned();
    }
}

/// It takes any token for a user's name. A real one verifies the token.
async fn authenticate(mut request: Request) -> Request {
    let token = request.headers().get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    if let Some(caller) = token.map(|name| Caller::new(name, User)) {
        caller.attach_to_extensions(request.extensions_mut());
    }
    request
}

fn notes(database: Database) -> Rest {
    Rest::new(database)
        .resource::<Note>()
        .handler(NoteEvents)
        .scope(|user: &Caller<User>| Note::OWNER.eq(user.id()))
        .batch()
        .create_tables()
}

fn application(api: RestApi) -> Router {
    Router::new()
        .route("/", get("The API is at /api."))
        .nest_service("/api", api.into_service("/api"))
        .layer(map_request(authenticate))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").unwrap_or("sqlite://notes.db".into());
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into());
    let api = notes(Database::connect(&url).await?).build().await?;
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("Serving http://{}/api", listener.local_addr()?);
    let stop = async { drop(tokio::signal::ctrl_c().await) };
    axum::serve(listener, application(api.clone())).with_graceful_shutdown(stop).await?;
    api.shutdown().await;
    Ok(())
}
