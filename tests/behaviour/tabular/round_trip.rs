//! What is exported is imported to the same values.

use rest_tests::on_both;

use super::*;

#[derive(RestResource)]
#[rest(computed(part_count))]
struct Specimen {
    #[rest(id)]
    id: i64,
    text: String,
    #[rest(default = "unknown")]
    remark: Option<String>,
    flag: Option<bool>,
    small: Option<i16>,
    large: Option<i64>,
    single: Option<f32>,
    double: Option<f64>,
    #[rest(decimal(28, 3))]
    money: Option<Decimal>,
    token: Option<Uuid>,
    day: Option<NaiveDate>,
    clock: Option<NaiveTime>,
    local: Option<NaiveDateTime>,
    moment: Option<DateTime<Utc>>,
    document: Option<serde_json::Value>,
    blob: Option<Vec<u8>>,
    stage: Option<Stage>,
    words: Option<Vec<String>>,
    #[rest(flatten)]
    site: Option<Site>,
    #[rest(contained, default)]
    parts: Vec<Piece>,
    drawer: Option<Link<Drawer>>,
    #[rest(many_to_many)]
    labels: Links<Label>,
    #[rest(many_to_many)]
    slots: Links<Slot>,
}

impl Specimen {
    fn part_count(&self) -> i64 {
        self.parts.len() as i64
    }
}

#[derive(RestValue)]
enum Stage {
    Fresh,
    DriedOut,
}

#[derive(RestPart)]
struct Site {
    town: String,
    height: Option<i32>,
}

#[derive(RestPart)]
#[rest(sort(name))]
struct Piece {
    name: String,
    #[rest(decimal(20, 2))]
    worth: Decimal,
    label: Option<Link<Label>>,
}

#[derive(RestResource)]
struct Drawer {
    #[rest(id)]
    id: i64,
    #[rest(lookup)]
    code: String,
}

#[derive(RestResource)]
struct Label {
    #[rest(id)]
    id: String,
}

#[derive(RestResource)]
struct Slot {
    #[rest(id)]
    shelf: String,
    #[rest(id)]
    place: i32,
}

/// As text, since `json!` would round the numbers.
const SPECIMENS: [&str; 5] = [
    r#"{"text": "", "remark": null}"#,
    r#"{"text": "=A1", "remark": "", "flag": false, "small": -32768, "large": 9223372036854775807, "single": 0.1,
        "double": 1e300, "money": 1234567890123456789012345.678, "token": "0198c0de-0000-7000-8000-000000000001",
        "day": "0001-01-01", "clock": "23:59:59.999999", "local": "2026-03-04T05:06:07.000008",
        "moment": "2026-03-04T05:06:07.123456+02:00", "document": {"a": [1, null, "x,\"y\""]}, "blob": "+/8=",
        "stage": "DRIED_OUT", "words": ["a;b", ""], "site": {"town": " Oslo ", "height": null},
        "parts": [{"name": "leaf", "worth": 123456789012345678.91, "label": "/labels/a,%20b%3Bc"}, {"name": "root", "worth": 0}],
        "drawer": "/drawers/007", "labels": ["/labels/a,%20b%3Bc", "/labels/-x", "/labels/%2Flabels%2F-x"],
        "slots": ["/slots/top,1", "/slots/top,2"]}"#,
    r#"{"text": "'Tis \"so\",\r\nisn't it; _x000D_ \u0001 é😀", "remark": "'=x", "flag": true, "large": -999999999999999,
        "single": 1.125, "double": 0.30000000000000004, "money": 1.234, "day": "2026-03-04", "clock": "00:00:00",
        "local": "2026-03-04T00:00:00", "document": "text", "blob": "", "words": [], "site": {"town": "", "height": 3},
        "labels": ["/labels/-x"]}"#,
    r#"{"text": "=\"007\"", "remark": " ", "double": -2.5e-7, "money": -999.999, "day": "9999-12-31",
        "local": "1999-12-31T23:59:59", "document": -1}"#,
    r#"{"text": "007", "remark": "true", "day": "1900-02-28", "document": {}}"#,
];

async fn museum(db: &TestDatabase) -> TestApi {
    let rest = Rest::default().resource::<Specimen>().resource::<Drawer>().resource::<Label>().resource::<Slot>();
    let api = start(db, rest.imports(Imports::default()).exports(Exports::default().page_rows(2))).await;
    upload(&api, "/drawers", "code\n007").await.expect_status(200);
    upload(&api, "/labels", "id\n\"a, b;c\"\n-x\n/labels/-x").await.expect_status(200);
    upload(&api, "/slots", "shelf,place\ntop,1\ntop,2").await.expect_status(200);
    api
}

/// A row's JSON as it is sent, and the URIs that it links to.
async fn state(api: &TestApi, id: usize) -> Vec<String> {
    let text = api.get(&format!("/specimens/{id}")).await.expect_status(200).text();
    let mut state = vec![text[text.find(',').unwrap()..text.find("\"_links\"").unwrap()].to_owned()];
    for association in ["drawer", "labels", "slots"] {
        let links = api.get(&format!("/specimens/{id}/{association}")).header("accept", "text/uri-list").await;
        state.extend((links.status() == 200).then(|| links.text()));
    }
    state
}

async fn survives(db: &TestDatabase, media_type: &str) {
    let api = museum(db).await;
    for specimen in SPECIMENS {
        api.post("/specimens", specimen).await.expect_status(201);
    }
    let file = api.get("/specimens").header("accept", media_type).await.expect_status(200);
    assert_eq!(upload(&api, "/specimens", file.bytes()).await.expect_status(200).json()["created"], SPECIMENS.len());
    for id in 1..=SPECIMENS.len() {
        assert_eq!(state(&api, id + SPECIMENS.len()).await, state(&api, id).await);
    }
}

on_both!(
    async fn every_value_survives_csv(db: TestDatabase) {
        survives(&db, CSV).await;
    }

    async fn every_value_survives_excel(db: TestDatabase) {
        survives(&db, XLSX).await;
    }

    async fn an_exported_number_is_clear_without_its_column(db: TestDatabase) {
        let api = start(&db, garden()).await;
        api.post("/plants", json!({ "name": "rose", "price": "1.234" })).await.expect_status(201);
        let file = download(&api, "/plants").await.text().replace("rose", "copy");
        upload(&api, "/plants", file).await.expect_status(200);
        assert_eq!(column(&api, "plants", "price").await, json!([1.234, 1.234]));
    }

    async fn a_timestamp_needs_an_offset_from_its_cell_or_the_client(db: TestDatabase) {
        let (api, file) =
            (museum(&db).await, "Text,Moment,Clock,Stage,Site Town\na,2026-03-04 10:00,1:30 PM,dried out,Oslo");
        assert_refused(upload(&api, "/specimens", file).await, 400, "utcOffset");
        upload(&api, "/specimens?utcOffset=+02:00", file).await.expect_status(200);
        let row = &items(&api, "specimens").await[0];
        assert_eq!(
            json!([row["moment"], row["clock"], row["stage"], row["site"]["town"], row["remark"]]),
            json!(["2026-03-04T08:00:00Z", "13:30:00", "DRIED_OUT", "Oslo", "unknown"])
        );
    }
);
