//! On SQLite, values as Django, Rails, JavaScript and SQLite itself write them.

use super::*;

#[derive(RestResource)]
struct Visit {
    #[rest(id)]
    id: i32,
    #[rest(filter)]
    at: DateTime<Utc>,
}

#[derive(RestResource)]
struct Voucher {
    #[rest(id)]
    id: Uuid,
    holder: String,
}

#[derive(RestResource)]
struct Account {
    #[rest(id)]
    id: i32,
    #[rest(filter)]
    admin: bool,
}

/// As SQLite's `CURRENT_TIMESTAMP` writes it.
const SQLITE_SPELLING: &str = "%Y-%m-%d %H:%M:%S";
/// As JavaScript's `toISOString` writes it.
const JAVASCRIPT_SPELLING: &str = "%Y-%m-%dT%H:%M:%fZ";

/// Three visits at noon, and three an hour later.
fn insert_visits(spelling: &str) -> String {
    format!(
        "INSERT INTO visits (at) SELECT strftime('{spelling}', '2024-03-01 ' || value || ':00:00')
            FROM json_each('[12, 12, 12, 13, 13, 13]')"
    )
}

async fn visits(spelling: &str) -> TestApi {
    let db = TestDatabase::sqlite();
    db.execute("CREATE TABLE visits (id integer PRIMARY KEY, at datetime NOT NULL)").await;
    db.execute(&insert_visits(spelling)).await;
    TestApi::start_on(&db, Rest::default().resource::<Visit>().exports(Exports::default().page_rows(2))).await
}

#[tokio::test]
async fn filters_find_timestamps_in_sqlites_spelling() {
    let api = visits(SQLITE_SPELLING).await;
    assert_eq!(column(&api, "/visits?at=2024-03-01T12:00:00Z", "id").await, json!([1, 2, 3]));
    assert_eq!(column(&api, "/visits?at.gte=2024-03-01T13:00:00Z", "id").await, json!([4, 5, 6]));
}

#[tokio::test]
async fn an_export_over_sqlites_timestamps_has_every_row() {
    let api = visits(SQLITE_SPELLING).await;
    assert_eq!(exported_ids(&api, "/visits?sort=at").await, [1, 2, 3, 4, 5, 6]);
}

#[tokio::test]
async fn an_export_over_javascripts_timestamps_ends() {
    let api = visits(JAVASCRIPT_SPELLING).await;
    assert_eq!(exported_ids(&api, "/visits?sort=at").await, [1, 2, 3, 4, 5, 6]);
}

#[tokio::test]
async fn cursors_over_javascripts_timestamps_reach_each_row_once() {
    let api = visits(JAVASCRIPT_SPELLING).await;
    assert_eq!(follow_cursors(&api, "/visits?sort=at&size=2&count=false").await.unwrap(), [1, 2, 3, 4, 5, 6]);
}

#[tokio::test]
async fn a_new_timestamp_keeps_the_columns_spelling() {
    let api = visits(SQLITE_SPELLING).await;
    create(&api, "/visits", json!({ "at": "2024-03-02T08:30:00Z" })).await;
    assert_eq!(stored(&api, "SELECT at FROM visits WHERE id = 7").await, ["2024-03-02 08:30:00"]);
}

/// The table is our own, and another program writes to it after start-up.
#[tokio::test]
async fn a_cursor_advances_or_is_an_error() {
    let db = TestDatabase::sqlite();
    let api = TestApi::start_on(&db, Rest::default().resource::<Visit>()).await;
    db.execute(&insert_visits(JAVASCRIPT_SPELLING)).await;
    match follow_cursors(&api, "/visits?sort=at&size=2&count=false").await {
        Ok(ids) => assert_eq!(ids, [1, 2, 3, 4, 5, 6]),
        Err(status) => assert!(status >= 400, "{status}"),
    }
}

/// UUIDs as Django stores them.
async fn vouchers() -> TestApi {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE vouchers (id char(32) NOT NULL PRIMARY KEY, holder text NOT NULL);
        INSERT INTO vouchers VALUES ('5f0c1d2e3a4b4c5d8e6f708192a3b4c5', 'Ada')",
    )
    .await;
    TestApi::start_on(&db, Rest::default().resource::<Voucher>()).await
}

#[tokio::test]
async fn a_uuid_without_hyphens_is_found_at_its_own_link() {
    let api = vouchers().await;
    let listed = items(&api.get("/vouchers").await).remove(0);
    let found = api.get(listed["_links"]["self"]["href"].as_str().unwrap()).await.expect_status(200);
    assert_eq!(found.json()["holder"], "Ada");
}

#[tokio::test]
async fn a_new_uuid_keeps_the_columns_spelling() {
    let api = vouchers().await;
    let created = api.post("/vouchers", json!({ "holder": "Eve" })).await.expect_status(201);
    let without_hyphens = created.json()["id"].as_str().unwrap().replace('-', "");
    assert_eq!(stored(&api, "SELECT id FROM vouchers WHERE holder = 'Eve'").await, [without_hyphens]);
    api.get(created.location()).await.expect_status(200);
}

#[tokio::test]
async fn t_and_f_are_true_and_false() {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE accounts (id integer PRIMARY KEY, admin boolean NOT NULL);
        INSERT INTO accounts (admin) VALUES ('f'), ('t')",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Account>()).await;
    assert_eq!(column(&api, "/accounts", "admin").await, json!([false, true]));
    assert_eq!(column(&api, "/accounts?admin=true", "id").await, json!([2]));
}

#[tokio::test]
async fn every_spelling_of_a_timestamp_is_filtered_sorted_deleted_and_kept() {
    let cases = [
        (SQLITE_SPELLING, "2024-03-02 08:30:00", "2024-03-02 08:30:00.123456"),
        (JAVASCRIPT_SPELLING, "2024-03-02T08:30:00.000Z", "2024-03-02T08:30:00.123456Z"),
        ("%Y-%m-%d %H:%M:%f000", "2024-03-02 08:30:00.000000", "2024-03-02 08:30:00.123456"),
        ("%Y-%m-%d %H:%M:%f +00:00", "2024-03-02 08:30:00.000 +00:00", "2024-03-02 08:30:00.123456 +00:00"),
        ("%Y-%m-%dT%H:%M", "2024-03-02T08:30:00", "2024-03-02T08:30:00.123456"),
    ];
    for (spelling, whole, precise) in cases {
        let api = visits(spelling).await;
        for at in ["2024-03-02T08:30:00.123456Z", "2024-03-02T08:30:00Z"] {
            create(&api, "/visits", json!({ "at": at })).await;
        }
        assert_eq!(stored(&api, "SELECT at FROM visits WHERE id > 6").await, [precise, whole]);
        let either = "/visits?at=2024-03-01T14:00:00%2B01:00&at=2024-03-02T08:30:00Z";
        assert_eq!(column(&api, either, "id").await, json!([4, 5, 6, 8]), "{spelling}");
        let newest_first = follow_cursors(&api, "/visits?sort=at,desc&size=2&count=false").await;
        assert_eq!(newest_first.unwrap(), [7, 8, 4, 5, 6, 1, 2, 3], "{spelling}");
        let noon: DateTime<Utc> = "2024-03-01T12:00:00Z".parse().unwrap();
        api.transaction(async |tx| tx.repository::<Visit>().delete_where(Visit::AT.gt(noon)).await).await.unwrap();
        assert_eq!(column(&api, "/visits", "id").await, json!([1, 2, 3]), "{spelling}");
    }
}

#[tokio::test]
async fn spellings_and_offsets_can_be_mixed_in_a_table_of_our_own() {
    let db = TestDatabase::sqlite();
    let api = TestApi::start_on(&db, Rest::default().resource::<Visit>()).await;
    create(&api, "/visits", json!({ "at": "2024-03-01T12:00:00Z" })).await;
    db.execute("INSERT INTO visits (at) VALUES ('2024-03-01T13:00:00+02:00'), ('2024-03-01 12:00:00'), ('2024-03-01')")
        .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Visit>()).await;
    assert_eq!(follow_cursors(&api, "/visits?sort=at&size=1&count=false").await.unwrap(), [4, 2, 1, 3]);
}

#[derive(RestResource)]
struct Shift {
    #[rest(id)]
    id: Uuid,
    #[rest(filter)]
    starts: NaiveTime,
    #[rest(filter, default)]
    paid: bool,
    #[rest(filter)]
    voucher: Option<Link<Voucher>>,
    #[rest(filter, many_to_many)]
    others: Links<Voucher>,
    #[rest(created_at, filter, index)]
    made: DateTime<Utc>,
}

#[tokio::test]
async fn a_table_that_only_we_have_written_is_compared_as_it_is_stored() {
    let (db, rest) = (TestDatabase::sqlite(), || Rest::default().resource::<Voucher>().resource::<Shift>());
    let shift = create(&TestApi::start_on(&db, rest()).await, "/shifts", json!({ "starts": "09:00:00.5" })).await;
    let api = TestApi::start_on(&db, rest()).await;
    api.take_round_trips();
    assert_eq!(count(&api, "/shifts?starts=09:00:00.5&paid=false&made.gt=2020-01-01T00:00:00Z&sort=made").await, 1);
    api.get(&shift).await.expect_status(200);
    let statements = api.take_round_trips().concat();
    assert!(statements.len() > 1 && statements.iter().all(|sql| !sql.contains("rest_")), "{statements:?}");
}

#[tokio::test]
async fn first_links_are_spelt_as_their_targets_and_times_as_rails_has_them() {
    let (db, id) = (TestDatabase::sqlite(), "5f0c1d2e-3a4b-4c5d-8e6f-708192a3b4c5");
    db.execute(
        "CREATE TABLE vouchers (id text PRIMARY KEY, holder text NOT NULL);
        CREATE TABLE shifts (id char(32) PRIMARY KEY, starts time NOT NULL, paid boolean NOT NULL DEFAULT 'f',
            voucher_id text REFERENCES vouchers, made datetime NOT NULL);
        CREATE TABLE shift_others (shift_id char(32) NOT NULL REFERENCES shifts, voucher_id text NOT NULL REFERENCES vouchers,
            PRIMARY KEY (shift_id, voucher_id));
        INSERT INTO vouchers VALUES ('5F0C1D2E-3A4B-4C5D-8E6F-708192A3B4C5', 'Ada');
        INSERT INTO shifts (id, starts, made) VALUES (printf('%032x', 10), '2000-01-01 17:00:00', '2024-03-01 12:00:00')",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Voucher>().resource::<Shift>()).await;
    let voucher = format!("/vouchers/{id}");
    let body = json!({ "starts": "09:00:00", "paid": true, "voucher": voucher, "others": [voucher] });
    let shift = create(&api, "/shifts", body).await;
    assert_eq!(column(&api, &format!("{shift}/others"), "holder").await, json!(["Ada"]));
    assert_eq!(count(&api, &format!("/shifts?voucher={id}&others={id}&starts.lt=10:00:00&paid=true")).await, 1);
    assert_eq!(column(&api, "/shifts?sort=starts", "starts").await, json!(["09:00:00", "17:00:00"]));
    let new = "SELECT starts || ' ' || paid || ' ' || length(id) FROM shifts WHERE voucher_id IS NOT NULL";
    assert_eq!(stored(&api, new).await, ["2000-01-01 09:00:00 t 32"]);
}

#[tokio::test]
async fn uuids_in_two_spellings_are_all_found() {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE vouchers (id text PRIMARY KEY, holder text NOT NULL);
        INSERT INTO vouchers VALUES (printf('%032x', 11), 'Ada'), ('00000000-0000-0000-0000-00000000000a', 'Eve')",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Voucher>()).await;
    for voucher in items(&api.get("/vouchers").await) {
        api.patch(voucher["_links"]["self"]["href"].as_str().unwrap(), json!({ "holder": "Ida" }))
            .await
            .expect_status(200);
    }
    assert_eq!(stored(&api, "SELECT holder FROM vouchers").await, ["Ida", "Ida"]);
}

#[derive(RestResource)]
struct Reading {
    #[rest(id)]
    id: i32,
    weight: Option<f64>,
    checked: Option<bool>,
}

#[tokio::test]
async fn text_that_is_no_number_or_boolean_is_an_error_and_not_zero_or_true() {
    let db = TestDatabase::sqlite();
    let api = TestApi::start_on(&db, Rest::default().resource::<Reading>()).await;
    db.execute("INSERT INTO readings (weight, checked) VALUES ('', NULL), (NULL, 'no'), (2, -1)").await;
    api.get("/readings/1").await.expect_status(500);
    api.get("/readings/2").await.expect_status(500);
    assert_says(&api.get("/readings/3").await.text(), &[r#""weight":2.0,"checked":true"#]);
}
