//! What a release has stored opens in every later one. `tests/stored/README.md` says how its files are made.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use rest_runtime::{
    Imports,
    outbox::{CloudEvent, SinkError},
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest},
};
use rest_tests::on_both;

use crate::support::*;

const FOR_GOOD: Duration = Duration::from_secs(500 * 365 * 86_400);

#[derive(RestValue)]
enum Stage {
    InProgress,
    #[rest(rename = "done!")]
    Done,
}

#[derive(RestValue)]
struct Metres(f64);

/// Every type, and every way in which the name of a table or column is derived.
#[derive(RestResource)]
#[rest(publish, unique(small, medium))]
struct StoredSample {
    #[rest(id)]
    id: i64,
    flag: bool,
    small: i16,
    medium: i32,
    large: i64,
    single: f32,
    double: f64,
    #[rest(filter, index)]
    plain_text: String,
    #[rest(filter)]
    exact: Decimal,
    #[rest(decimal(28, 4))]
    money: Decimal,
    #[rest(filter)]
    uuid: Uuid,
    #[rest(filter)]
    date: NaiveDate,
    #[rest(filter)]
    time: NaiveTime,
    #[rest(filter)]
    moment: DateTime<Utc>,
    #[rest(filter)]
    local: NaiveDateTime,
    json: Value,
    bytes: Vec<u8>,
    #[rest(filter)]
    stage: Stage,
    stages: Vec<Stage>,
    length: Metres,
    words: Vec<String>,
    absent: Option<String>,
    #[rest(flatten)]
    place: Place,
    #[rest(contained)]
    steps: Vec<Step>,
    #[rest(version)]
    version: i64,
    shelf: Link<Shelf>,
    #[rest(many_to_many)]
    labels: Links<Label>,
    #[rest(many_to_many)]
    similar: Links<StoredSample>,
}

#[derive(RestPart)]
struct Place {
    town: String,
}

#[derive(RestPart)]
struct Step {
    name: String,
    #[rest(contained)]
    notes: Vec<Note>,
}

#[derive(RestPart)]
#[rest(sort(rank))]
struct Note {
    rank: i32,
}

#[derive(RestResource)]
struct Shelf {
    #[rest(id)]
    room: String,
    #[rest(id)]
    number: i32,
}

#[derive(RestResource)]
struct Label {
    #[rest(id)]
    id: Uuid,
    name: String,
    #[rest(created_at)]
    created_at: DateTime<Utc>,
}

const FIELDS: &str = r#""flag":true,"small":-32768,"medium":2147483647,"large":9007199254740993,"single":0.1,
"double":0.30000000000000004,"plainText":"It's 😀","exact":-0.0000000000000000000000000001,
"money":999999999999999999999999.9990,"uuid":"0a000000-0000-0000-0000-00000000000f","date":"2024-02-29",
"time":"09:00:00.500100","moment":"2026-01-01T10:00:00.500100Z","local":"1899-01-01T10:00:00","json":{"a":[1,null]},
"bytes":"AP8=","stage":"IN_PROGRESS","stages":["done!"],"length":2.5,"words":["a,b",""],"absent":null,
"place":{"town":"Ely"},"steps":[{"name":"z","notes":[{"rank":1},{"rank":2}]},{"name":"a","notes":[]}]"#;

/// One sink takes every event, and the other has `strict`'s answer.
fn rest(strict: impl Fn(CloudEvent) -> Result<(), SinkError> + Send + Sync + 'static) -> Rest {
    let outbox = Outbox::default().max_attempts(1).retention(FOR_GOOD).sink("willing", async |_| Ok(()));
    Rest::default()
        .resource::<StoredSample>()
        .resource::<Shelf>()
        .resource::<Label>()
        .outbox(outbox.sink("strict", move |event| std::future::ready(strict(event))))
        .idempotency_keys(FOR_GOOD)
        .exposed_activity_log()
        .imports(Imports::default().status_retention(FOR_GOOD))
        .on_failure(drop)
}

fn as_clerk(request: TestRequest) -> TestRequest {
    request.caller(Caller::new("clerk", ()))
}

fn create_sample(api: &TestApi) -> TestRequest {
    let body = format!(r#"{{{FIELDS},"shelf":"/shelves/a~1b,1"}}"#);
    as_clerk(api.post("/storedSamples", body)).header("idempotency-key", "first")
}

/// Leaves rows in every table. The import's URL is kept as the name of a label.
async fn fill(db: &TestDatabase) {
    let api = TestApi::start_on(db, rest(|_| Err("refused".into()))).await;
    let import = as_clerk(api.request("POST", "/shelves")).body("text/csv", "room,number\n\"a,b\",1\n");
    let import = import.header("prefer", "respond-async").await.expect_status(202).location().to_owned();
    eventually("the import ends", async || as_clerk(api.get(&import)).await.json()["state"] == "succeeded").await;
    let label = create(&api, "/labels", json!({ "name": import })).await;
    let sample = create_sample(&api).await.expect_status(201);
    api.patch(sample.location(), json!({ "labels": [label], "similar": [sample.location()] })).await.expect_status(200);
    let outbox = api.outbox_control().unwrap();
    eventually("an event is parked", async || outbox.parked(1).await.unwrap().len() == 1).await;
    api.shutdown().await;
}

async fn check(db: &TestDatabase) {
    let delivered = Log::default();
    let log = delivered.clone();
    let api = TestApi::start_on(
        db,
        rest(move |event| {
            log.push(event.event_type());
            Ok(())
        }),
    )
    .await;

    let (sample, fields) = (api.get("/storedSamples/1").await.expect_status(200), FIELDS.replace('\n', ""));
    assert!(sample.text().contains(&fields), "{sample:?}");
    assert_eq!(sample.header("etag"), Some("\"1\""));
    for field in ["plainText", "uuid", "date", "time", "moment", "local", "stage"] {
        let value = sample.json()[field].as_str().unwrap().replace(" 😀", "%20%F0%9F%98%80");
        assert_eq!(count(&api, &format!("/storedSamples?{field}={value}&exact.lt=0")).await, 1, "{field}");
    }
    assert_eq!(api.get("/storedSamples/1/shelf").await.json()["room"], "a,b");
    assert_eq!(column(&api, "/storedSamples/1/similar", "id").await, json!([1]));

    let import = column(&api, "/storedSamples/1/labels", "name").await;
    assert_eq!(as_clerk(api.get(import[0].as_str().unwrap())).await.json()["result"]["created"], 1);

    let without_rights =
        [rest(|_| Ok(())).default_policy(|_| false), rest(|_| Ok(())).scope(|_: &Caller<()>| StoredSample::ID.ne(1))];
    for guarded in without_rights {
        let guarded = TestApi::start_on(db, guarded.policy::<ActivityEntry>(|_| false)).await;
        create_sample(&guarded).await.expect_status(403);
        guarded.shutdown().await;
    }
    let again = create_sample(&api).await.expect_status(201);
    assert!(again.header("idempotent-replayed").is_some() && again.text().contains(&fields), "{again:?}");

    let entries = items(&api.get("/activityLog?resource=storedSamples&sort=id").await);
    assert_eq!(
        json!([entries[0]["actor"], entries[0]["changes"]["shelf"], entries[1]["changes"]["similar"]["added"]]),
        json!(["clerk", { "to": "a~1b,1" }, ["1"]])
    );

    let outbox = api.outbox_control().unwrap();
    let parked = outbox.parked(10).await.unwrap().remove(0);
    assert_eq!((parked.sink(), outbox.attempts(&parked).await.unwrap()[0].error()), ("strict", "refused"));
    assert!(parked.event().data().contains("999999999999999999999999.999"));
    outbox.retry(&parked).await.unwrap();
    eventually("the waiting events follow", async || delivered.len() == 2).await;
    assert_eq!(delivered.take(), ["storedSample.created", "storedSample.updated"]);

    let next = format!(r#"{{{},"shelf":"/shelves/a~1b,1"}}"#, FIELDS.replace("-32768", "0"));
    assert_eq!(api.post("/storedSamples", next).await.expect_status(201).json()["id"], 2);
}

/// Those for this kind of database, the oldest first.
fn stored_files(like: &TestDatabase) -> Vec<PathBuf> {
    let extension = if is_postgres(like) { "sql" } else { "sqlite" };
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("stored")).unwrap();
    let mut files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|own| own == extension));
    files.sort();
    files
}

async fn copy_of(file: &Path) -> TestDatabase {
    let is_dump = file.extension().is_some_and(|extension| extension == "sql");
    let copy = if is_dump { rest_tests::postgres().await.unwrap() } else { TestDatabase::sqlite() };
    match copy.url().strip_prefix("sqlite://") {
        Some(path) => drop(fs::copy(file, path).unwrap()),
        None => copy.execute(&fs::read_to_string(file).unwrap()).await,
    }
    copy
}

pub async fn copy_of_first_release(like: &TestDatabase) -> TestDatabase {
    copy_of(&stored_files(like)[0]).await
}

on_both!(
    async fn what_each_release_stored_opens_whole(db: TestDatabase) {
        let files = stored_files(&db);
        assert!(!files.is_empty());
        for file in files {
            check(&copy_of(&file).await).await;
        }
    }

    async fn what_is_stored_today_passes_the_same_checks(db: TestDatabase) {
        fill(&db).await;
        if let Ok(program) = std::env::var("TEST_KEEP_WITH") {
            assert!(std::process::Command::new(program).arg(db.url()).status().unwrap().success());
        }
        check(&db).await;
    }
);
