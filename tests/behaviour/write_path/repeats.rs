//! Requests that are sent twice at once, and batches.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::*;

const DAY: Duration = Duration::from_secs(24 * 3600);

/// Keeps a voucher's create open until another request waits for it, and then for as long as the mutex is locked.
struct SlowPrinter(Log, Arc<Mutex<()>>);

#[repository_event_handler(Voucher)]
impl SlowPrinter {
    #[after_create]
    async fn print(&self, tx: &mut Tx) -> RestResult<()> {
        self.0.push("begun");
        until_waited_for(tx).await?;
        self.0.push("waited for");
        drop(self.1.lock().await);
        Ok(())
    }
}

struct Vouchers(Log);

#[repository_event_handler]
impl Vouchers {
    #[after_create]
    async fn welcome(_: &Team, tx: &mut Tx) -> RestResult<()> {
        tx.repository().append(Voucher { id: "welcome".to_owned(), code: None }).await
    }

    #[after_save]
    async fn count_locks(&self, _: &Voucher, tx: &mut Tx) -> RestResult<()> {
        self.0.push(number(tx, "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()").await?);
        Ok(())
    }
}

struct LateIsolation;

#[OpenApi]
impl LateIsolation {
    #[oai(path = "/gift", method = "post")]
    async fn gift(&self, mut tx: Tx) -> RestResult<NoContent> {
        execute(&mut tx, "INSERT INTO vouchers (id) VALUES ('gift')").await?;
        tx.set_isolation(Isolation::Serializable).await.map(|()| NoContent)
    }
}

/// Keeps a voucher's create open for as long as the mutex is locked.
struct Gate(Log, Arc<Mutex<()>>);

#[repository_event_handler(Voucher)]
impl Gate {
    #[after_create]
    async fn wait(&self) {
        self.0.push("begun");
        drop(self.1.lock().await);
    }
}

struct OwnIsolation;

#[OpenApi]
impl OwnIsolation {
    #[oai(path = "/vouchers", method = "post")]
    async fn create(&self, generated: Generated, mut tx: Tx) -> RestResult<Answer> {
        tx.set_isolation(Isolation::Serializable).await?;
        generated.call().await
    }
}

struct Redemptions;

#[OpenApi]
impl Redemptions {
    #[oai(path = "/redeem", method = "post")]
    async fn redeem(&self, voucher: New<Voucher>, mut tx: Tx) -> RestResult<Created<Voucher>> {
        voucher.create(&mut tx).await.map(Created)
    }
}

/// PostgreSQL's locks span schemas, so no other test may use its key.
fn post_voucher(api: &TestApi) -> TestRequest {
    api.post("/vouchers", json!({ "id": "a" })).header("idempotency-key", "brief")
}

/// Sends a request that creates a voucher, and the same again before the first has committed.
async fn twice_at_once(db: &TestDatabase, isolation: Isolation, request: impl Fn(&TestApi) -> TestRequest) -> [u16; 2] {
    let log = Log::default();
    let rest = club().handler(SlowPrinter(log.clone(), Arc::default())).idempotency_keys(DAY);
    let api = TestApi::start_on(db, rest.isolation(isolation).retries(3)).await;
    let first = tokio::spawn(request(&api).into_future());
    eventually("the first request wrote its row", async || log.len() > 0).await;
    let second = request(&api).await;
    [first.await.unwrap().status(), second.status()]
}

on_both!(
    async fn choosing_an_isolation_never_undoes_a_statement_in_silence(db: TestDatabase) {
        let api = TestApi::start_on(&db, club().routes(LateIsolation).idempotency_keys(DAY)).await;
        let status = api.request("POST", "/gift").header("idempotency-key", "k").await.status();
        let outcome = (status, count(&api, "/vouchers").await);
        assert!(matches!(outcome, (204, 1) | (500, 0)), "{outcome:?}");
    }

    async fn a_batch_blames_a_failed_append_on_the_request_that_made_it(db: TestDatabase) {
        let api = TestApi::start_on(&db, club().handler(Vouchers(Log::default())).batch()).await;
        create(&api, "/teams", json!({})).await;
        let requests = json!([
            { "id": "guilty", "method": "POST", "url": "/teams", "body": {} },
            { "id": "innocent", "method": "GET", "url": "/teams/1" },
        ]);
        let refusal = api.post("/batch", json!({ "requests": requests })).await.expect_status(409);
        assert_eq!(refusal.json()["request"], "guilty");
    }

    async fn every_value_counts_in_a_batch_a_patch_and_an_own_route(db: TestDatabase) {
        let api = open_club(&db, club().routes(Redemptions).batch().idempotency_keys(DAY)).await;
        let in_batch = |path: &str, code: &str| {
            let first = json!({ "id": "new", "method": "POST", "url": path, "body": { "id": "b" } });
            api.post(
                "/batch",
                json!({ "requests": [first, { "method": "PATCH", "url": "$new", "body": { "code": code } }] }),
            )
        };
        let patch =
            |path: &str, code: &str| json_patch(&api, path, json!({ "op": "add", "path": "/code", "value": code }));
        let redeem = |path: &str, code: &str| api.post(path, json!({ "id": "c", "code": code }));
        let cases = [
            (&patch as &dyn Fn(&str, &str) -> TestRequest, "/teams/1"),
            (&redeem, "/redeem"),
            (&patch, "/vouchers/c"),
            (&redeem, "/teams"),
        ];
        for (request, path) in cases {
            assert!(request(path, "one").header("idempotency-key", path).await.status() < 300, "{path}");
            assert_eq!(request(path, "two").header("idempotency-key", path).await.status(), 422, "{path}");
        }
        assert_eq!(in_batch("/teams", "one").header("idempotency-key", "t").await.status(), 200);
        assert_eq!(in_batch("/teams", "two").header("idempotency-key", "t").await.status(), 422);
        assert_eq!(in_batch("/vouchers", "one").header("idempotency-key", "v").await.status(), 200);
        assert_eq!(in_batch("/vouchers", "two").header("idempotency-key", "v").await.status(), 422);
    }

    async fn a_repeat_gets_409_when_it_has_waited_long_enough(db: TestDatabase) {
        let (log, gate) = (Log::default(), Arc::new(Mutex::new(())));
        let limits = Limits::default().idempotency_wait(Duration::from_millis(50));
        let node = || {
            TestApi::start_on(
                &db,
                club().handler(Gate(log.clone(), gate.clone())).idempotency_keys(DAY).limits(limits.clone()),
            )
        };
        let nodes = [node().await, node().await];
        let closed = gate.lock().await;
        let first = tokio::spawn(post_voucher(&nodes[0]).into_future());
        eventually("the first request wrote its row", async || log.len() == 1).await;
        // Another process on one SQLite file waits for the file, as any write does.
        for node in &nodes[..if is_postgres(&db) { 2 } else { 1 }] {
            assert_refused(post_voucher(node).await, 409, "idempotency_wait");
        }
        drop(closed);
        first.await.unwrap().expect_status(201);
        assert_eq!(post_voucher(&nodes[1]).await.header("idempotent-replayed"), Some("true"));
    }

    async fn repeats_on_two_nodes_write_once_under_an_overrides_own_isolation(db: TestDatabase) {
        let node = || TestApi::start_on(&db, club().routes(OwnIsolation).idempotency_keys(DAY));
        let nodes = [node().await, node().await];
        for id in 0..10 {
            let id = id.to_string();
            let post =
                |node: usize| nodes[node % 2].post("/vouchers", json!({ "id": id })).header("idempotency-key", &id);
            let answers = futures_util::future::join_all((0..6).map(|node| post(node).into_future())).await;
            assert!(answers.iter().all(|answer| [201, 503].contains(&answer.status())), "{answers:?}");
            post(0).await.expect_status(201);
        }
        assert_eq!(count(&nodes[0], "/vouchers").await, 10);
    }
);

#[tokio::test]
async fn a_repeat_that_must_wait_holds_no_connection() {
    let Some(db) = rest_tests::postgres().await else { return };
    let database = Database::builder(db.url()).pool_size(2).pool_wait(Duration::from_secs(3)).connect().await.unwrap();
    let (log, gate) = (Log::default(), Arc::new(Mutex::new(())));
    let rest = club().database(database).handler(SlowPrinter(log.clone(), gate.clone())).idempotency_keys(DAY);
    let api = TestApi::start_on(&db, rest).await;
    let closed = gate.lock().await;
    let post = || api.post("/vouchers", json!({ "id": "a" })).header("idempotency-key", "k").into_future();
    let twins = [tokio::spawn(post()), tokio::spawn(post())];
    eventually("the repeat had its time to arrive", async || log.len() == 2).await;
    api.get("/teams").await.expect_status(200);
    drop(closed);
    for twin in twins {
        twin.await.unwrap().expect_status(201);
    }
}

#[tokio::test]
async fn a_racing_repeat_is_replayed_under_repeatable_read() {
    let Some(db) = rest_tests::postgres().await else { return };
    let post = |api: &TestApi| api.post("/vouchers", json!({ "id": "a" })).header("idempotency-key", "k");
    assert_eq!(twice_at_once(&db, Isolation::RepeatableRead, post).await, [201, 201]);
}

#[tokio::test]
async fn one_racing_put_creates_and_the_other_replaces_under_repeatable_read() {
    let Some(db) = rest_tests::postgres().await else { return };
    assert_eq!(twice_at_once(&db, Isolation::RepeatableRead, |api| api.put("/vouchers/a", "{}")).await, [201, 200]);
}

/// PostgreSQL has one table of locks for all connections, with room for 64 each by default.
#[tokio::test]
async fn a_full_batch_of_puts_does_not_hold_a_lock_for_each() {
    let Some(db) = rest_tests::postgres().await else { return };
    let log = Log::default();
    let api = TestApi::start_on(&db, club().handler(Vouchers(log.clone())).batch()).await;
    let put = |id| json!({ "method": "PUT", "url": format!("/vouchers/{id}"), "body": {} });
    let requests: Value = (1..1000).chain([1]).map(put).collect();
    api.post("/batch", json!({ "requests": requests })).await.expect_status(200);
    let locks: usize = log.take()[0].parse().unwrap();
    assert!(locks < 300, "the batch held {locks} locks");
}

#[tokio::test]
async fn a_put_past_its_locks_is_told_to_try_again_and_a_taken_value_is_not() {
    let Some(db) = rest_tests::postgres().await else { return };
    let log = Log::default();
    let rest = || club().handler(SlowPrinter(log.clone(), Arc::default())).limits(Limits::default().put_locks(0));
    TestApi::start_on(&db, rest()).await;
    db.execute("CREATE UNIQUE INDEX ON vouchers (code)").await;
    let api = TestApi::start_on(&db, rest()).await;
    let put = |id: &str| api.put(&format!("/vouchers/{id}"), json!({ "code": "x" }));
    let first = tokio::spawn(put("a").into_future());
    eventually("the first request wrote its row", async || log.len() > 0).await;
    assert!(put("a").await.expect_status(503).header("retry-after").is_some());
    first.await.unwrap().expect_status(201);
    assert_refused(put("b").await, 409, "already taken");
}
