//! Types and constraints that people's tables have.

use super::*;

#[derive(RestResource)]
struct Lease {
    #[rest(id)]
    id: i32,
    #[rest(filter)]
    network: Option<String>,
    #[rest(filter)]
    term: Option<String>,
    fee: Option<String>,
    ports: Option<String>,
    words: Option<String>,
    #[rest(filter)]
    contract: Option<String>,
}

#[derive(RestResource)]
struct Article {
    #[rest(id)]
    id: i32,
    title: String,
}

#[derive(RestResource)]
#[rest(table = "articles", read_only)]
struct Headline {
    #[rest(id)]
    id: i32,
    title: String,
}

#[derive(RestResource)]
struct Invoice {
    #[rest(id)]
    id: i32,
    #[rest(decimal(28, 2))]
    total: Decimal,
}

#[derive(RestResource)]
struct Draft {
    #[rest(id)]
    id: i32,
    title: String,
    #[rest(version)]
    version: i32,
}

on_both!(
    async fn a_read_only_resource_need_not_map_required_columns(db: TestDatabase) {
        let id = serial(&db);
        db.execute(&format!(
            "CREATE TABLE articles (id {id}, title text NOT NULL, body text NOT NULL);
            INSERT INTO articles (title, body) VALUES ('Tides', 'They come and go.')"
        ))
        .await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Headline>()).await;
        assert_eq!(column(&api, "/headlines", "title").await, json!(["Tides"]));
    }

    async fn a_version_column_may_be_nullable(db: TestDatabase) {
        let id = serial(&db);
        db.execute(&format!(
            "CREATE TABLE drafts (id {id}, title text NOT NULL, version integer);
            INSERT INTO drafts (title, version) VALUES ('Tides', 3)"
        ))
        .await;
        let api = TestApi::start_on(&db, Rest::default().resource::<Draft>()).await;
        let retitle = |title: &str| api.patch("/drafts/1", json!({ "title": title })).header("if-match", "\"3\"");
        assert_eq!(retitle("Waves").await.expect_status(200).header("etag"), Some("\"4\""));
        retitle("Storms").await.expect_status(412);
        db.execute("INSERT INTO drafts (title) VALUES ('Fog')").await;
        let first = api.patch("/drafts/2", json!({ "title": "Mist" })).header("if-match", "\"0\"").await;
        assert_eq!(first.expect_status(200).header("etag"), Some("\"1\""));
    }
);

async fn leases(db: &TestDatabase) -> TestApi {
    db.execute(
        "CREATE TABLE leases (id serial PRIMARY KEY, network inet, term interval, fee money, ports int4range,
            words tsvector, contract xml)",
    )
    .await;
    TestApi::start_on(db, Rest::default().resource::<Lease>()).await
}

#[tokio::test]
async fn any_postgres_type_can_be_a_string() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = leases(&db).await;
    let sent = json!({
        "network": "192.0.2.0/24",
        "term": "3 days",
        "fee": "12",
        "ports": "[80,90)",
        "words": "'fast' 'line'",
        "contract": "<signed/>",
    });
    let read = api.get(&create(&api, "/leases", sent.clone()).await).await.json();
    for field in ["network", "term", "ports", "words", "contract"] {
        assert_eq!(read[field], sent[field], "{field}");
    }
    // The text of an amount depends on the server's locale.
    let fee = stored(&api, "SELECT CAST(fee AS text) FROM leases WHERE fee = '12'").await;
    assert_eq!(read["fee"], fee[0]);
}

#[tokio::test]
async fn text_that_the_columns_type_refuses_is_400() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = leases(&db).await;
    for field in ["network", "term", "fee", "ports", "contract"] {
        let refusal = api.post("/leases", json!({ field: "<nonsense" })).await;
        assert_eq!(refusal.status(), 400, "{field}: {refusal:?}");
    }
    api.post("/leases", json!({ "words": "'open" })).await.expect_status(400);
    api.get("/leases?term=soon").await.expect_status(400);
    assert_eq!(count(&api, "/leases").await, 0);
}

#[tokio::test]
async fn a_required_column_can_be_left_to_a_trigger() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute(
        "CREATE TABLE articles (id serial PRIMARY KEY, title text NOT NULL, slug text NOT NULL);
        CREATE FUNCTION fill_slug() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN new.slug = lower(new.title); RETURN new; END $$;
        CREATE TRIGGER fill_slug BEFORE INSERT ON articles FOR EACH ROW EXECUTE FUNCTION fill_slug()",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Article>()).await;
    create(&api, "/articles", json!({ "title": "Tides" })).await;
    assert_eq!(stored(&api, "SELECT slug FROM articles").await, ["tides"]);
}

#[tokio::test]
async fn a_decimal_maps_a_column_of_38_digits() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("CREATE TABLE invoices (id serial PRIMARY KEY, total numeric(38, 2) NOT NULL)").await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Invoice>()).await;
    let invoice = create(&api, "/invoices", json!({ "total": 19.99 })).await;
    api.patch(&invoice, json!({ "total": 19.999 })).await.expect_status(400);
    assert_eq!(api.get(&invoice).await.json()["total"], 19.99);
}

#[tokio::test]
async fn the_sql_that_makes_ids_generated_starts_past_the_existing_ones() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute(
        "CREATE TABLE articles (id integer PRIMARY KEY, title text NOT NULL);
        INSERT INTO articles VALUES (1, 'Tides'), (2, 'Waves')",
    )
    .await;
    let error = start_error(&db, Rest::default().resource::<Article>()).await;
    db.execute(&error.lines().filter(|line| line.starts_with("    ")).collect::<String>()).await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Article>()).await;
    create(&api, "/articles", json!({ "title": "Storms" })).await;
    assert_eq!(column(&api, "/articles", "title").await, json!(["Tides", "Waves", "Storms"]));
}

#[tokio::test]
async fn such_a_type_filters_and_sorts_as_the_database_has_it_or_else_as_text() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = leases(&db).await;
    for (network, term, contract) in
        [("192.0.2.10", "10 days", "<a/>"), ("192.0.2.9", "2 days", "<c/>"), ("192.0.2.0/24", "1 mon", "<b/>")]
    {
        create(&api, "/leases", json!({ "network": network, "term": term, "contract": contract })).await;
    }
    create(&api, "/leases", json!({})).await;
    for (sort, ids) in [("term", [2, 1, 3, 4]), ("network", [3, 2, 1, 4]), ("contract,desc", [4, 2, 3, 1])] {
        assert_eq!(
            follow_cursors(&api, &format!("/leases?sort={sort}&size=1&count=false")).await.unwrap(),
            ids,
            "{sort}"
        );
    }
    let filters =
        ["network=192.0.2.9", "term=48:00:00&term=1%20year", "term.lt=3%20days", "contract=%3Cc/%3E&contract=%3Cd/%3E"];
    for filter in filters {
        assert_eq!(column(&api, &format!("/leases?{filter}"), "network").await, json!(["192.0.2.9"]), "{filter}");
    }
}

#[tokio::test]
async fn the_fix_for_a_column_of_38_digits_is_one_that_compiles() {
    #[derive(RestResource)]
    struct Invoice {
        #[rest(id)]
        id: i32,
        total: Decimal,
    }
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute("CREATE TABLE invoices (id serial PRIMARY KEY, total numeric(38, 2) NOT NULL)").await;
    assert_says(&start_error(&db, Rest::default().resource::<Invoice>()).await, &["#[rest(decimal(28, 2))]"]);
}
