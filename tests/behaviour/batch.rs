//! Batches, idempotency keys and the activity log.

use rest_runtime::{
    poem::Endpoint,
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestRequest},
};
use rest_tests::on_both;

use crate::{
    hooks::{Chair, Outcomes, rest},
    outbox::NEVER,
    support::*,
};

struct Extras(Log);

#[OpenApi]
impl Extras {
    #[oai(path = "/mail", method = "post")]
    async fn mail(&self) -> NoContent {
        self.0.push("mailed");
        NoContent
    }

    #[oai(path = "/chairs/:id/approve", method = "post")]
    async fn approve(&self, id: Path<i64>, mut tx: Tx) -> RestResult<Hal<Chair>> {
        tx.set_isolation(Isolation::Serializable).await?;
        let chair = tx.repository::<Chair>().get(*id).await?;
        tx.log_activity("approve", &chair, "looks sturdy").await.map(|()| Hal(chair))
    }
}

fn batch(api: &TestApi, requests: Value) -> TestRequest {
    api.post("/batch", json!({ "requests": requests }))
}

fn new_chair(name: &str) -> Value {
    json!({ "method": "POST", "url": "/chairs", "body": { "name": name } })
}

fn who(id: &str) -> Caller<()> {
    Caller::new(id, ())
}

on_both!(
    async fn after_commit_hooks_run_once_at_the_end_of_a_batch(db: TestDatabase) {
        let log = Log::default();
        let api = TestApi::start_on(&db, rest().batch().handler(Outcomes(log.clone()))).await;
        let refusal = batch(&api, json!([new_chair("a"), new_chair("a")])).await.expect_status(409);
        assert_eq!(
            (&refusal.json()["request"], log.take().iter().filter(|entry| entry.starts_with("removed")).count()),
            (&json!(1), 2)
        );
        let answers =
            batch(&api, json!([new_chair("a"), new_chair("b"), { "method": "GET", "url": "/chairs?sort=name,desc" }]))
                .await
                .expect_status(200)
                .json();
        assert_eq!(answers["responses"][2]["body"]["_embedded"]["chairs"][0]["name"], "b");
        assert_eq!(log.take(), ["kept a", "committed a", "kept b", "committed b"]);
    }

    async fn what_cannot_join_a_batch_is_refused_and_never_run(db: TestDatabase) {
        let log = Log::default();
        let guard =
            async |next: std::sync::Arc<poem::endpoint::BoxEndpoint<'static>>, request: poem::Request| match request
                .uri()
                .path()
            {
                "/api/entries" => Err(RestError::forbidden("guarded by path").into()),
                _ => next.call(request).await,
            };
        let api = TestApi::start_on(
            &db,
            rest().batch().base_path("/api").routes(Extras(log.clone())).wrap(move |api| api.around(guard)),
        )
        .await;
        let refusals = [
            (json!({ "method": "POST", "url": "/mail" }), 400, "cannot join"),
            (json!({ "method": "GET", "url": "/api/entries" }), 403, "guarded by path"),
            (json!({ "method": "GET", "url": "http://elsewhere.example/api/chairs" }), 400, "not a URL of this API"),
            (
                json!({ "method": "GET", "url": "/chairs", "headers": { "X-Forwarded-User": "root" } }),
                400,
                "cannot set",
            ),
            (json!({ "method": "GET", "url": "/chairs", "id": "a b" }), 400, "`id`"),
            (json!({ "method": "GET", "url": "/chairs", "bdy": 1 }), 400, "bdy"),
            (json!({ "method": "G T", "url": "/chairs" }), 400, "method"),
            (json!(7), 400, "object"),
        ];
        for (request, status, cause) in refusals {
            assert_refused(
                api.post("/api/batch", json!({ "requests": [new_chair("a"), request] })).await,
                status,
                cause,
            );
        }
        assert_eq!((count(&api, "/api/chairs").await, log.len()), (0, 0));
    }

    async fn a_batch_and_its_answer_are_bounded(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().batch()).await;
        let chairs = |count: usize| (0..count).map(|number| new_chair(&number.to_string())).collect::<Value>();
        assert_refused(batch(&api, chairs(1001)).await, 400, "`batch_requests` is 1000");
        batch(&api, chairs(1000)).await.expect_status(200);
        let reads: Value = (0..100).map(|_| json!({ "method": "GET", "url": "/chairs?size=1000" })).collect();
        assert_refused(batch(&api, reads).await, 400, "stored_answer_size");
    }

    async fn one_key_makes_one_row_on_two_nodes(db: TestDatabase) {
        let node = || TestApi::start_on(&db, rest().batch().idempotency_keys(NEVER));
        let nodes = [node().await, node().await];
        let entry = json!({ "method": "POST", "url": "/entries", "body": { "text": "t" } });
        let requests: [fn(&TestApi, &Value) -> TestRequest; 2] =
            [|api, entry| api.post("/entries", &entry["body"]), |api, entry| batch(api, json!([entry]))];
        for (rows, request) in (1..).zip(requests) {
            let clients = (0..24).map(|client| {
                tokio::spawn(
                    request(&nodes[client % 2], &entry).header("idempotency-key", &rows.to_string()).into_future(),
                )
            });
            let answers: Vec<_> =
                futures_util::future::join_all(clients).await.into_iter().map(Result::unwrap).collect();
            assert!(answers.iter().all(|answer| answer.status() < 300 && answer.text() == answers[0].text()));
            assert_eq!(answers.iter().filter(|answer| answer.header("idempotent-replayed").is_some()).count(), 23);
            assert_eq!(count(&nodes[0], "/entries").await, rows);
        }
    }

    async fn keys_belong_to_their_caller_and_expire(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().idempotency_keys(NEVER)).await;
        let post = |caller: &str| {
            api.post("/entries", json!({ "text": "t" })).header("idempotency-key", "k").caller(who(caller))
        };
        let ids = [post("ada").await, post("eve").await, post("ada").await].map(|answer| answer.json()["id"].clone());
        assert_eq!(ids, [1, 2, 1]);
        for _ in 0..2 {
            api.delete("/entries/2").header("idempotency-key", "d").await.expect_status(200);
        }
        api.delete("/entries/1").header("idempotency-key", "d").await.expect_status(422);
        assert_refused(api.delete("/entries/1").header("idempotency-key", "\"\"").await, 400, "Idempotency-Key");
        db.execute("UPDATE rest_idempotency_keys SET expires_at = '2001-01-01 00:00:00+00:00'").await;
        assert_eq!(post("ada").await.json()["id"], 3);
    }

    async fn the_activity_log_says_who_changed_what(db: TestDatabase) {
        let rest = || rest().routes(Extras(Log::default())).idempotency_keys(NEVER);
        let api = TestApi::start_on(&db, rest().activity_log()).await;
        api.post("/chairs", json!({ "name": "a", "code": "hush" })).caller(who("ada")).await.expect_status(201);
        api.post("/chairs", json!({ "name": "a" })).await.expect_status(409);
        api.patch("/chairs/1", json!({ "name": "b" })).await.expect_status(200);
        api.patch("/chairs/1", json!({ "name": "b" })).await.expect_status(200);
        api.request("POST", "/chairs/1/approve")
            .header("idempotency-key", "k")
            .caller(who("eve"))
            .await
            .expect_status(200);
        api.transaction(async |tx| tx.repository::<Chair>().without_hooks().delete(1).await).await.unwrap();

        let entries = api
            .transaction(async |tx| {
                tx.repository().list(ActivityEntry::TARGET_ID.eq("1").sort(ActivityEntry::ID.asc())).await
            })
            .await
            .unwrap();
        let entries: Value = entries
            .iter()
            .map(|entry| json!([entry.actor, entry.action, entry.resource, entry.changes, entry.comment]))
            .collect();
        let expected = json!([
            ["ada", "create", "chairs", { "id": { "to": 1 }, "name": { "to": "a" }, "code": {} }, null],
            [null, "save", "chairs", { "name": { "from": "a", "to": "b" } }, null],
            ["eve", "approve", "chairs", {}, "looks sturdy"],
            [null, "delete", "chairs", {}, null],
        ]);
        assert_eq!(entries, expected);
        api.get("/activityLog").await.expect_status(404);
        assert!(
            !api.get("/").await.text().contains("activity")
                && !api.get("/openapi.json").await.text().contains("Activity")
        );

        let exposed = TestApi::start_on(&db, rest().exposed_activity_log()).await;
        assert_eq!(column(&exposed, "/activityLog?actor.null=false", "action").await, json!(["approve", "create"]));
        exposed.delete("/activityLog/1").await.expect_status(405);
        assert!(
            start_error(&db, rest().exposed_activity_log().policy::<Chair>(|_| false))
                .await
                .contains("give `ActivityEntry` a policy or a scope")
        );
    }
);
