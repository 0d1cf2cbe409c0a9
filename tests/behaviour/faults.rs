//! Kills, restarts and full disks, under concurrent writes.

use std::{
    collections::BTreeSet,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
};

use rest_runtime::{
    diesel_async::{RunQueryDsl, SimpleAsyncConnection},
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::{
    cluster::Cluster,
    http::{Server, begin, send},
    on_both,
    process::Process,
};

use crate::{
    hooks::{Outcomes, rest},
    outbox::first_arrivals,
    support::*,
};

pub const NODE: &str = env!("CARGO_BIN_EXE_node");
const SECRET: &str = "whsec_MDEyMzQ1Njc4OWFiY2RlZmdoaWprbG1ub3BxcnN0dXY=";

/// Takes webhooks whose signature holds. While it is stalled, it takes them in and never answers.
pub struct Receiver {
    server: Server,
    pub events: Log,
    is_stalled: Arc<AtomicBool>,
}

impl Receiver {
    pub async fn start() -> Self {
        let (events, is_stalled) = (Log::default(), Arc::new(AtomicBool::new(false)));
        let state = (events.clone(), is_stalled.clone());
        let endpoint = poem::endpoint::make(move |mut request: poem::Request| {
            let (events, is_stalled) = state.clone();
            async move {
                let body = request.take_body().into_string().await?;
                standardwebhooks::Webhook::new(SECRET)
                    .unwrap()
                    .verify(body.as_bytes(), request.headers())
                    .map_err(poem::error::Unauthorized)?;
                assert!(
                    body.contains(request.header("webhook-id").unwrap())
                        && request.content_type() == Some("application/cloudevents+json")
                );
                events.push(body);
                if is_stalled.load(Ordering::SeqCst) {
                    std::future::pending::<()>().await;
                }
                poem::Result::<()>::Ok(())
            }
        });
        Self { server: Server::start(endpoint).await, events, is_stalled }
    }

    pub async fn node(&self, database_url: &str) -> Process {
        self.node_of(NODE, &[], database_url).await
    }

    pub async fn node_of(&self, program: &str, arguments: &[&str], database_url: &str) -> Process {
        let url = format!("http://{}/", self.server.address);
        Process::start(
            program,
            arguments,
            &[("DATABASE_URL", database_url), ("WEBHOOK_URL", &url), ("WEBHOOK_SECRET", SECRET)],
        )
        .await
    }
}

/// Clients that create rows until they are told to stop. Every third is refused after its event has been written.
#[derive(Default)]
struct Load {
    acknowledged: Log,
    is_over: AtomicBool,
    sent: AtomicUsize,
}

impl Load {
    async fn run(&self, address: SocketAddr) {
        let client = async || {
            while !self.is_over.load(Ordering::SeqCst) && self.sent.load(Ordering::SeqCst) < 50_000 {
                let number = self.sent.fetch_add(1, Ordering::SeqCst);
                let body = json!({ "id": number.to_string(), "value": if number.is_multiple_of(3) { -1 } else { 1 } });
                match send(address, "POST", "/counters", &[], body.to_string().as_bytes())
                    .await
                    .map(|reply| reply.status)
                {
                    Ok(201) => self.acknowledged.push(number),
                    Ok(409) => {}
                    Ok(502 | 503) | Err(_) => tokio::time::sleep(std::time::Duration::from_millis(10)).await,
                    Ok(status) => panic!("{status}"),
                }
            }
        };
        futures_util::future::join_all((0..6).map(|_| client())).await;
    }

    async fn progress(&self) {
        let before = self.acknowledged.len();
        eventually("service resumes", async || self.acknowledged.len() > before + 20).await;
    }

    /// No acknowledged write is lost, and every row has exactly its log entry and its event.
    async fn verify(&self, node: &Process, receiver: &Receiver) {
        let texts = async |path: &str, field: &str| {
            node.rows(path).await.iter().map(|row| row[field].as_str().unwrap().to_owned()).collect::<Vec<_>>()
        };
        let (rows, mut logged) =
            (BTreeSet::from_iter(texts("/counters", "id").await), texts("/activityLog", "targetId").await);
        logged.sort();
        assert!(self.acknowledged.take().iter().all(|id| rows.contains(id)));
        assert_eq!(logged, Vec::from_iter(rows.iter().cloned()));
        let mut events = Vec::new();
        eventually("every event arrives", async || {
            events.extend(receiver.events.take());
            events.len() >= rows.len() && first_arrivals(&events, "value").len() >= rows.len()
        })
        .await;
        assert_eq!(first_arrivals(&events, "value"), rows.into_iter().map(|id| (id, vec![1])).collect());
    }
}

on_both!(
    async fn killing_the_server_again_and_again_loses_nothing(db: TestDatabase) {
        let (receiver, load) = (Receiver::start().await, Load::default());
        let mut node = receiver.node(db.url()).await;
        let address = node.address;
        tokio::join!(load.run(address), async {
            for _ in 0..5 {
                load.progress().await;
                node.crash_and_restart().await;
            }
            load.progress().await;
            load.is_over.store(true, Ordering::SeqCst);
        });
        load.verify(&node, &receiver).await;
    }

    async fn events_survive_a_kill_before_delivery_and_in_the_middle_of_one(db: TestDatabase) {
        let mut writer = Process::start(NODE, &[], &[("DATABASE_URL", db.url())]).await;
        for value in [0, 1, -1, 2] {
            send(writer.address, "PUT", "/counters/a", &[], json!({ "value": value }).to_string().as_bytes())
                .await
                .unwrap();
        }
        writer.crash();
        let receiver = Receiver::start().await;
        receiver.is_stalled.store(true, Ordering::SeqCst);
        let mut relay = receiver.node(db.url()).await;
        eventually("a delivery is under way", async || receiver.events.len() > 0).await;
        relay.crash();
        receiver.is_stalled.store(false, Ordering::SeqCst);
        let mut events = receiver.events.take();
        relay.crash_and_restart().await;
        eventually("all arrive", async || receiver.events.len() >= 3).await;
        events.extend(receiver.events.take());
        assert_eq!(first_arrivals(&events, "value")["a"], [0, 1, 2]);
    }

    async fn sigterm_lets_requests_and_their_hooks_finish(db: TestDatabase) {
        let receiver = Receiver::start().await;
        let mut node = receiver.node(db.url()).await;
        let mut staying = begin(node.address, "POST", "/counters", &[], br#"{"id":"slow 1"}"#).await.unwrap();
        let leaving = begin(node.address, "POST", "/counters", &[], br#"{"id":"slow 2"}"#).await.unwrap();
        eventually("both have committed", async || node.rows("/counters").await.len() >= 2).await;
        drop(leaving);
        assert!(node.terminate().await.success());
        assert_eq!(rest_tests::http::Reply::read(&mut staying).await.unwrap().status, 201);
        node.crash_and_restart().await;
        assert_eq!(node.rows("/counters").await.len(), 4);
        eventually("all arrive", async || receiver.events.len() >= 4).await;
        assert_eq!(receiver.events.len(), 4, "a clean stop repeats nothing");
    }
);

#[tokio::test]
async fn service_resumes_after_postgres_crashes_or_cuts_connections() {
    let Some(cluster) = Cluster::new() else { return };
    cluster.start();
    let (receiver, load) = (Receiver::start().await, Load::default());
    let node = receiver.node(&cluster.url()).await;
    let ready = async || send(node.address, "GET", "/health/ready", &[], b"").await.unwrap().status;
    tokio::join!(load.run(node.address), async {
        for _ in 0..2 {
            load.progress().await;
            cluster.crash();
            assert_eq!(ready().await, 503);
            cluster.start();
            load.progress().await;
            let cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
            cluster.shell(&format!("psql {} -c \"{cut}\"", cluster.url()));
        }
        load.progress().await;
        load.is_over.store(true, Ordering::SeqCst);
    });
    assert_eq!(ready().await, 200);
    load.verify(&node, &receiver).await;
}

#[tokio::test]
async fn when_a_commits_outcome_is_unknown_no_hook_claims_to_know_it() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (hooks, failures) = (Log::default(), Log::default());
    let told = failures.clone();
    let api =
        TestApi::start_on(&db, rest().handler(Outcomes(hooks.clone())).on_failure(move |failure| told.push(failure)))
            .await;
    db.execute("CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(5); RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER cut AFTER INSERT ON chairs INITIALLY DEFERRED FOR EACH ROW WHEN (new.name = 'a') EXECUTE FUNCTION cut()").await;
    assert_refused(api.post("/chairs", json!({ "name": "a" })).await, 502, "may or may not");
    assert_eq!((hooks.len(), failures.len()), (0, 4));
    api.post("/chairs", json!({ "name": "b" })).await.expect_status(201);
}

#[tokio::test]
async fn a_full_sqlite_disk_refuses_whole_writes_until_there_is_room() {
    let api = TestApi::start_on(&TestDatabase::sqlite(), rest().exposed_activity_log()).await;
    let pragma =
        async |sql: &str| api.transaction(async |tx| Ok(tx.sqlite().await?.batch_execute(sql).await?)).await.unwrap();
    pragma("PRAGMA max_page_count = 40").await;
    let post = || api.post("/entries", json!({ "text": "x".repeat(3000) })).into_future();
    let statuses: Vec<u16> =
        futures_util::future::join_all((0..60).map(|_| post())).await.iter().map(|answer| answer.status()).collect();
    let stored = statuses.iter().filter(|status| **status == 201).count() as u64;
    assert!(
        stored > 0 && statuses.contains(&507) && statuses.iter().all(|status| [201, 507].contains(status)),
        "{statuses:?}"
    );
    pragma("PRAGMA max_page_count = 100000").await;
    post().await.expect_status(201);
    assert_eq!((count(&api, "/entries").await, count(&api, "/activityLog?count=true").await), (stored + 1, stored + 1));
}

#[tokio::test]
async fn sqlite_syncs_its_log_at_every_commit() {
    let api = TestApi::start(rest()).await;
    let settings = diesel::dsl::sql::<diesel::sql_types::Text>(
        "SELECT journal_mode || ' ' || synchronous FROM pragma_journal_mode, pragma_synchronous",
    );
    let found: String =
        api.transaction(async |tx| Ok(settings.get_result(&mut tx.sqlite().await?).await?)).await.unwrap();
    assert_eq!(found, "wal 2", "2 is FULL");
}
