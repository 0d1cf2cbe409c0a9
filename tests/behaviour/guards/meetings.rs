//! Where guards and the trash meet each other.

use super::*;

#[derive(RestResource)]
struct Bay {
    #[rest(id, hidden)]
    id: i64,
    #[rest(lookup)]
    code: String,
    #[rest(created_by)]
    owner: String,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(RestResource)]
#[rest(projection(parked = Parked))]
struct Van {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    bay: Link<Bay>,
    #[rest(on_delete = set_null)]
    spare: Option<Link<Bay>>,
    #[rest(flatten)]
    lease: Option<Lease>,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(RestPart)]
struct Lease {
    lessor: String,
    rate: Option<i64>,
}

#[derive(RestProjection)]
struct Parked {
    #[rest(from = bay.code)]
    bay: Option<String>,
}

struct Keys;

#[OpenApi]
impl Keys {
    #[oai(path = "/masterKey", method = "post")]
    async fn issue(&self, _member: Caller<Member>, _tx: Tx) -> NoContent {
        NoContent
    }
}

fn garage() -> Rest {
    Rest::default().resource::<Bay>().resource::<Van>().trash_policy::<Bay>(|_| true).trash_policy::<Van>(|_| true)
}

/// Ann, with the bays `a`, `b` and `c`, and the van 1 in `a`, with `b` to spare.
async fn ann(api: &TestApi) -> Client<'_> {
    let ann = Client::new(api, admin("ann", "north"));
    for code in ["a", "b", "c"] {
        ann.create("/bays", json!({ "code": code })).await;
    }
    ann.create("/vans", json!({ "bay": "/bays/a", "spare": "/bays/b" })).await;
    ann
}

/// Gives the bay's URL in the trash.
async fn close(client: &Client<'_>, code: &str) -> String {
    client.delete(&format!("/bays/{code}")).await.expect_status(200);
    let bays = items(&client.get("/bays/trash").await);
    let bay = bays.iter().find(|bay| bay["code"] == code).unwrap();
    bay["_links"]["self"]["href"].as_str().unwrap().to_owned()
}

async fn restore(client: &Client<'_>, url: &str) {
    client.request("POST", &format!("{url}/restore")).await.expect_status(200);
}

on_both!(
    async fn a_scope_in_the_trash_still_rests_on_a_row_that_went_later(db: TestDatabase) {
        let not_of_others = |caller: &Caller<Member>| !Van::BAY.matches(Bay::OWNER.ne(caller.id()));
        let own = |caller: &Caller<Member>| Van::BAY.matches(Bay::OWNER.eq(caller.id()));
        let api = TestApi::start_on(&db, garage()).await;
        let ann = ann(&api).await;
        ann.delete("/vans/1").await.expect_status(200);
        close(&ann, "a").await;
        for scoped in [garage().scope(not_of_others), garage().scope(own)] {
            let api = TestApi::start_on(&db, scoped).await;
            api.get("/vans/trash/1").caller(member("bob", "north")).await.expect_status(404);
            api.get("/vans/trash/1").caller(member("ann", "north")).await.expect_status(200);
        }
    }

    async fn two_restores_at_once_lose_no_link(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage()).await;
        let ann = ann(&api).await;
        for _ in 0..25 {
            let [a, b] = [close(&ann, "a").await, close(&ann, "b").await];
            tokio::join!(restore(&ann, &a), restore(&ann, &b));
            assert_eq!(ann.read("/vans/1/spare").await["code"], "b");
        }
    }

    async fn a_to_one_gets_back_only_the_last_target_that_it_lost(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage()).await;
        let ann = ann(&api).await;
        let b = close(&ann, "b").await;
        ann.link("PUT", "/vans/1/spare", "/bays/c").await.expect_status(204);
        let c = close(&ann, "c").await;
        restore(&ann, &b).await;
        restore(&ann, &c).await;
        assert_eq!(ann.read("/vans/1/spare").await["code"], "c");
    }

    async fn in_a_batch_a_restore_stands_for_its_row(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage().batch()).await;
        let ann = ann(&api).await;
        let requests = json!([
            { "id": "back", "method": "POST", "url": format!("{}/restore", close(&ann, "c").await) },
            { "method": "PATCH", "url": "/vans/1", "body": { "bay": "$back" } },
        ]);
        ann.send("POST", "/batch", json!({ "requests": requests })).await.expect_status(200);
        assert_eq!(ann.read("/vans/1/bay").await["code"], "c");
    }

    async fn a_restricted_field_is_not_removed_with_its_flattened_value(db: TestDatabase) {
        let is_admin = |caller: &Caller<Member>| caller.is_admin;
        for rest in [garage().visible_if(Lease::RATE, is_admin), garage().writable_if(Lease::RATE, is_admin)] {
            let api = TestApi::start_on(&db, rest).await;
            let [ann, bob] = [admin("ann", "north"), member("bob", "north")].map(|caller| Client::new(&api, caller));
            ann.send("PUT", "/bays/a", json!({})).await;
            let van = ann.create("/vans", json!({ "bay": "/bays/a", "lease": { "lessor": "x", "rate": 5 } })).await;
            let url = format!("/vans/{}", van["id"]);
            assert_refused(bob.send("PATCH", &url, json!({ "lease": null })).await, 403, "remove `lease`");
            bob.send("PUT", &url, json!({})).await.expect_status(403);
            bob.json_patch(&url, json!({ "op": "remove", "path": "/lease" })).await.expect_status(403);
            bob.send("PUT", &url, json!({ "lease": { "lessor": "y" } })).await.expect_status(200);
            assert_eq!(ann.read(&url).await["lease"], json!({ "lessor": "y", "rate": 5 }));
            ann.send("PATCH", &url, json!({ "lease": null })).await.expect_status(200);
        }
    }

    async fn a_projections_option_is_null_for_a_required_link_outside_the_scope(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage().scope(|caller: &Caller<Member>| Bay::OWNER.eq(caller.id()))).await;
        assert_eq!(ann(&api).await.column("/vans?projection=parked", "bay").await, json!(["a"]));
        let bob = Client::new(&api, member("bob", "north"));
        assert_eq!(bob.column("/vans?projection=parked", "bay").await, json!([null]));
    }

    async fn the_log_shows_no_hidden_id_in_a_link(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage().exposed_activity_log()).await;
        let changes = ann(&api).await.column("/activityLog?resource=vans", "changes").await;
        assert_eq!([&changes[0]["bay"], &changes[0]["spare"]], [&json!({}); 2]);
    }

    async fn a_replay_is_for_the_same_type_of_caller(db: TestDatabase) {
        let api = TestApi::start_on(&db, garage().routes(Keys).idempotency_keys(A_DAY)).await;
        let issue = || api.request("POST", "/masterKey").header("idempotency-key", "k");
        issue().caller(member("7", "north")).await.expect_status(204);
        issue().caller(Caller::new("7", ApiKey("north"))).await.expect_status(403);
        assert!(issue().caller(member("7", "north")).await.header("idempotent-replayed").is_some());
    }
);

#[tokio::test]
async fn a_batch_whose_key_the_first_release_stored_is_authorized_by_its_requests() {
    use hmac::{KeyInit, Mac};
    let db = TestDatabase::sqlite();
    let start = async |rest: Rest| TestApi::start_on(&db, rest.batch().idempotency_keys(A_DAY)).await;
    let batch = json!({ "requests": [{ "method": "POST", "url": "/bays", "body": { "code": "a" } }] });
    let send =
        |api: &TestApi| api.post("/batch", batch.clone()).header("idempotency-key", "k").caller(member("ann", "north"));
    send(&start(garage()).await).await.expect_status(200);
    let digest =
        hmac::Hmac::<sha2::Sha256>::new_from_slice(b"k").unwrap().chain_update(format!("POST /batch\n{batch}"));
    let digest = hex::encode(digest.finalize().into_bytes());
    db.execute(&format!("UPDATE rest_idempotency_keys SET fingerprint = x'{digest}'")).await;

    assert!(send(&start(garage()).await).await.expect_status(200).header("idempotent-replayed").is_some());
    let refusing = [
        garage().default_policy(|_| false),
        garage().scope(|_: &Caller<Member>| Bay::CODE.ne("a")),
        garage().visible_if(Bay::OWNER, |_: &Caller<Member>| false),
    ];
    for rest in refusing {
        send(&start(rest).await).await.expect_status(403);
    }
}
