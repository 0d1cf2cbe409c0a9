//! Two real processes that write the same rows and share one sink, while they are frozen, killed and upgraded.

use std::{collections::BTreeMap, net::SocketAddr, sync::atomic::AtomicI64};

use rest_tests::{http::send, process::Process};

use super::*;
use crate::{
    faults::{NODE, Receiver},
    outbox::first_arrivals,
};

const ROWS: i64 = 5;
const MOST_WRITES: i64 = 20_000;

/// Clients that give some counters values that none has had.
#[derive(Default)]
struct Load {
    last_value: AtomicI64,
    acknowledged: Log,
    is_over: AtomicBool,
}

impl Load {
    /// False if it was refused, or its fate is unknown.
    async fn write(&self, address: SocketAddr, row: i64, headers: &[(&str, &str)]) -> bool {
        let value = self.last_value.fetch_add(1, Ordering::SeqCst) + 1;
        let (path, body) = (format!("/counters/{row}"), json!({ "value": value }).to_string());
        let status = send(address, "PUT", &path, headers, body.as_bytes()).await.map_or(503, |reply| reply.status);
        assert!([200, 201, 204, 502, 503].contains(&status), "{status}");
        if status < 300 {
            self.acknowledged.push(value);
        }
        status < 300
    }

    async fn run(&self, addresses: [SocketAddr; 2]) {
        let client = async |address| {
            while !self.is_over.load(Ordering::SeqCst) && self.last_value.load(Ordering::SeqCst) < MOST_WRITES {
                self.write(address, fastrand::i64(0..ROWS), &[]).await;
                sleep(Duration::from_millis(20)).await;
            }
        };
        futures_util::future::join_all([addresses; 3].concat().into_iter().map(client)).await;
    }

    /// A node can write each row, and those events arrive.
    async fn gets_through(&self, address: SocketAddr, receiver: &Receiver, events: &mut Vec<String>) {
        let before = self.last_value.load(Ordering::SeqCst);
        for row in 0..ROWS {
            eventually("the row is free", async || self.write(address, row, &[]).await).await;
        }
        eventually("their events arrive", async || {
            events.extend(receiver.events.take());
            let arrived = first_arrivals(events, "value");
            arrived.values().filter(|values| values.iter().any(|value| *value > before)).count() == ROWS as usize
        })
        .await;
    }

    /// Each row's events came in the order of its log, which holds all that was acknowledged.
    async fn verify(&self, node: &Process, receiver: &Receiver, mut events: Vec<String>) {
        let mut logged = BTreeMap::<String, Vec<i64>>::new();
        for entry in node.rows("/activityLog").await.iter().rev() {
            let values = logged.entry(entry["targetId"].as_str().unwrap().to_owned()).or_default();
            values.push(entry["changes"]["value"]["to"].as_i64().unwrap());
        }
        let all: Vec<String> = logged.values().flatten().map(i64::to_string).collect();
        assert!(self.acknowledged.take().iter().all(|value| all.contains(value)));
        eventually("every event arrives", async || {
            events.extend(receiver.events.take());
            first_arrivals(&events, "value").values().flatten().count() >= all.len()
        })
        .await;
        assert_eq!(first_arrivals(&events, "value"), logged);
        println!("{} events arrived in order, and {} were repeated", all.len(), events.len() - all.len());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_are_frozen_and_killed_hold_nothing_up_for_good_and_lose_nothing() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (receiver, load, mut events) = (Receiver::start().await, Load::default(), Vec::new());
    let start = async || receiver.node_of(NODE, &["hasty"], db.url()).await;
    let mut nodes = [start().await, start().await];
    let addresses = nodes.each_ref().map(|node| node.address);
    tokio::join!(load.run(addresses), async {
        for round in 0..setting("TEST_ROUNDS", 2) as usize {
            let (frozen, other) = (round % 2, 1 - round % 2);
            load.gets_through(addresses[frozen], &receiver, &mut events).await;
            let lingering = [("x-linger", "yes")];
            tokio::join!(load.write(addresses[frozen], 0, &lingering), async {
                sleep(A_WHILE / 2).await;
                nodes[frozen].signal("STOP");
                nodes[other].crash_and_restart().await;
                load.gets_through(addresses[other], &receiver, &mut events).await;
                nodes[frozen].signal("CONT");
            });
        }
        load.gets_through(addresses[0], &receiver, &mut events).await;
        load.is_over.store(true, Ordering::SeqCst);
    });
    load.verify(&nodes[0], &receiver, events).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "it needs a build of the first release: tests/interop/run-first-release"]
async fn a_node_of_the_first_release_goes_on_serving_beside_a_new_one() {
    let program = std::env::var("TEST_FIRST_NODE").unwrap();
    for db in [Some(TestDatabase::sqlite()), rest_tests::postgres().await].into_iter().flatten() {
        let (receiver, load, mut events) = (Receiver::start().await, Load::default(), Vec::new());
        let old = receiver.node_of(&program, &[], db.url()).await;
        let new = tokio::join!(load.run([old.address; 2]), async {
            load.gets_through(old.address, &receiver, &mut events).await;
            let new = receiver.node(db.url()).await;
            for address in [new.address, old.address].repeat(5) {
                load.gets_through(address, &receiver, &mut events).await;
            }
            load.is_over.store(true, Ordering::SeqCst);
            new
        });
        load.verify(&new.1, &receiver, events).await;
        let restart =
            std::process::Command::new(&program).env("DATABASE_URL", db.url()).env("ADDRESS", "127.0.0.1:0").output();
        assert_says(&String::from_utf8_lossy(&restart.unwrap().stderr), &["newer version"]);
    }
}
