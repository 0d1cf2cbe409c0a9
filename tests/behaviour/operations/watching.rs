//! What an operator sees. The log and the metrics are in `tests/telemetry.rs`.

use super::*;

#[derive(RestResource)]
struct Shelf {
    #[rest(id)]
    id: i64,
    #[rest(many_to_many, filter)]
    neighbours: Links<Shelf>,
    label: Option<String>,
}

#[tokio::test]
async fn on_sqlite_a_column_that_is_renamed_under_the_server_is_an_error() {
    let db = TestDatabase::sqlite();
    let api = TestApi::start_on(&db, shop(eager())).await;
    let url = create(&api, "/orders", json!({ "id": "a", "note": "ring twice" })).await;
    db.execute("ALTER TABLE orders RENAME COLUMN note TO remark").await;
    let answer = api.get(&url).await;
    assert!(answer.status() >= 500, "{answer:?}");
}

#[tokio::test]
async fn on_sqlite_no_write_or_filter_reads_a_renamed_column_as_its_name() {
    let db = TestDatabase::sqlite();
    let api = TestApi::start_on(&db, Rest::default().resource::<Shelf>().on_failure(drop)).await;
    let first = create(&api, "/shelves", json!({})).await;
    create(&api, "/shelves", json!({ "neighbours": [first] })).await;
    db.execute("ALTER TABLE shelf_neighbours RENAME COLUMN shelf_id TO other").await;
    api.get("/shelves?neighbours=1").await.expect_status(500);
    api.get("/shelves/2/neighbours").await.expect_status(500);
    db.execute("ALTER TABLE shelves RENAME COLUMN label TO remark").await;
    api.post("/shelves", json!({})).await.expect_status(500);
    api.patch("/shelves/1", json!({})).await.expect_status(500);
}

on_both!(
    async fn readiness_fails_when_the_schema_no_longer_fits(db: TestDatabase) {
        let api = TestApi::start_on(&db, shop(eager()).health_checks()).await;
        api.get("/health/ready").await.expect_status(200);
        db.execute("ALTER TABLE orders RENAME COLUMN note TO remark").await;
        soon("the server is not ready", async || api.get("/health/ready").await.status() == 503).await;
        api.get("/health/live").await.expect_status(200);
        db.execute("ALTER TABLE orders RENAME COLUMN remark TO note").await;
        soon("it is ready again", async || api.get("/health/ready").await.status() == 200).await;
        db.execute("ALTER TABLE rest_outbox RENAME TO elsewhere").await;
        soon("one of ours counts too", async || api.get("/health/ready").await.status() == 503).await;
    }

    async fn each_sink_has_its_backlog_and_lag_and_one_that_no_node_has_says_so(db: TestDatabase) {
        let watched = || eager().status_interval(A_WHILE / 20).unserved_after(A_WHILE);
        TestApi::start_on(&db, shop(watched().sink("retired", async |_| Ok(())))).await.shutdown().await;
        let refusing = noting(&Log::default(), &Arc::new(AtomicBool::new(true)));
        let api = TestApi::start_on(&db, shop(watched().max_attempts(1).sink("picky", refusing))).await;
        place_order(&api, "a").await;
        api.delete("/orders/a").await.expect_status(200);
        park(&api, 1).await;
        let control = api.outbox_control().unwrap();
        soon("only the retired one is not served", async || {
            let sinks = control.sinks().await.unwrap();
            let states = sinks.iter().map(|sink| (sink.name(), sink.backlog(), sink.parked(), sink.is_served()));
            states.eq([("picky", 2, 1, true), ("retired", 2, 0, false)])
        })
        .await;
        assert!(control.sinks().await.unwrap().iter().all(|sink| sink.lag() > Duration::ZERO && sink.lag() < AN_HOUR));
    }

    async fn old_entries_leave_the_activity_log(db: TestDatabase) {
        let rest = || Rest::default().resource::<Shelf>().exposed_activity_log();
        let api = TestApi::start_on(&db, rest()).await;
        for _ in 0..3 {
            create(&api, "/shelves", json!({})).await;
        }
        db.execute("UPDATE rest_activity SET at = '2020-01-01 00:00:00+00:00' WHERE id = 1").await;
        db.execute("UPDATE rest_activity SET at = '2999-01-01 00:00:00+00:00' WHERE id = 3").await;
        let api = TestApi::start_on(&db, rest().activity_retention(A_WHILE / 10)).await;
        soon("two are gone", async || column(&api, "/activityLog", "id").await == json!([3])).await;
        assert_says(&start_error(&db, Rest::default().activity_retention(AN_HOUR)).await, &["needs `activity_log()`"]);
    }
);

#[tokio::test]
async fn every_answer_has_the_id_that_was_sent_or_a_new_one() {
    let refuse = async |_| poem::Result::<poem::Request>::Err(RestError::unauthorized("who?").into());
    for rest in [shop(eager()), shop(eager()).wrap(move |api| api.before(refuse))] {
        let api = TestApi::start(rest).await;
        let id = async |path: &str, sent: &str| {
            api.get(path).header("x-request-id", sent).await.header("x-request-id").unwrap().to_owned()
        };
        assert_eq!([id("/orders", "a-1").await, id("/nothing", "b-2").await], ["a-1", "b-2"]);
        let made = [id("/orders", "").await, id("/orders", "a b=\"c\"").await, id("/orders", &"a".repeat(129)).await];
        assert!(made.iter().all(|id| id.len() == 32) && made[0] != made[1], "{made:?}");
    }
}
