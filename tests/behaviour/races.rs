//! 24 clients at once.

use std::collections::BTreeMap;

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase, TestRequest},
};
use rest_tests::on_both;

use crate::support::*;

const CLIENTS: usize = 24;

#[derive(RestResource)]
struct Seat {
    #[rest(id)]
    id: String,
    #[rest(unique)]
    holder: Option<i64>,
    #[rest(version)]
    version: i64,
}

struct Recorder(Log);

#[repository_event_handler(Seat)]
impl Recorder {
    #[before_create]
    #[before_delete]
    fn record(&self, event: Event) {
        self.0.push(event);
    }
}

/// Two nodes on one database, so that no lock inside a process can hide a race.
struct Cluster {
    nodes: [TestApi; 2],
    log: Log,
}

impl Cluster {
    async fn start(db: &TestDatabase) -> Self {
        let log = Log::default();
        let node = || TestApi::start_on(db, Rest::default().resource::<Seat>().handler(Recorder(log.clone())));
        Self { nodes: [node().await, node().await], log }
    }

    /// How many clients got each status.
    async fn race(&self, request: impl Fn(&TestApi, usize) -> TestRequest) -> Vec<(u16, usize)> {
        let clients = (0..CLIENTS).map(|client| tokio::spawn(request(&self.nodes[client % 2], client).into_future()));
        let mut statuses = BTreeMap::new();
        for answer in futures_util::future::join_all(clients).await {
            *statuses.entry(answer.unwrap().status()).or_default() += 1;
        }
        statuses.into_iter().collect()
    }
}

on_both!(
    async fn one_if_match_wins_and_plain_patches_all_land(db: TestDatabase) {
        let cluster = Cluster::start(&db).await;
        let url = create(&cluster.nodes[0], "/seats", json!({ "id": "a" })).await;
        let statuses =
            cluster.race(|api, client| api.patch(&url, json!({ "holder": client })).header("if-match", "\"0\"")).await;
        assert_eq!(statuses, [(200, 1), (412, 23)]);
        assert_eq!(cluster.race(|api, client| api.patch(&url, json!({ "holder": 100 + client }))).await, [(200, 24)]);
        assert_eq!(cluster.nodes[0].get(&url).await.header("etag"), Some("\"25\""));
    }

    async fn one_unique_value_wins(db: TestDatabase) {
        let statuses = Cluster::start(&db)
            .await
            .race(|api, client| api.post("/seats", json!({ "id": client.to_string(), "holder": 1 })))
            .await;
        assert_eq!(statuses, [(201, 1), (409, 23)]);
    }

    async fn one_put_creates_and_one_delete_deletes(db: TestDatabase) {
        let cluster = Cluster::start(&db).await;
        assert_eq!(
            cluster.race(|api, client| api.put("/seats/new", json!({ "holder": client }))).await,
            [(200, 23), (201, 1)]
        );
        assert_eq!(cluster.race(|api, _| api.delete("/seats/new")).await, [(200, 1), (404, 23)]);
        assert_eq!(cluster.log.take(), ["create", "delete"]);
    }
);
