//! No event is lost in silence, and no outage needs a person.

mod envelopes;
mod locks;
mod nodes;
mod order;
mod silence;
mod sinks;
mod upgrade;
mod watching;
mod webhooks;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use rest_runtime::{
    outbox::{CloudEvent, Message, Outage, Sink, SinkError},
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;
use tokio::time::{sleep, timeout};

use crate::{outbox::drained, support::*};

const AN_HOUR: Duration = Duration::from_secs(3600);
/// For what should happen at once.
const DEADLINE: Duration = Duration::from_secs(15);
/// How long to watch for what must not happen.
const A_WHILE: Duration = Duration::from_secs(1);

#[derive(RestResource)]
#[rest(publish)]
struct Order {
    #[rest(id)]
    id: String,
    note: Option<String>,
}

#[derive(RestResource)]
#[rest(publish)]
struct Article {
    #[rest(id)]
    id: i64,
    #[rest(lookup)]
    slug: String,
}

/// Its first retries come within milliseconds.
fn eager() -> Outbox {
    Outbox::default().backoff(Duration::from_millis(2), AN_HOUR).poll_interval(Duration::from_millis(50))
}

fn shop(outbox: Outbox) -> Rest {
    Rest::default().resource::<Order>().resource::<Article>().outbox(outbox).on_failure(drop)
}

async fn place_order(api: &TestApi, id: impl ToString) {
    create(api, "/orders", json!({ "id": id.to_string() })).await;
}

async fn backlog(api: &TestApi) -> u64 {
    api.outbox_control().unwrap().backlog().await.unwrap()
}

async fn soon(what: &str, holds: impl AsyncFnMut() -> bool) {
    assert!(timeout(DEADLINE, eventually(what, holds)).await.is_ok(), "it did not happen that {what}");
}

/// Takes every event, and keeps its JSON.
fn keeper(log: &Log) -> impl Sink {
    let log = log.clone();
    move |event: CloudEvent| {
        log.push(event.json());
        std::future::ready(Ok(()))
    }
}

/// Notes each event's aggregate id and verb. While `is_refusing`, it takes no event of a creation.
fn noting(log: &Log, is_refusing: &Arc<AtomicBool>) -> impl Sink + use<> {
    let (log, is_refusing) = (log.clone(), is_refusing.clone());
    move |event: CloudEvent| {
        let verb = event.event_type().rsplit('.').next().unwrap();
        let is_taken = verb != "created" || !is_refusing.load(Ordering::SeqCst);
        let taken = is_taken.then(|| log.push(format!("{} {verb}", event.aggregate_id())));
        std::future::ready(taken.ok_or_else(|| SinkError::from("not now")))
    }
}

fn willing(log: &Log) -> impl Sink {
    noting(log, &Arc::default())
}

/// What a sink has got since the last call, once nothing is left to send.
async fn arrivals(api: &TestApi, log: &Log) -> Vec<String> {
    drained(api).await;
    log.take()
}

async fn park(api: &TestApi, events: usize) {
    soon("they are parked", async || api.outbox_control().unwrap().parked(1000).await.unwrap().len() == events).await;
}

/// In one transaction.
async fn place_orders(api: &TestApi, count: usize) {
    let job = async |tx: &mut Tx| {
        for number in 0..count {
            tx.repository().append(Order { id: number.to_string(), note: None }).await?;
        }
        Ok(())
    };
    api.transaction(job).await.unwrap();
}
