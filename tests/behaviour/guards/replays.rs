//! A repeat with an `Idempotency-Key` is the same request, by a caller who could make it.

use rest_runtime::{diesel_async::RunQueryDsl, poem_openapi::payload::Json};

use super::*;
use crate::transactions::natively;

#[derive(RestResource)]
struct Session {
    #[rest(id)]
    id: Uuid,
    login: String,
    #[rest(write_only)]
    password: String,
}

struct SignIn;

#[repository_event_handler]
impl SignIn {
    #[before_create]
    fn check_password(session: &mut Session) -> RestResult<()> {
        let password = std::mem::take(&mut session.password);
        if password == "correct horse" { Ok(()) } else { Err(RestError::unauthorized("wrong password")) }
    }
}

#[derive(RestResource)]
struct Coupon {
    #[rest(id)]
    id: i64,
    code: String,
}

#[derive(RestResource)]
struct Door {
    #[rest(id)]
    id: i64,
    #[rest(write_only)]
    code: String,
    #[rest(version)]
    version: i64,
}

#[OpenApi]
impl SignIn {
    #[oai(path = "/token", method = "post")]
    async fn token(&self, _credentials: Json<Value>) -> NoContent {
        NoContent
    }
}

/// The first byte of each stored fingerprint, which says how it was made.
async fn schemes(api: &TestApi) -> Vec<u8> {
    let query = diesel::dsl::sql::<diesel::sql_types::Binary>(
        "SELECT fingerprint FROM rest_idempotency_keys ORDER BY expires_at",
    );
    let stored = api
        .transaction(async |tx| Ok(natively!(tx, |connection| query.load::<Vec<u8>>(connection).await)?))
        .await
        .unwrap();
    stored.iter().map(|fingerprint| fingerprint[0]).collect()
}

#[track_caller]
fn assert_replayed(answer: TestResponse) {
    assert!(answer.header("idempotent-replayed").is_some(), "{answer:?}");
}

on_both!(
    async fn a_replay_asks_the_policy(db: TestDatabase) {
        let api = projects(&db).await;
        let rename = || api.patch("/projects/1", json!({ "name": "takeover" })).header("idempotency-key", "k");
        rename().caller(admin("sue", "south")).await.expect_status(200);
        rename().caller(member("sue", "south")).await.expect_status(403);
    }

    async fn a_replay_asks_the_scope(db: TestDatabase) {
        let api = projects(&db).await;
        let rename = || api.patch("/projects/1", json!({ "name": "takeover" })).header("idempotency-key", "k");
        rename().caller(admin("sue", "south")).await.expect_status(200);
        let replay = rename().caller(admin("sue", "north")).await;
        assert!(matches!(replay.status(), 403 | 404), "{replay:?}");
    }

    async fn so_does_that_of_a_create_a_delete_and_an_import(db: TestDatabase) {
        let api = projects(&db).await;
        let writes = || {
            let import = api.request("POST", "/projects").body("text/csv", "tenant,name\nsouth,b\n");
            let writes =
                [api.post("/projects", json!({ "tenant": "south", "name": "a" })), api.delete("/projects/1"), import];
            writes
                .into_iter()
                .zip(["create", "delete", "import"])
                .map(|(request, key)| request.header("idempotency-key", key))
        };
        for request in writes() {
            assert!(request.caller(admin("sue", "south")).await.status() < 300);
        }
        for caller in [member("sue", "south"), admin("sue", "north")] {
            for request in writes() {
                request.caller(caller.clone()).await.expect_status(403);
            }
        }
        api.delete("/projects/2").caller(admin("sue", "south")).await.expect_status(200);
        for request in writes() {
            assert_replayed(request.caller(admin("sue", "south")).await);
        }
    }

    async fn a_row_that_has_left_the_scope_since_is_not_replayed(db: TestDatabase) {
        let api = projects(&db).await;
        let sue = Client::new(&api, admin("sue", "south"));
        let rename =
            || sue.send("PATCH", "/projects/1", json!({ "name": "takeover" })).header("idempotency-key", "moved");
        rename().await.expect_status(200);
        db.execute("UPDATE projects SET tenant = 'north'").await;
        rename().await.expect_status(403);
    }

    async fn the_policy_sees_the_rows_as_they_were_for_the_first_request(db: TestDatabase) {
        let is_redeemed_once = |access: &Access<'_, Coupon>| {
            let codes = (access.row().map(|row| &*row.code), access.proposed().map(|row| &*row.code));
            access.operation() != Operation::Patch || codes == (Some("NEW"), Some("USED"))
        };
        let rest = Rest::default().resource::<Coupon>().policy(is_redeemed_once).idempotency_keys(A_DAY);
        let api = TestApi::start_on(&db, rest).await;
        let url = create(&api, "/coupons", json!({ "code": "NEW" })).await;
        let redeem = |key| api.patch(&url, json!({ "code": "USED" })).header("idempotency-key", key);
        redeem("once").await.expect_status(200);
        assert_replayed(redeem("once").await);
        redeem("twice").await.expect_status(401);
    }

    async fn each_request_of_a_batch_passes_the_middleware_and_its_policy_again(db: TestDatabase) {
        let keep_out = async |request: poem::Request| match request.header("x-frozen") {
            Some(_) if request.uri().path() == "/coupons/1" => Err(RestError::forbidden("frozen").into()),
            _ => Ok(request),
        };
        let policy = |access: &Access<'_, Coupon>| access.request().unwrap().method() != "PATCH" || is_admin(access);
        let rest = Rest::default().resource::<Coupon>().policy(policy).wrap(move |api| api.before(keep_out));
        let api = TestApi::start_on(&db, rest.batch().idempotency_keys(A_DAY)).await;
        let requests = json!({ "requests": [
            { "id": "new", "method": "POST", "url": "/coupons", "body": { "code": "a" } },
            { "method": "PATCH", "url": "$new", "body": { "code": "b" } },
        ] });
        let batch = |caller| api.post("/batch", &requests).header("idempotency-key", "batch").caller(caller);
        let first = batch(admin("sue", "south")).await.expect_status(200);
        assert_eq!(batch(admin("sue", "south")).await.text(), first.text());
        assert_eq!(batch(member("sue", "south")).await.expect_status(403).json()["request"], 1);
        assert_refused(batch(admin("sue", "south")).header("x-frozen", "yes").await, 403, "frozen");
        assert_eq!(column(&api, "/coupons", "code").await, json!(["b"]));
    }

    async fn a_field_that_its_caller_no_longer_sees_is_not_replayed(db: TestDatabase) {
        let rest =
            Rest::default().resource::<Coupon>().visible_if(Coupon::CODE, |caller: &Caller<Member>| caller.is_admin);
        let api = TestApi::start_on(&db, rest.idempotency_keys(A_DAY)).await;
        let add =
            |caller| api.post("/coupons", json!({ "code": "a" })).header("idempotency-key", "seen").caller(caller);
        add(admin("sue", "south")).await.expect_status(201);
        add(member("sue", "south")).await.expect_status(403);
    }

    async fn a_known_key_with_another_password_replays_no_sign_in(db: TestDatabase) {
        let rest = Rest::default().resource::<Session>().handler(SignIn).idempotency_keys(A_DAY);
        let api = TestApi::start_on(&db, rest).await;
        let sign_in = |password: &str| {
            api.post("/sessions", json!({ "login": "ned", "password": password })).header("idempotency-key", "k")
        };
        let first = sign_in("correct horse").await.expect_status(201);
        assert_eq!(sign_in("correct horse").await.expect_status(201).location(), first.location());
        sign_in("a guess").await.expect_status(422);
    }

    /// `code` is write-only in a door, and an ordinary field in a coupon.
    async fn a_value_counts_in_a_replay_though_its_name_is_write_only_elsewhere(db: TestDatabase) {
        let rest = Rest::default().resource::<Door>().resource::<Coupon>().idempotency_keys(A_DAY);
        let api = TestApi::start_on(&db, rest).await;
        let add = |code: &str| api.post("/coupons", json!({ "code": code })).header("idempotency-key", "k");
        add("SPRING").await.expect_status(201);
        add("WINTER").await.expect_status(422);
    }

    async fn what_may_hold_a_password_is_hashed_slowly_unless_there_is_a_secret(db: TestDatabase) {
        const PLAIN: u8 = 3;
        const KEYED: u8 = 4;
        const STRETCHED: u8 = 5;
        let rest = || {
            Rest::default()
                .resource::<Door>()
                .resource::<Coupon>()
                .routes(SignIn)
                .imports(Imports::default())
                .idempotency_keys(A_DAY)
        };
        let api = TestApi::start_on(&db, rest()).await;
        let post = |api: &TestApi, path: &str, key: &str| {
            api.post(path, json!({ "code": "4711" })).header("idempotency-key", key)
        };
        for path in ["/coupons", "/doors", "/token"] {
            assert!(post(&api, path, path).await.status() < 300);
        }
        api.request("POST", "/doors")
            .body("text/csv", "code\n1\n")
            .header("idempotency-key", "file")
            .await
            .expect_status(200);

        let with_secret = TestApi::start_on(&db, rest().idempotency_secret("a secret")).await;
        assert_replayed(post(&with_secret, "/doors", "/doors").await);
        post(&with_secret, "/doors", "keyed").await.expect_status(201);
        assert_replayed(post(&with_secret, "/doors", "keyed").await);
        post(&api, "/doors", "keyed").await.expect_status(422);
        assert_eq!(schemes(&api).await, [PLAIN, STRETCHED, STRETCHED, STRETCHED, KEYED]);
    }
);
