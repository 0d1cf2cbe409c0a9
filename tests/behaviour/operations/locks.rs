//! Nothing keeps a lock or a connection for good.

use rest_runtime::{
    diesel::{dsl::sql, sql_types::Text},
    diesel_async::{RunQueryDsl, SimpleAsyncConnection},
};

use super::*;

/// Runs `meanwhile` while a transaction holds the order `busy`.
async fn while_an_order_is_locked<T>(api: &TestApi, meanwhile: impl Future<Output = T>) -> T {
    let job = async |tx: &mut Tx| {
        tx.repository::<Order>().lock("busy").await?;
        Ok(meanwhile.await)
    };
    api.transaction(job).await.unwrap()
}

struct IdleLimit(Log);

#[repository_event_handler(Order)]
impl IdleLimit {
    #[after_create]
    async fn read(&self, tx: &mut Tx) -> RestResult<()> {
        let setting = sql::<Text>("SELECT current_setting('idle_in_transaction_session_timeout')");
        self.0.push(setting.get_result::<String>(&mut *tx.postgres().await?).await?);
        Ok(())
    }
}

/// Only the database can end the transaction of a node that is frozen.
#[tokio::test]
async fn postgres_is_told_to_end_a_transaction_that_stays_idle() {
    let Some(db) = rest_tests::postgres().await else { return };
    let limits = Log::default();
    let api = TestApi::start_on(&db, shop(eager()).handler(IdleLimit(limits.clone()))).await;
    place_order(&api, "first").await;
    assert_ne!(limits.take()[0], "0");
}

#[tokio::test]
async fn writes_that_wait_for_one_row_do_not_take_the_whole_pool() {
    let Some(db) = rest_tests::postgres().await else { return };
    let holder = TestApi::start_on(&db, shop(eager())).await;
    let small_pool = Database::builder(db.url()).pool_size(4).connect().await.unwrap();
    let api = TestApi::start_on(&db, shop(eager()).database(small_pool)).await;
    place_order(&api, "busy").await;
    place_order(&api, "free").await;
    let read = while_an_order_is_locked(&holder, async {
        for _ in 0..12 {
            tokio::spawn(api.patch("/orders/busy", json!({ "note": "me too" })).into_future());
        }
        sleep(A_WHILE).await;
        timeout(DEADLINE, api.get("/orders/free").into_future()).await
    });
    read.await.expect("the read of another row got no connection").expect_status(200);
}

#[tokio::test]
async fn a_request_that_times_out_gives_up_its_locks() {
    let Some(db) = rest_tests::postgres().await else { return };
    let patient = TestApi::start_on(&db, shop(eager())).await;
    let hasty = TestApi::start_on(&db, shop(eager()).batch().limits(Limits::default().request_timeout(A_WHILE))).await;
    place_order(&patient, "busy").await;
    place_order(&patient, "free").await;
    let write = while_an_order_is_locked(&patient, async {
        let patch = |url: &str| json!({ "method": "PATCH", "url": url, "body": { "note": "undone" } });
        let batch = json!({ "requests": [patch("/orders/free"), patch("/orders/busy")] });
        hasty.post("/batch", batch).await.expect_status(503);
        timeout(DEADLINE, patient.patch("/orders/free", json!({ "note": "kept" })).into_future()).await
    });
    write.await.expect("the batch that was undone still holds its first row").expect_status(200);
}

#[tokio::test]
async fn a_requests_bounds_follow_its_timeout_and_a_job_has_none() {
    let Some(db) = rest_tests::postgres().await else { return };
    let limits = Log::default();
    let rest = shop(eager()).handler(IdleLimit(limits.clone())).limits(Limits::default().request_timeout(AN_HOUR));
    let api = TestApi::start_on(&db, rest).await;
    place_order(&api, "of a request").await;
    place_orders(&api, 1).await;
    assert_eq!(limits.take(), ["3601s", "0"]);
}

#[tokio::test]
async fn a_request_waits_for_a_lock_no_longer_than_its_limit_and_a_job_does() {
    let Some(db) = rest_tests::postgres().await else { return };
    let holder = TestApi::start_on(&db, shop(eager())).await;
    let hasty = Database::builder(db.url()).lock_wait(A_WHILE / 10).connect().await.unwrap();
    let api = TestApi::start_on(&db, shop(eager()).database(hasty)).await;
    place_order(&api, "busy").await;
    let mut jobs = tokio::task::JoinSet::new();
    while_an_order_is_locked(&holder, async {
        assert_refused(api.patch("/orders/busy", json!({})).await, 503, "`lock_wait`");
        let transactions = api.transactions();
        jobs.spawn(
            async move { transactions.run(async |tx| tx.repository::<Order>().lock("busy").await.map(drop)).await },
        );
        sleep(A_WHILE).await;
    })
    .await;
    jobs.join_all().await.remove(0).unwrap();
}

#[tokio::test]
async fn a_job_has_taken_no_snapshot_before_its_first_statement_and_a_roles_lock_timeout_stays() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, shop(eager())).await;
    let first = "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE";
    api.transaction(async |tx| Ok(tx.postgres().await?.batch_execute(first).await?)).await.unwrap();

    let strict = Database::connect(&format!("{}%20-c%20lock_timeout%3D50", db.url())).await.unwrap();
    let strict =
        TestApi::start_on(&db, shop(eager()).database(strict).limits(Limits::default().request_timeout(5 * A_WHILE)))
            .await;
    place_order(&api, "busy").await;
    let refusal = while_an_order_is_locked(&api, strict.patch("/orders/busy", json!({})).into_future()).await;
    assert_refused(refusal, 503, "`lock_wait`");
}

struct Stock;

#[repository_event_handler(Article)]
impl Stock {
    #[after_create]
    async fn count(tx: &mut Tx) -> RestResult<()> {
        tx.repository::<Order>().update("busy", |order| order.note.get_or_insert_default().push('|')).await.map(drop)
    }
}

/// With a pool of four, and a hook that changes the order `busy` for each new article.
async fn with_a_hot_row(db: &TestDatabase) -> TestApi {
    let small_pool = Database::builder(db.url()).pool_size(4).connect().await.unwrap();
    let api = TestApi::start_on(db, shop(eager()).handler(Stock).database(small_pool)).await;
    place_order(&api, "busy").await;
    api
}

#[tokio::test]
async fn hooks_that_wait_for_one_row_give_way_once_it_is_stuck() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (api, holder) = (with_a_hot_row(&db).await, TestApi::start_on(&db, shop(eager())).await);
    let waiting = while_an_order_is_locked(&holder, async {
        let create =
            |number: u8| tokio::spawn(api.post("/articles", json!({ "slug": number.to_string() })).into_future());
        let waiting: Vec<_> = (0..12).map(create).collect();
        sleep(A_WHILE).await;
        place_order(&api, "free").await;
        waiting
    });
    let answers = futures_util::future::try_join_all(waiting.await).await.unwrap();
    let (made, refused): (Vec<_>, Vec<_>) = answers.into_iter().partition(|answer| answer.status() == 201);
    assert!(!made.is_empty() && !refused.is_empty());
    refused.into_iter().for_each(|answer| assert_refused(answer, 503, "others wait for it too"));
    assert_eq!(api.get("/orders/busy").await.json()["note"], "|".repeat(made.len()));
}

#[tokio::test]
async fn a_row_that_is_only_busy_turns_nobody_away() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = with_a_hot_row(&db).await;
    let write = async |number: u8| {
        create(&api, "/articles", json!({ "slug": number.to_string() })).await;
        api.patch("/orders/busy", json!({})).await.expect_status(200);
    };
    futures_util::future::join_all((0..60).map(write)).await;
    assert_eq!(api.get("/orders/busy").await.json()["note"], "|".repeat(60));
}

#[derive(RestResource)]
#[rest(read_only)]
struct Report {
    #[rest(id)]
    id: i64,
}

on_both!(
    async fn a_read_that_times_out_frees_its_connection(db: TestDatabase) {
        let endless = "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers) SELECT CAST(max(n) AS bigint) AS id FROM numbers";
        db.execute(&format!("CREATE VIEW reports AS {endless}")).await;
        let one_connection =
            Database::builder(db.url()).pool_size(1).statement_timeout(AN_HOUR).connect().await.unwrap();
        let rest = shop(eager()).resource::<Report>().limits(Limits::default().request_timeout(A_WHILE));
        let api = TestApi::start_on(&db, rest.database(one_connection)).await;
        assert_refused(api.get("/reports").await, 503, "`request_timeout`");
        soon("reads go on", async || api.get("/orders").await.status() == 200).await;
        timeout(DEADLINE, db.execute("DROP VIEW reports")).await.expect("the read still holds its lock");
    }
);
