//! A write leaves alone what it did not change, even where JSON or a struct cannot show all of it.

use rest_runtime::Imports;

use super::*;

#[derive(RestResource)]
struct Setting {
    #[rest(id)]
    id: i32,
    content: Option<Value>,
}

#[derive(RestResource)]
#[rest(publish, projection(bare = Bare))]
struct Sample {
    #[rest(id)]
    id: i32,
    name: String,
    ratio: Option<f64>,
    amount: Option<Decimal>,
    content: Option<Value>,
    #[rest(contained, default)]
    runs: Vec<Run>,
}

#[derive(RestPart)]
struct Run {
    #[rest(id)]
    id: i32,
    note: String,
    ratio: f64,
    amount: Decimal,
    content: Value,
}

#[derive(RestProjection)]
struct Bare {
    content: Option<Value>,
}

struct Stamps;

#[repository_event_handler]
impl Stamps {
    #[before_create]
    #[before_save]
    async fn stamp(&self, sample: &mut Sample) {
        sample.name = sample.name.to_uppercase();
        if let Some(Value::Object(members)) = &mut sample.content {
            members.insert("seen".into(), true.into());
        }
    }
}

const LONG: &str = "0.66666666666666666666666666666666666667";
const PRECISE: &str = "1234567890123456.78";

async fn settings(db: &TestDatabase, content: &str) -> TestApi {
    let api = TestApi::start_on(db, Rest::default().resource::<Setting>()).await;
    db.execute(&format!("INSERT INTO settings (content) VALUES ('{content}')")).await;
    api
}

const STORED_CONTENT: &str = "SELECT coalesce(CAST(content AS text), 'no value') FROM settings";

async fn samples(db: &TestDatabase) -> TestApi {
    let rest = Rest::default().resource::<Sample>().handler(Stamps).outbox(Outbox::default());
    TestApi::start_on(db, rest.imports(Imports::default()).exports(Exports::default().page_rows(1))).await
}

/// SQLite stores NaN as null.
fn not_finite(db: &TestDatabase) -> &'static str {
    if is_postgres(db) { "'NaN'" } else { "9e999" }
}

on_both!(
    async fn a_put_of_what_was_read_keeps_a_json_null(db: TestDatabase) {
        let api = settings(&db, "null").await;
        let read = api.get("/settings/1").await.expect_status(200);
        api.put("/settings/1", read.text()).await.expect_status(200);
        assert_eq!(stored(&api, STORED_CONTENT).await, ["null"]);
    }

    async fn a_json_field_never_rounds_the_numbers_that_it_is_sent(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Setting>()).await;
        let sent = api.post("/settings", r#"{"content":[1234567890123456.78,12345678901234567890123]}"#).await;
        let read = api.get(sent.expect_status(201).location()).await;
        assert_says(&read.text(), &["1234567890123456.78", "12345678901234567890123"]);
    }

    async fn a_patch_of_one_key_leaves_the_digits_of_the_others(db: TestDatabase) {
        let api = settings(&db, r#"{"limit":1234567890123456.78}"#).await;
        let patched = api.patch("/settings/1", json!({ "content": { "seen": true } })).await;
        let content = stored(&api, STORED_CONTENT).await.remove(0);
        assert_says(&content, &["1234567890123456.78"]);
        assert_eq!(content.contains("seen"), patched.status() == 200, "{patched:?}");
    }

    async fn a_patch_of_null_clears_a_json_null(db: TestDatabase) {
        let api = settings(&db, "null").await;
        api.patch("/settings/1", json!({ "content": null })).await.expect_status(200);
        assert_eq!(stored(&api, STORED_CONTENT).await, ["no value"]);
    }

    async fn a_json_patch_and_the_repository_leave_the_digits(db: TestDatabase) {
        let api = settings(&db, &format!(r#"{{"limit":{PRECISE},"rate":1.10}}"#)).await;
        let add = r#"[{"op":"add","path":"/content/seen","value":true}]"#;
        api.request("PATCH", "/settings/1").body("application/json-patch+json", add).await.expect_status(200);
        api.transaction(async |tx| tx.repository::<Setting>().update(1, |_| ()).await).await.unwrap();
        assert_says(&stored(&api, STORED_CONTENT).await[0], &[PRECISE, "1.10", "seen"]);
    }

    async fn digits_pass_hooks_into_children_projections_events_and_exports(db: TestDatabase) {
        let api = samples(&db).await;
        let run = format!(r#"{{"note":"a","ratio":1,"amount":1,"content":[9{PRECISE}]}}"#);
        let sent = format!(r#"{{"name":"a","content":{{"limit":{PRECISE}}},"runs":[{run}]}}"#);
        let both = [&format!(":{PRECISE}")[..], &format!("[9{PRECISE}]")];
        assert_says(&api.post("/samples", sent).await.expect_status(201).text(), &both);
        assert_says(&api.get("/samples").await.text(), &both);
        assert_says(&api.get("/samples").header("accept", "text/csv").await.text(), &both);
        assert_says(&api.get("/samples/1?projection=bare").await.text(), &both[..1]);
        assert_says(&stored(&api, "SELECT CAST(payload AS text) FROM rest_outbox").await[0].replace(' ', ""), &both);
    }

    async fn an_import_keeps_the_digits_of_a_json_cell(db: TestDatabase) {
        let api = samples(&db).await;
        api.request("POST", "/samples")
            .body("text/csv", format!("name,content\na,[{PRECISE}]\n"))
            .await
            .expect_status(200);
        assert_says(&api.get("/samples/1").await.text(), &[PRECISE]);
    }

    async fn a_put_of_what_was_read_keeps_what_json_cannot_show(db: TestDatabase) {
        let api = samples(&db).await;
        let odd = not_finite(&db);
        db.execute(&format!(
            "INSERT INTO samples (id, name, ratio, amount) VALUES (1, 'A', {odd}, '{LONG}');
            INSERT INTO sample_runs (id, sample_id, list_position, note, ratio, amount, content)
                VALUES (1, 1, 0, 'a', {odd}, '{LONG}', 'null'), (2, 1, 1, 'b', 1, '1', '1')"
        ))
        .await;
        let query = "SELECT CAST(ratio AS text) || ' ' || amount FROM samples UNION ALL
            SELECT CAST(ratio AS text) || ' ' || amount FROM sample_runs WHERE id = 1";
        let before = stored(&api, query).await;
        let read = api.get("/samples/1").await.expect_status(200);
        assert_eq!([&read.json()["ratio"], &read.json()["runs"][0]["ratio"]], [&Value::Null; 2]);
        assert_says(&read.text(), &["0.6666666666666666666666666667"]);

        // One child changes its note, and the other the columns that the first must keep.
        let edited = read
            .text()
            .replace(r#""note":"a""#, r#""note":"c""#)
            .replace(r#""ratio":1.0,"amount":1,"#, r#""ratio":2,"amount":2,"#);
        assert_eq!(api.put("/samples/1", edited).await.expect_status(200).json()["runs"][1]["amount"], 2);
        assert_eq!(stored(&api, query).await, before);
        assert!(before.iter().all(|row| row.ends_with(LONG)), "{before:?}");
    }

    async fn a_cursor_passes_floats_that_json_cannot_show(db: TestDatabase) {
        let api = samples(&db).await;
        let odd = not_finite(&db);
        db.execute(&format!("INSERT INTO samples (name, ratio) VALUES ('a', {odd}), ('b', {odd}), ('c', 1)")).await;
        assert_eq!(follow_cursors(&api, "/samples?sort=ratio&size=1&count=false").await.unwrap(), [3, 1, 2]);
    }

    async fn a_cursor_passes_numbers_that_are_shown_rounded(db: TestDatabase) {
        let api = samples(&db).await;
        db.execute(&format!("INSERT INTO samples (name, amount) VALUES ('a', '{LONG}'), ('b', '{LONG}'), ('c', '1')"))
            .await;
        assert_eq!(follow_cursors(&api, "/samples?sort=amount&size=1&count=false").await.unwrap(), [1, 2, 3]);
    }
);

#[tokio::test]
async fn a_cursor_does_not_pass_over_a_decimal_that_is_no_number() {
    let db = TestDatabase::sqlite();
    let api = samples(&db).await;
    db.execute("INSERT INTO samples (name, amount) VALUES ('a', '1'), ('b', ''), ('c', '2'), ('d', '3')").await;
    assert_eq!(follow_cursors(&api, "/samples?sort=amount&size=1&count=false").await, Err(500));
}

#[derive(RestResource)]
struct Price {
    #[rest(id)]
    id: i32,
    #[rest(decimal(10, 2))]
    listed: Decimal,
    paid: Option<Decimal>,
    code: Option<String>,
}

#[tokio::test]
async fn sqlite_neither_rounds_nor_respells_what_it_keeps_as_a_number() {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE prices (id integer PRIMARY KEY, listed NUMERIC(10, 2) NOT NULL, paid decimal, code STRING);
        INSERT INTO prices (listed) VALUES (1.005), (0.1 + 0.2)",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Price>()).await;
    assert_says(&api.get("/prices").await.text(), &[":1.005,", ":0.30,"]);
    assert_refused(api.patch("/prices/1", format!(r#"{{"paid":{PRECISE}}}"#)).await, 400, "15 digits");
    assert_refused(api.patch("/prices/1", json!({ "code": "007" })).await, 400, "look like a number");
    let kept = api.patch("/prices/1", json!({ "paid": 19.99, "code": "7" })).await.expect_status(200).json();
    assert_eq!([&kept["paid"], &kept["code"]], [&json!(19.99), &json!("7")]);
}

#[derive(RestResource)]
struct Tick {
    #[rest(id)]
    id: i32,
    at: NaiveDateTime,
}

#[tokio::test]
async fn a_put_of_what_was_read_keeps_the_seventh_digit_of_a_second() {
    const AT: &str = "2024-03-01 10:00:00.1234567";
    let db = TestDatabase::sqlite();
    db.execute(&format!(
        "CREATE TABLE ticks (id integer PRIMARY KEY, at text NOT NULL); INSERT INTO ticks VALUES (1, '{AT}')"
    ))
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Tick>()).await;
    api.put("/ticks/1", api.get("/ticks/1").await.text()).await.expect_status(200);
    assert_eq!(stored(&api, "SELECT at FROM ticks").await, [AT]);
}

#[tokio::test]
async fn a_put_of_what_was_read_keeps_more_places_than_the_field_has() {
    let db = TestDatabase::sqlite();
    db.execute(
        "CREATE TABLE prices (id integer PRIMARY KEY, listed decimal(10, 2) NOT NULL, paid text, code text);
        INSERT INTO prices (listed) VALUES (1.239)",
    )
    .await;
    let api = TestApi::start_on(&db, Rest::default().resource::<Price>()).await;
    api.put("/prices/1", json!({ "listed": 1.239, "code": "a" })).await.expect_status(200);
    api.put("/prices/1", json!({ "listed": 1.238 })).await.expect_status(400);
    assert_eq!(stored(&api, "SELECT listed || code FROM prices").await, ["1.239a"]);
}
