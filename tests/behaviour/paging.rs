//! Cursors.

use rest_runtime::{
    diesel::{QueryableByName, sql_types::Text},
    diesel_async::RunQueryDsl,
    prelude::*,
    serde_json::Value,
    testing::TestApi,
};
use rest_tests::on_both;

use crate::{associations::fill, support::*};

#[derive(RestResource)]
struct Station {
    #[rest(id)]
    id: i64,
    name: Option<String>,
}

#[derive(RestResource)]
#[rest(keyset)]
struct Reading {
    #[rest(id)]
    id: i64,
    #[rest(filter, index)]
    level: Option<i32>,
    #[rest(default)]
    label: String,
    price: Option<Decimal>,
    station: Option<Link<Station>>,
}

fn rest() -> Rest {
    Rest::default().resource::<Station>().resource::<Reading>()
}

fn next(page: &Value) -> Option<String> {
    page["_links"]["next"]["href"].as_str().map(str::to_owned)
}

/// The ids on every page, by the `next` links.
pub async fn walk(api: &TestApi, first: &str) -> Vec<Value> {
    let (mut ids, mut target) = (Vec::new(), Some(first.to_owned()));
    while let Some(url) = target {
        let page = api.get(&url).await.expect_status(200);
        ids.extend(items(&page).iter().map(|item| item["id"].clone()));
        assert!(ids.len() < 1000, "{first} does not end");
        target = next(&page.json());
    }
    ids
}

on_both!(
    async fn cursors_agree_with_offsets_for_ties_nulls_and_mixed_directions(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        let mut random = fastrand::Rng::with_seed(11);
        for name in [json!("b"), json!(null), json!("B")] {
            create(&api, "/stations", json!({ "name": name })).await;
        }
        for _ in 0..30 {
            let mut pick = |values: Value| random.choice(values.as_array().unwrap()).unwrap().clone();
            let station = pick(json!([null, "/stations/1", "/stations/2", "/stations/3"]));
            let reading = json!({ "level": pick(json!([null, 1, 2])), "label": pick(json!(["", "a", "A", "é"])), "price": pick(json!([null, 9, 10, -0.5])), "station": station });
            create(&api, "/readings", reading).await;
        }
        for _ in 0..25 {
            let key = |random: &mut fastrand::Rng| {
                let field = random.choice(["level", "label", "price", "station.name", "id"]).unwrap();
                format!("&sort={field}{}", random.choice(["", ",desc", ",ignorecase", ",desc,ignorecase"]).unwrap())
            };
            let sort: String = (0..random.usize(1..=3)).map(|_| key(&mut random)).collect();
            let expected = column(&api, &format!("/readings?size=99&count=true{sort}"), "id").await;
            assert_eq!(
                json!(walk(&api, &format!("/readings?size={}{sort}", random.usize(2..8))).await),
                expected,
                "{sort}"
            );
        }
    }

    async fn a_cursor_that_is_forged_or_for_another_sort_is_refused(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().cursor_secret("one")).await;
        fill(&db, "readings (level, label)", "n, ''", 3).await;
        let first = api.get("/readings?size=1&sort=level").await.json();
        assert_eq!(first["page"], json!({ "size": 1, "number": 0 }));
        let link = next(&first).unwrap();
        api.get(&link).await.expect_status(200);
        let (front, cursor) = link.split_once("after=").unwrap();
        let altered = format!(
            "{front}after={}{}",
            &cursor[..24],
            cursor[24..].replacen(|_| true, if &cursor[24..25] == "A" { "B" } else { "A" }, 1)
        );
        for wrong in [
            altered,
            link.replace("level,asc", "level,desc"),
            link.replace("level,asc", "id,asc"),
            format!("{link}&count=true"),
        ] {
            assert_refused(api.get(&wrong).await, 400, "`after`");
        }
        TestApi::start_on(&db, rest().cursor_secret("another")).await.get(&link).await.expect_status(400);
    }

    async fn long_values_do_not_make_long_links(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest()).await;
        for letter in ["b", "a", "c"] {
            create(&api, "/readings", json!({ "label": letter.repeat(50_000) })).await;
        }
        assert_eq!(walk(&api, "/readings?size=1&sort=label").await, [2, 1, 3]);
    }
);

#[derive(QueryableByName)]
struct PlanLine {
    #[diesel(sql_type = Text, column_name = "QUERY PLAN")]
    text: String,
}

async fn plan_of(api: &TestApi, sql: &str) -> String {
    let query = diesel::sql_query(format!("EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {sql}"));
    let explain = async |tx: &mut Tx| Ok(query.load::<PlanLine>(&mut tx.postgres().await?).await?);
    api.transaction(explain).await.unwrap().into_iter().map(|line| line.text + "\n").collect()
}

#[tokio::test]
async fn the_children_of_skipped_rows_are_not_read() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, bookshop::api().outbox(Outbox::default())).await;
    db.execute("INSERT INTO orders (customer, status) SELECT 'Ada', 'OPEN' FROM generate_series(1, 200)").await;
    api.take_round_trips();
    assert_eq!(items(&api.get("/orders?page=9&count=false").await)[0]["id"], 181);
    let sql = api.take_round_trips().concat().into_iter().find(|sql| sql.contains("order_lines")).unwrap();
    let plan = plan_of(&api, &sql.replace("$1", "21").replace("$2", "180")).await;
    assert!(plan.contains("loops=20") && !plan.contains("loops=200"), "{plan}");
}

/// The SQL of the first page and of one near the end, under a sort by an indexed column.
async fn first_and_last_page(api: &TestApi, rows: usize) -> [String; 2] {
    let link = next(&api.get(&format!("/readings?sort=level&page={}", rows / 20 - 3)).await.json()).unwrap();
    api.take_round_trips();
    for target in ["/readings?sort=level", &link] {
        assert_eq!(items(&api.get(target).await).len(), 20);
    }
    api.take_round_trips().concat().try_into().unwrap()
}

#[tokio::test]
async fn the_last_of_a_million_rows_are_reached_by_index_on_postgres() {
    let Some(db) = rest_tests::postgres().await else { return };
    let api = TestApi::start_on(&db, rest()).await;
    db.execute("ALTER TABLE readings SET UNLOGGED; INSERT INTO readings (level, label) SELECT n / 1000, '' FROM generate_series(0, 999999) n; ANALYZE readings").await;
    let [first, last] = first_and_last_page(&api, 1_000_000).await;
    let counts = regex::Regex::new(r"(?:rows=|Removed by \w+: )(\d+)").unwrap();
    for sql in [first.replace("$1", "21"), last.replace("$1", "21").replace("$2", "999").replace("$3", "999960")] {
        let plan = plan_of(&api, &sql).await;
        let most = counts.captures_iter(&plan).map(|found| found[1].parse::<u64>().unwrap()).max().unwrap();
        assert!(most <= 100 && !plan.contains("Seq Scan"), "{plan}");
    }
}

#[tokio::test]
async fn the_last_rows_are_reached_by_index_on_sqlite() {
    #[derive(QueryableByName)]
    struct Step {
        #[diesel(sql_type = Text)]
        detail: String,
    }
    let db = rest_runtime::testing::TestDatabase::sqlite();
    let api = TestApi::start_on(&db, rest()).await;
    fill(&db, "readings (level, label)", "n / 100, ''", 10_000).await;
    let [_, last] = first_and_last_page(&api, 10_000).await;
    let sql = format!("EXPLAIN QUERY PLAN {}", last.replace("?1", "21").replace("?2", "99").replace("?3", "9960"));
    let plan = api
        .transaction(async |tx| Ok(diesel::sql_query(sql).load::<Step>(&mut tx.sqlite().await?).await?))
        .await
        .unwrap();
    let plan: Vec<&str> = plan.iter().map(|step| step.detail.as_str()).filter(|step| step.contains("t0")).collect();
    assert!(plan.len() > 1 && plan.iter().all(|step| step.starts_with("SEARCH")), "{plan:#?}");
}

#[tokio::test]
async fn sorts_that_clients_choose_do_not_fill_the_statement_cache() {
    let Some(db) = rest_tests::postgres().await else { return };
    let database = Database::builder(db.url()).pool_size(1).cached_statements(20).connect().await.unwrap();
    let api = TestApi::start_on(&db, rest().database(database)).await;
    for shape in 0..128 {
        let sort: String =
            (0..7).map(|bit| if shape >> bit & 1 == 0 { "&sort=level" } else { "&sort=label" }).collect();
        api.get(&format!("/readings?size=1{sort}")).await.expect_status(200);
    }
    let prepared = diesel::dsl::sql::<diesel::sql_types::BigInt>("SELECT count(*) FROM pg_prepared_statements");
    let prepared: i64 =
        api.transaction(async |tx| Ok(prepared.get_result(&mut tx.postgres().await?).await?)).await.unwrap();
    assert!(prepared <= 25, "{prepared}");
}
