//! Imports with `Prefer: respond-async`.

use std::time::Duration;

use rest_tests::on_both;
use tokio::sync::Notify;

use super::*;

/// Holds an import at the plant called `wait`.
#[derive(Clone, Default)]
struct Gate {
    reached: Arc<Notify>,
    opened: Arc<Notify>,
}

#[repository_event_handler]
impl Gate {
    #[before_create]
    async fn hold(&self, plant: &Plant) {
        if plant.name == "wait" {
            self.reached.notify_one();
            self.opened.notified().await;
        }
    }
}

type Failures = tokio::sync::mpsc::UnboundedReceiver<String>;

fn watched(rest: Rest) -> (Rest, Failures) {
    let (sender, failures) = tokio::sync::mpsc::unbounded_channel();
    (rest.on_failure(move |failure| drop(sender.send(failure.to_string()))), failures)
}

async fn begin(api: &TestApi, target: &str, file: &str) -> String {
    upload(api, target, file).header("prefer", "wait=5, respond-async").await.expect_status(202).location().to_owned()
}

async fn status_when(api: &TestApi, url: &str, holds: impl Fn(&Value) -> bool) -> Value {
    for _ in 0..6000 {
        let status = api.get(url).await.expect_status(200).json();
        if holds(&status) {
            return status;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("the import is stuck: {:?}", api.get(url).await);
}

async fn outcome(api: &TestApi, url: &str) -> Value {
    status_when(api, url, |status| status["state"] != "running").await
}

fn impatient() -> Rest {
    garden().imports(Imports::default().silence(Duration::ZERO))
}

fn is_sqlite(db: &TestDatabase) -> bool {
    db.url().starts_with("sqlite")
}

on_both!(
    async fn any_node_reports_progress_and_the_result(db: TestDatabase) {
        let gate = Gate::default();
        let api = start(&db, garden().handler(gate.clone()).imports(Imports::default().concurrent(1))).await;
        let other = start(&db, garden()).await;
        let url = begin(&api, "/plants", "name\nrose\nfern\nwait").await;
        gate.reached.notified().await;
        let status = api.get(&url).await.json();
        assert_eq!(json!([status["state"], status["rowsDone"], status["rowsTotal"]]), json!(["running", 2, 3]));
        let seen = status_when(&other, &url, |status| is_sqlite(&db) || status["rowsDone"] == 2).await;
        assert_eq!(seen["state"], "running");
        assert_refused(upload(&api, "/plants", "name\nivy").await, 503, "`concurrent`");
        gate.opened.notify_one();
        let status = outcome(&other, &url).await;
        assert_eq!(json!([status["state"], status["rowsDone"]]), json!(["succeeded", 3]));
        assert_eq!(status["result"], json!({ "created": 3, "failed": [], "dryRun": false }));
    }

    async fn heartbeats_do_not_disturb_a_serializable_import(db: TestDatabase) {
        let gate = Gate::default();
        let api = start(&db, garden().handler(gate.clone()).isolation(Isolation::Serializable)).await;
        let other = start(&db, garden()).await;
        let url = begin(&api, "/plants", "name\nrose\nwait").await;
        status_when(&other, &url, |status| is_sqlite(&db) || status["rowsDone"] == 1).await;
        gate.opened.notify_one();
        assert_eq!(outcome(&api, &url).await["state"], "succeeded");
    }

    async fn a_failure_shows_in_the_status_and_reaches_the_handler(db: TestDatabase) {
        let gardener = Gardener::default();
        let (rest, mut failures) = watched(garden().handler(gardener.clone()));
        let api = start(&db, rest).await;
        let status = outcome(&api, &begin(&api, "/plants", "name\nrose\nweed").await).await;
        assert_eq!(status["state"], "failed");
        assert_eq!(status["problem"], upload(&api, "/plants", "name\nrose\nweed").await.json());
        assert!(failures.recv().await.unwrap().contains("no weeds"));

        let status = outcome(&api, &begin(&api, "/plants?dryRun=true&onError=skip", "name\nrose\nweed").await).await;
        assert_eq!(json!([status["result"]["created"], status["result"]["dryRun"]]), json!([1, true]));
        assert!(items(&api, "plants").await.is_empty() && gardener.committed.lock().unwrap().is_empty());
    }

    async fn skipping_commits_as_it_goes_and_says_where_it_stopped(db: TestDatabase) {
        let rest = garden().handler(Gardener::default()).imports(Imports::default().commit_rows(1));
        let api = start(&db, watched(rest).0).await;
        let status = outcome(&api, &begin(&api, "/plants?onError=skip", "name\nrose\nweed\nfern").await).await;
        assert_eq!(json!([status["result"]["created"], status["result"]["failed"][0]["row"]]), json!([2, 3]));

        let status = outcome(&api, &begin(&api, "/plants?onError=skip", "name\nivy\nweed\ntriffid\nsage").await).await;
        let problem = &status["problem"];
        assert_eq!(
            json!([status["rowsDone"], problem["status"], problem["created"], problem["resumeAt"]]),
            json!([2, 500, 1, 4])
        );
        assert_eq!(places(problem), json!([[3, null]]));
        assert_eq!(column(&api, "plants", "name").await, json!(["rose", "fern", "ivy"]));
    }

    async fn an_import_whose_node_died_is_reported_as_failed(db: TestDatabase) {
        let doomed = db.clone();
        let run_and_die = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(async {
                let gate = Gate::default();
                let url =
                    begin(&start(&doomed, garden().handler(gate.clone())).await, "/plants", "name\nrose\nwait").await;
                gate.reached.notified().await;
                url
            })
        };
        let url = tokio::task::spawn_blocking(run_and_die).await.unwrap();
        let (rest, mut failures) = watched(impatient());
        let survivor = start(&db, rest).await;
        let status = outcome(&survivor, &url).await;
        assert_eq!(json!([status["state"], status["problem"]["status"]]), json!(["failed", 503]));
        assert!(failures.recv().await.unwrap().contains("has stopped"));
        assert!(items(&survivor, "plants").await.is_empty());
    }

    /// On SQLite the import's write lock keeps it from being given up.
    async fn the_status_of_a_silent_import_agrees_with_what_it_wrote(db: TestDatabase) {
        let gate = Gate::default();
        let (rest, mut failures) = watched(garden().handler(gate.clone()));
        let (api, other) = (start(&db, rest).await, start(&db, watched(impatient()).0).await);
        let url = begin(&api, "/plants", "name\nrose\nwait").await;
        gate.reached.notified().await;
        if is_sqlite(&db) {
            assert_eq!(other.get(&url).await.json()["state"], "running");
            gate.opened.notify_one();
            assert_eq!(outcome(&other, &url).await["state"], "succeeded");
            assert_eq!(items(&api, "plants").await.len(), 2);
        } else {
            assert_eq!(outcome(&other, &url).await["state"], "failed");
            gate.opened.notify_one();
            assert!(failures.recv().await.unwrap().contains("`silence`"));
            assert!(items(&api, "plants").await.is_empty());
        }
    }

    async fn an_old_status_is_forgotten(db: TestDatabase) {
        let api =
            start(&db, garden().imports(Imports::default().status_retention(Duration::ZERO).status_path("/jobs")))
                .await;
        let first = begin(&api, "/plants?onError=skip", "name\nrose").await;
        outcome(&api, &first).await;
        let second = begin(&api, "/plants?onError=skip", "name").await;
        assert!(second.starts_with("http://localhost/jobs/"));
        assert_eq!(outcome(&api, &second).await["result"]["created"], 0);
        api.get(&first).await.expect_status(404);
        api.get("/jobs/nonsense").await.expect_status(404);
    }
);
