//! Import and export.

mod access;
mod background;
mod export;
mod files;
mod import;
mod limits;
mod round_trip;

use std::sync::{Arc, Mutex};

use rest_runtime::{
    Exports, Imports,
    prelude::*,
    testing::{TestApi, TestDatabase, TestRequest, TestResponse},
};
use serde_json::Value;

const CSV: &str = "text/csv";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

#[derive(RestResource)]
struct Plant {
    #[rest(id)]
    id: i64,
    #[rest(filter, unique, validate(length(max = 30)))]
    name: String,
    #[rest(filter, decimal(18, 3))]
    price: Option<Decimal>,
    stock_count: Option<i64>,
    sown: Option<NaiveDate>,
    #[rest(default = true)]
    hardy: bool,
    #[rest(write_only)]
    door_code: Option<i32>,
    #[rest(hidden)]
    margin: Option<i32>,
    bed: Option<Link<Bed>>,
}

#[derive(RestResource)]
struct Bed {
    #[rest(id)]
    id: i64,
    label: String,
    #[rest(inverse = bed)]
    plants: Links<Plant>,
}

#[derive(Default, RestResource)]
struct Note {
    #[rest(id)]
    id: i64,
    text: String,
}

/// Writes a note for every plant, and then refuses weeds.
#[derive(Clone, Default)]
struct Gardener {
    committed: Arc<Mutex<Vec<String>>>,
}

#[repository_event_handler]
impl Gardener {
    #[after_create]
    async fn note(&self, plant: &Plant, tx: &mut Tx) -> RestResult<()> {
        tx.repository().create(Note { text: plant.name.clone(), ..Note::default() }).await?;
        match plant.name.as_str() {
            "weed" => Err(RestError::conflict("no weeds")),
            "triffid" => Err(RestError::internal("the gardener ran away")),
            _ => Ok(()),
        }
    }

    #[after_commit]
    fn remember(&self, plant: &Plant) {
        self.committed.lock().unwrap().push(plant.name.clone());
    }
}

fn garden() -> Rest {
    Rest::default()
        .resource::<Plant>()
        .resource::<Bed>()
        .resource::<Note>()
        .imports(Imports::default())
        .exports(Exports::default().page_rows(2))
}

async fn start(db: &TestDatabase, rest: Rest) -> TestApi {
    TestApi::start_on(db, rest).await
}

fn upload(api: &TestApi, target: &str, file: impl Into<Vec<u8>>) -> TestRequest {
    let file = file.into();
    api.request("POST", target).body(if file.starts_with(b"PK") { XLSX } else { CSV }, file)
}

fn download(api: &TestApi, target: &str) -> TestRequest {
    api.get(target).header("accept", CSV)
}

/// The lines of an exported file.
fn lines(response: TestResponse) -> Vec<String> {
    response.expect_status(200).text().trim_start_matches('\u{feff}').lines().map(str::to_owned).collect()
}

/// A collection's items in the order of their ids, without what the server makes up.
async fn items(api: &TestApi, rel: &str) -> Vec<Value> {
    let page = api.get(&format!("/{rel}?size=1000&sort=id")).await.expect_status(200).json();
    let mut items = page["_embedded"][rel].as_array().unwrap().clone();
    for item in &mut items {
        item.as_object_mut().unwrap().retain(|key, _| !["id", "_links", "updatedAt"].contains(&key.as_str()));
    }
    items
}

async fn column(api: &TestApi, rel: &str, field: &str) -> Value {
    items(api, rel).await.iter().map(|item| item[field].clone()).collect()
}

/// The row and property of each of a problem's errors.
fn places(problem: &Value) -> Value {
    problem["errors"].as_array().unwrap().iter().map(|error| json!([error["row"], error["property"]])).collect()
}

#[track_caller]
fn assert_refused(response: TestResponse, status: u16, cause: &str) {
    let problem = response.expect_status(status).json();
    assert!(problem["detail"].as_str().unwrap().contains(cause), "no {cause:?} in {problem}");
}

/// A workbook with one sheet, whose rows are given as XML.
fn workbook_with(rows: &str, further_parts: &[(&str, &str)]) -> Vec<u8> {
    use std::io::Write;
    let relationship = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="rId1" Target="{target}"
            Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"/></Relationships>"#
        )
    };
    let workbook = r#"<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">
        <sheets><sheet name="One" sheetId="1" r:id="rId1"/></sheets></workbook>"#;
    let header = r#"<row r="1"><c r="A1" t="str"><v>name</v></c><c r="B1" t="str"><v>price</v></c></row>"#;
    let parts = [
        ("_rels/.rels", &*relationship("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", &relationship("worksheet", "worksheets/sheet1.xml")),
        ("xl/workbook.xml", workbook),
        ("xl/worksheets/sheet1.xml", &format!("<worksheet><sheetData>{header}{rows}</sheetData></worksheet>")),
    ];
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in parts.iter().chain(further_parts) {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
