//! Serde types as fields, transient fields, and our types in serde.

use std::collections::HashMap;

use rest_runtime::{Draft, Exports, Imports, prelude::*, serde_json::Value, testing::TestApi};
use rest_tests::on_both;
use serde::{Deserialize, Serialize};

use crate::support::{assert_says, column, count, properties};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Circle { radius: u32 },
    Path(Vec<(i32, i32)>),
}

#[derive(Debug, Default, Serialize, Deserialize, poem_openapi::Object)]
struct Style {
    colour: String,
    inner: Option<Box<Style>>,
}

fn is_small(shape: &Shape) -> Result<(), &'static str> {
    if matches!(shape, Shape::Circle { radius: 100.. }) { Err("is too large") } else { Ok(()) }
}

#[derive(Debug, RestResource)]
#[rest(projection(outline = Outline))]
struct Figure {
    #[rest(id)]
    id: i64,
    #[rest(json, validate(with = is_small))]
    shape: Shape,
    #[rest(json, default)]
    counts: HashMap<String, u64>,
    #[rest(json)]
    style: Option<Style>,
    #[rest(transient)]
    scratch: std::sync::Mutex<u8>,
    #[rest(version)]
    version: i64,
}

#[derive(RestProjection)]
struct Outline {
    #[rest(json)]
    shape: Shape,
}

struct Counter;

#[repository_event_handler]
impl Counter {
    #[before_save]
    fn look(figure: &mut Figure) {
        *figure.scratch.lock().unwrap() += 1;
    }
}

fn gallery() -> Rest {
    Rest::default()
        .resource::<Figure>()
        .handler(Counter)
        .imports(Imports::default())
        .exports(Exports::default())
        .strict()
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", content = "value")]
enum Secret {
    Password(String),
    Pin(u32),
}

#[derive(RestResource)]
struct Gauge {
    #[rest(id)]
    id: i64,
    #[rest(json)]
    readings: Vec<f32>,
    #[rest(json, write_only)]
    secret: Option<Secret>,
}

struct Spoiler;

#[repository_event_handler]
impl Spoiler {
    #[before_save]
    fn spoil(gauge: &mut Gauge) {
        gauge.readings.push(f32::NAN);
    }
}

on_both!(
    async fn what_could_not_be_read_back_is_never_stored(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Gauge>().handler(Spoiler)).await;
        api.post("/gauges", json!({"readings": [0.1]})).await.expect_status(201);
        api.post("/gauges", json!({"readings": [1e300]})).without_header("accept").await.expect_status(400);
        let gauge = Gauge { id: 0, readings: vec![f32::NAN], secret: None };
        let refusal = api.transaction(async |tx| tx.repository().append(gauge).await).await.unwrap_err();
        assert_says(refusal.detail(), &["readings: must be JSON that its type can read back"]);
        assert!(api.patch("/gauges/1", json!({})).without_header("accept").await.status() >= 400);
        assert_eq!(column(&api, "/gauges", "readings").await, json!([[0.1]]));
    }

    async fn no_error_quotes_a_write_only_value(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Gauge>()).await;
        let secret = json!({"kind": "Password", "value": "hunter2"});
        api.post("/gauges", json!({"readings": [], "secret": secret})).await.expect_status(201);
        let refusal = api.patch("/gauges/1", json!({"secret": {"kind": "Pin"}})).await.expect_status(400);
        assert!(!refusal.text().contains("hunter2"), "{refusal:?}");
    }

    async fn any_serde_type_is_stored_as_json(db: TestDatabase) {
        let api = TestApi::start_on(&db, gallery()).await;
        let counts = json!({"a": 1, "b": u64::MAX, "c": 3, "d": 4});
        let created = api.post("/figures", json!({"shape": {"Path": [[1, 2]]}, "counts": counts})).await;
        let created = created.expect_status(201).json();
        assert_eq!((&created["counts"], &created["style"], created.get("scratch")), (&counts, &Value::Null, None));
        assert_eq!(api.get("/figures/1?projection=outline").await.json()["shape"], json!({"Path": [[1, 2]]}));
        assert_eq!(api.patch("/figures/1", json!({})).await.header("etag"), Some("\"0\""));
        let patched = api.patch("/figures/1", json!({"counts": {"b": null, "e": 5}})).await.json();
        assert_eq!(patched["counts"], json!({"a": 1, "c": 3, "d": 4, "e": 5}));
        let found = api.transaction(async |tx| tx.repository().list(Figure::STYLE.is_null()).await).await.unwrap();
        assert_eq!(found[0].shape, Shape::Path(vec![(1, 2)]));
    }

    async fn json_of_another_shape_is_refused(db: TestDatabase) {
        let api = TestApi::start_on(&db, gallery()).await;
        for (shape, why) in [
            (json!({"Square": 1}), "unknown variant `Square`"),
            (json!({"Circle": {"radius": -1}}), "expected u32"),
            (json!({"Circle": {"radius": 100}}), "is too large"),
            (Value::Null, "does not fit its type"),
        ] {
            let refusal = api.post("/figures", json!({"shape": shape})).await.expect_status(400);
            assert_eq!(properties(&refusal), json!(["shape"]));
            assert_says(&refusal.text(), &[why]);
        }
        let with_scratch = json!({"shape": {"Path": []}, "scratch": 1});
        assert_says(&api.post("/figures", with_scratch).await.expect_status(400).text(), &["scratch: is not a field"]);
        assert_eq!(count(&api, "/figures").await, 0);
    }

    async fn a_serde_field_survives_a_draft_an_export_and_an_import(db: TestDatabase) {
        let api = TestApi::start_on(&db, gallery()).await;
        let draft = Draft::<Figure>::new().shape(Shape::Circle { radius: 2 }).style(Style::default());
        api.transaction(async |tx| tx.repository().insert(draft).await).await.unwrap();
        let file = api.get("/figures").header("accept", "text/csv").await.text();
        assert!(api.request("POST", "/figures").body("text/csv", file).await.status() < 300);
        let circle = json!({"Circle": {"radius": 2}});
        assert_eq!(column(&api, "/figures", "shape").await, json!([circle, circle]));
    }
);

#[test]
fn a_serde_field_has_its_types_schema_if_there_is_one() {
    let document: Value = gallery().openapi().unwrap().parse().unwrap();
    let properties = &document["components"]["schemas"]["Figure.Create"]["properties"];
    assert_eq!(properties["shape"].get("type"), None);
    assert_eq!(properties["counts"]["additionalProperties"]["type"], "integer");
    assert_eq!(properties["style"]["properties"]["colour"]["type"], "string");
    assert_eq!(properties["style"]["properties"]["inner"], json!({}));
    assert_eq!(properties["style"]["nullable"], true);
}

#[derive(Debug, PartialEq, Serialize, Deserialize, RestResource)]
struct Visit {
    #[rest(id)]
    id: Uuid,
    at: DateTime<Utc>,
    fee: Decimal,
    #[rest(unique)]
    before: Option<Link<Visit>>,
    #[rest(inverse = before)]
    after: LinkBack<Visit>,
    #[rest(many_to_many)]
    figures: Links<Figure>,
}

#[test]
fn a_struct_of_our_types_goes_through_serde_and_back() {
    let (id, at, fee) = (Uuid::nil(), DateTime::UNIX_EPOCH, Decimal::TEN);
    let figures = [Link::to(7)].into_iter().collect();
    let loaded = Visit { id, at, fee, before: Some(Link::to(id)), after: None.into(), figures };
    let unloaded = Visit { id, at, fee, before: None, after: LinkBack::default(), figures: Links::default() };
    let json = json!([loaded, unloaded]);
    assert_eq!([&json[0]["before"], &json[0]["after"], &json[0]["figures"]], [&json!(id), &json!([]), &json!([7])]);
    assert_eq!(serde_json::from_value::<[Visit; 2]>(json).unwrap(), [loaded, unloaded]);
}
