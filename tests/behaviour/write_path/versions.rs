//! Versions that wrap, and versions that are timestamps.

use super::*;

#[derive(RestResource)]
struct Sheet {
    #[rest(id)]
    id: String,
    text: Option<String>,
    binder: Option<Link<Binder>>,
    #[rest(version, shown)]
    version: DateTime<Utc>,
}

#[derive(RestResource)]
struct Binder {
    #[rest(id)]
    id: i64,
    #[rest(inverse = binder)]
    sheets: Links<Sheet>,
    #[rest(version)]
    version: NaiveDateTime,
}

fn office() -> Rest {
    Rest::default().resource::<Sheet>().resource::<Binder>()
}

on_both!(
    async fn a_version_wraps_at_the_end_of_its_type(db: TestDatabase) {
        let api = open_shop(&db, shop()).await;
        db.execute("UPDATE accounts SET version = 32767").await;
        let answer = api.patch("/accounts/1", json!({ "balance": 1 })).await.expect_status(200);
        assert_ne!(answer.header("etag"), Some("\"32767\""));
        assert_eq!(api.get("/accounts/1").await.expect_status(200).header("etag"), answer.header("etag"));
    }

    async fn a_timestamp_is_a_version_like_any_other(db: TestDatabase) {
        let api = TestApi::start_on(&db, office()).await;
        let created = api.put("/sheets/a", json!({})).await.expect_status(201);
        let old = created.header("etag").unwrap();
        assert_eq!(old, created.json()["version"].to_string());
        api.get("/sheets/a").header("if-none-match", old).await.expect_status(304);
        assert_eq!(api.put("/sheets/a", created.json()).await.header("etag"), Some(old));
        api.patch("/sheets/a", json!({ "text": "b" })).header("if-match", old).await.expect_status(200);
        api.patch("/sheets/a", json!({ "text": "c" })).header("if-match", old).await.expect_status(412);
        api.put("/sheets/a", created.json()).await.expect_status(409);
        api.delete("/sheets/a").await.expect_status(200);
        assert_ne!(api.put("/sheets/a", json!({})).await.header("etag"), Some(old), "a reused id has a new version");
    }

    async fn a_timestamp_version_moves_although_it_is_ahead_of_the_clock(db: TestDatabase) {
        let api = TestApi::start_on(&db, office()).await;
        db.execute("INSERT INTO sheets (id, version) VALUES ('a', '2999-01-01 00:00:00+00:00')").await;
        assert_eq!(
            api.patch("/sheets/a", json!({ "text": "b" })).await.json()["version"],
            "2999-01-01T00:00:00.000001Z"
        );
        create(&api, "/binders", json!({ "sheets": ["/sheets/a"] })).await;
        assert_eq!(api.get("/sheets/a").await.json()["version"], "2999-01-01T00:00:00.000002Z");
    }
);

#[tokio::test]
async fn a_timestamp_version_moves_in_a_column_that_keeps_whole_seconds() {
    let Some(db) = rest_tests::postgres().await else { return };
    TestApi::start_on(&db, office()).await;
    db.execute("ALTER TABLE sheets ALTER version TYPE timestamptz(0)").await;
    let api = TestApi::start_on(&db, office()).await;
    let mut tags = std::collections::HashSet::new();
    for text in ["a", "b", "c", "d"] {
        assert!(tags.insert(api.put("/sheets/a", json!({ "text": text })).await.header("etag").unwrap().to_owned()));
    }
}
