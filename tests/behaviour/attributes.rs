//! Names, ids, visibility, keys and rules.

use rest_runtime::{prelude::*, serde_json::Value, testing::TestApi};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
struct Category {
    #[rest(id)]
    id: Uuid,
}

#[derive(RestResource)]
struct Person {
    #[rest(id, assigned)]
    number: i32,
}

#[derive(RestResource)]
struct SensorReading {
    #[rest(id, generated)]
    id: String,
}

#[derive(RestResource)]
#[rest(path = "odd-ones", collection_rel = "odds", item_rel = "odd", table = "order \"by\"", rename_all = "kebab-case")]
struct Keywords {
    #[rest(id)]
    r#ref: i16,
    r#type: String,
    #[rest(column = "group", rename = "$select")]
    select: String,
    address_line_2: String,
}

/// Somebody's login.
#[derive(RestResource)]
#[rest(unique(realm, name), index(realm, joined), sort(desc(realm), name), disable(replace))]
struct Account {
    #[rest(id)]
    id: i64,
    #[rest(create_only, default = "main")]
    realm: String,
    /// What they type to sign in.
    #[rest(validate(not_blank, length(max = 8), pattern = "[a-z ]*", with = not_root))]
    name: String,
    #[rest(validate(email))]
    email: Option<String>,
    #[rest(default = 0.5, validate(range(min = -1, max = 1.5)))]
    weight: Decimal,
    #[rest(write_only, default, validate(length(max = 4)))]
    pin: String,
    #[rest(hidden, default = 7)]
    secret_score: i32,
    #[rest(created_at)]
    joined: DateTime<Utc>,
    #[rest(updated_at)]
    seen: Option<DateTime<Utc>>,
}

fn not_root(name: &str) -> Result<(), &'static str> {
    if name.starts_with("root") { Err("is reserved") } else { Ok(()) }
}

#[derive(RestResource)]
#[rest(hidden)]
struct Internal {
    #[rest(id)]
    id: i64,
}

fn rest() -> Rest {
    Rest::default()
        .resource::<Category>()
        .resource::<Person>()
        .resource::<SensorReading>()
        .resource::<Keywords>()
        .resource::<Account>()
        .resource::<Internal>()
}

on_both!(
    async fn ids_are_generated_or_chosen(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        for path in ["/categories", "/sensorReadings"] {
            let created = api.post(path, json!({ "id": "ignored" })).await.expect_status(201);
            assert_eq!(created.json()["id"].as_str().unwrap().parse::<Uuid>().unwrap().get_version_num(), 7);
            api.patch(created.location(), json!({})).await.expect_status(200);
            api.put(&format!("{path}/{}", Uuid::nil()), json!({})).await.expect_status(404);
        }
        assert_eq!(properties(&api.post("/people", json!({})).await), json!(["number"]));
        assert_eq!(create(&api, "/people", json!({ "number": -4 })).await, "http://localhost/people/-4");
        assert_eq!(api.put("/people/9", json!({ "number": 1 })).await.expect_status(201).json()["number"], 9);
    }

    async fn a_generated_id_is_never_used_again(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let first = create(&api, "/accounts", json!({ "name": "a" })).await;
        api.delete(&first).await.expect_status(200);
        assert_ne!(create(&api, "/accounts", json!({ "name": "a" })).await, first);
    }

    async fn every_name_can_be_set_and_any_word_will_do(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let body = json!({ "type": "t", "$select": "s", "address-line-2": "a" });
        let created = api.post("/odd-ones", &body).await.expect_status(201).json();
        assert_eq!(
            (&created["ref"], &created["$select"], &created["_links"]["odd"]["href"]),
            (&json!(1), &json!("s"), &json!("http://localhost/odd-ones/1"))
        );
        assert_eq!(
            api.get("/odd-ones?sort=%24select,type").await.json()["_embedded"]["odds"][0]["address-line-2"],
            "a"
        );
        db.execute(r#"UPDATE "order ""by""" SET "group" = 'changed', address_line_2 = 'b'"#).await;
        assert_eq!(api.get("/odd-ones/1").await.json()["$select"], "changed");
    }

    async fn what_is_hidden_is_like_what_does_not_exist(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let url = create(&api, "/accounts", json!({ "name": "a", "pin": "1234" })).await;
        for target in [&*url, "/accounts", "/", "/profile/accounts", "/openapi.json"] {
            let text = api.get(target).await.expect_status(200).text().to_lowercase();
            assert!(!text.contains("secretscore") && !text.contains("1234") && !text.contains("internal"), "{target}");
        }
        let (hidden, unknown) =
            (api.patch(&url, json!({ "secretScore": 1 })).await, api.patch(&url, json!({ "secretScorf": 1 })).await);
        assert_eq!(hidden.expect_status(400).text().replace("Score", "Scorf"), unknown.text());
        api.get("/internals").await.expect_status(404);
        let stored = api.transaction(async |tx| tx.repository::<Account>().get(1).await).await.unwrap();
        assert_eq!((stored.secret_score, &*stored.pin), (7, "1234"));
    }

    async fn a_create_only_field_can_be_sent_back_but_not_changed(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let url = create(&api, "/accounts", json!({ "name": "a", "realm": "x" })).await;
        api.patch(&url, api.get(&url).await.json()).await.expect_status(200);
        assert_refused(api.patch(&url, json!({ "realm": "y" })).await, 400, "realm: cannot be changed");
    }

    async fn timestamps_follow_the_writes(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let created = api.post("/accounts", json!({ "name": "a", "joined": "2000-01-01T00:00:00Z" })).await;
        let moment = |body: &Value, field: &str| body[field].as_str().unwrap().parse::<DateTime<Utc>>().unwrap();
        let (first, same, changed) = (
            created.json(),
            api.patch(created.location(), json!({ "name": "a" })).await.json(),
            api.patch(created.location(), json!({ "name": "b" })).await.json(),
        );
        assert_eq!(
            (moment(&first, "joined"), &same["seen"], &changed["joined"]),
            (moment(&first, "seen"), &first["seen"], &first["joined"])
        );
        assert!(moment(&changed, "seen") > moment(&first, "seen"));
    }

    async fn keys_over_several_fields_and_the_default_sort(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        for (realm, name) in [("a", "y"), ("b", "z"), ("a", "x"), ("b", "x")] {
            create(&api, "/accounts", json!({ "realm": realm, "name": name })).await;
        }
        assert_eq!(column(&api, "/accounts", "id").await, json!([4, 2, 3, 1]));
        assert_eq!(
            properties(&api.post("/accounts", json!({ "realm": "a", "name": "x" })).await.expect_status(409)),
            json!(["realm", "name"])
        );
        let refused = api.put("/accounts/1", json!({ "name": "q" })).await.expect_status(405);
        assert_eq!(refused.header("allow"), Some("GET, PATCH, DELETE, HEAD, OPTIONS"));
    }

    async fn all_broken_rules_are_reported_at_once(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let refusal = api
            .post(
                "/accounts",
                json!({ "name": "root-of-all", "email": "Ada <a@b.org>", "weight": 1.51, "pin": "12345" }),
            )
            .await
            .expect_status(400);
        let messages: Value =
            refusal.json()["errors"].as_array().unwrap().iter().map(|error| error["message"].clone()).collect();
        let expected = [
            "length must be at most 8",
            "must match [a-z ]*",
            "is reserved",
            "must be an email address",
            "must be between -1 and 1.5",
            "length must be at most 4",
        ];
        assert_eq!(messages, json!(expected));
        assert!(!refusal.text().contains("12345"));
        assert_refused(api.post("/accounts", json!({ "name": "  " })).await, 400, "must not be blank");
        assert_eq!(
            api.post("/accounts", json!({ "name": "ok", "weight": -1 })).await.expect_status(201).json()["realm"],
            "main"
        );
    }

    async fn an_id_that_no_url_can_carry_is_refused(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api()).await;
        for id in ["", ".", "..", &"x".repeat(513)] {
            assert_eq!(properties(&api.post("/tags", json!({ "id": id })).await.expect_status(400)), json!(["id"]));
        }
        api.get("/tags/%00").await.expect_status(404);
        api.get("/tags/%ff").await.expect_status(404);
    }
);

#[test]
fn rules_and_doc_comments_show_in_openapi_without_a_database() {
    let document: Value = rest().openapi().unwrap().parse().unwrap();
    let schema = &document["components"]["schemas"]["Account.Create"];
    assert_eq!((&schema["description"], &schema["required"]), (&json!("Somebody's login."), &json!(["name"])));
    let name = json!({
        "type": "string", "pattern": "\\S", "maxLength": 8, "allOf": [{ "pattern": "^(?:[a-z ]*)$" }],
        "description": "What they type to sign in. It must pass `not_root`.",
    });
    assert_eq!(schema["properties"]["name"], name);
    assert_eq!(schema["properties"]["email"], json!({ "type": "string", "format": "email", "nullable": true }));
    assert_eq!(
        schema["properties"]["weight"],
        json!({ "type": "number", "format": "decimal", "minimum": -1, "maximum": 1.5, "default": 0.5 })
    );
    assert!(document["components"]["schemas"]["Account"]["properties"].get("pin").is_none());
    assert!(document["paths"]["/accounts/{id}"].get("put").is_none());
}
