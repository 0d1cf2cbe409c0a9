//! How fast the relay drains what the API fills, and how soon it delivers when idle. It makes and drops a schema:
//!
//! `DATABASE_URL=postgres://postgres@127.0.0.1/postgres cargo bench -p bookshop --bench outbox`

use std::{
    error::Error,
    future::pending,
    time::{Duration, Instant},
};

use poem::{Endpoint, Request, http::Method};
use rest_runtime::{
    outbox::{CloudEvent, Message},
    prelude::*,
    testing::TestDatabase,
};
use tokio::{sync::watch, task::JoinSet};

const CLIENTS: u32 = 16;

/// It publishes one event. The request takes no socket, which makes filling faster than for any real client.
async fn place_order(api: &RestApi) {
    let request = Request::builder().method(Method::POST).uri_str("/orders").header("host", "localhost");
    let answer = api.get_response(request.body(r#"{"customer": "Ada"}"#)).await;
    assert_eq!(answer.status(), StatusCode::CREATED);
}

async fn start(database: &TestDatabase, outbox: Outbox) -> Result<RestApi, Box<dyn Error>> {
    Ok(bookshop::api().outbox(outbox).database(database.connect().await).build().await?)
}

/// An API with a relay, and the number of events that it has delivered. It never answers one of the type `hang`.
async fn start_relay(database: &TestDatabase) -> Result<(RestApi, watch::Receiver<u32>), Box<dyn Error>> {
    let (counter, delivered) = watch::channel(0);
    let count = move |event: CloudEvent| {
        let hangs = event.event_type() == "hang";
        counter.send_modify(|count| *count += u32::from(!hangs));
        async move { if hangs { pending().await } else { Ok(()) } }
    };
    Ok((start(database, Outbox::default().sink("count", count)).await?, delivered))
}

fn peak_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown").trim().to_owned()
}

async fn backlog(url: &str, events: u32) -> Result<(), Box<dyn Error>> {
    let database = TestDatabase::postgres(url).await;
    let api = start(&database, Outbox::default()).await?;
    let started = Instant::now();
    let client = |api: RestApi| async move {
        for _ in 0..events / CLIENTS {
            place_order(&api).await;
        }
    };
    (0..CLIENTS).map(|_| client(api.clone())).collect::<JoinSet<_>>().join_all().await;
    let filled = f64::from(events) / started.elapsed().as_secs_f64();
    api.shutdown().await;

    let started = Instant::now();
    let (relay, mut delivered) = start_relay(&database).await?;
    delivered.wait_for(|count| *count >= events).await?;
    let drained = f64::from(events) / started.elapsed().as_secs_f64();
    relay.shutdown().await;
    let (ratio, memory) = (drained / filled, peak_memory());
    println!("{events} events: filled {filled:.0}/s, drained {drained:.0}/s, ratio {ratio:.1}, peak memory {memory}");
    Ok(())
}

async fn idle(url: &str, has_hanging_delivery: bool) -> Result<(), Box<dyn Error>> {
    let database = TestDatabase::postgres(url).await;
    let (api, mut delivered) = start_relay(&database).await?;
    if has_hanging_delivery {
        api.transaction(async |tx| tx.publish_message(Message::new("hang", "clocks", 1)).await).await?;
    }
    let (mut writes, mut waits) = (Vec::new(), Vec::new());
    for number in 1..=101 {
        tokio::time::sleep(Duration::from_millis(30)).await;
        let started = Instant::now();
        place_order(&api).await;
        let written = started.elapsed();
        delivered.wait_for(|count| *count >= number).await?;
        waits.push(started.elapsed() - written);
        writes.push(written);
    }
    api.shutdown().await;
    let [write, wait] = [writes, waits].map(|mut times| {
        times.sort();
        times[times.len() / 2]
    });
    let state = if has_hanging_delivery { "beside a delivery that hangs" } else { "idle" };
    println!("{state}, medians: a write takes {write:.1?}, and its event arrives {wait:.1?} later");
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let url = std::env::var("DATABASE_URL").map_err(|_| "set DATABASE_URL to a PostgreSQL database")?;
    for events in [10_000, 100_000] {
        backlog(&url, events).await?;
    }
    idle(&url, false).await?;
    idle(&url, true).await
}
