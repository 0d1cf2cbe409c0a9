//! Structs from a database. What is written for each schema is kept beside it, and so is compiled and served here.
//! `TEST_OVERWRITE=1` writes those files anew.

#[rustfmt::skip]
mod postgres;
#[rustfmt::skip]
mod sqlite;

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase},
};

use crate::support::*;

/// Gives its notes.
async fn assert_written(db: &TestDatabase, name: &str) -> String {
    let database = Database::builder(db.url()).only_reading().connect().await.unwrap();
    let own =
        database.list_tables().await.unwrap().into_iter().find(|table| table.is_in_default_schema).unwrap().schema;
    let model = rest_scaffold::scaffold(&database, &[own]).await.unwrap();
    let file = format!("{}/behaviour/scaffold/{name}.rs", env!("CARGO_MANIFEST_DIR"));
    if setting("TEST_OVERWRITE", 0) == 1 {
        std::fs::write(&file, &model.source).unwrap();
    }
    assert_eq!(model.source, std::fs::read_to_string(file).unwrap());
    model.notes.join("\n")
}

/// Its only item, without links.
async fn only(api: &TestApi, path: &str) -> String {
    let page = api.get(path).await.expect_status(200).text();
    let item = &page[page.find("[{").unwrap_or_else(|| panic!("{path} is empty")) + 2..];
    item[..item.find(",\"_links\"").unwrap()].to_owned()
}

#[tokio::test]
async fn a_sqlite_file_is_served_as_it_is() {
    let db = TestDatabase::sqlite();
    db.execute(include_str!("sqlite.sql")).await;
    assert_says(&assert_written(&db, "sqlite").await, &["left out `broken`", "`options` has no key"]);
    sqlite::api().database(db.connect().await).check_tables().await.unwrap();
    let api = TestApi::start_on(&db, sqlite::api().strict()).await;

    let teacher = r#""id":"5f0c1d2e-3a4b-4c5d-8e6f-708192a3b4c5","fullName":"Ada","code":"ADA","isActive":true,"salary":1234.5,"prefs":{"a":1.10}"#;
    assert_eq!(only(&api, "/schoolTeachers").await, teacher);
    let person = r#""personId":1,"grosse":1.8,"selfValue":"007","born":"2010-05-01","enrolled":"01/09/2016","seen":1709294400000,"photo":"/wA=""#;
    assert_eq!(only(&api, "/classes/1/people").await, person);
    assert_eq!(only(&api, "/classSizes").await, r#""classId":1,"size":1,"avgMark":2.0"#);
    assert_eq!(api.get("/classes/1/teacher").await.json()["fullName"], "Ada");
    assert_eq!(column(&api, "/options", "value").await, json!(["1", "1", "two"]));

    assert_eq!(only(&api, "/authtokenTokens").await, r#""purpose":"marks""#);
    assert_eq!(only(&api, "/tokenUses").await, r#""id":1"#);

    let class = create(&api, "/classes", json!({ "hours": 2, "people": ["/people/1"] })).await;
    let mark = api.post("/classMarks", json!({ "class": class, "person": "/people/1" })).await.expect_status(201);
    assert_eq!(mark.json()["mark"], 1);
    assert_eq!(api.get(&class).await.json()["minutes"], 120);
    assert_eq!(api.get("/people/1/locker").await.expect_status(200).json().get("pin"), None);
}

#[tokio::test]
async fn a_postgres_schema_is_served_as_it_is() {
    let Some(db) = rest_tests::postgres().await else { return };
    db.execute(include_str!("postgres.sql")).await;
    assert_says(
        &assert_written(&db, "postgres").await,
        &["`visits_2024`: it is a partition of visits", "`scans.dose`"],
    );
    postgres::api().database(db.connect().await).check_tables().await.unwrap();
    let api = TestApi::start_on(&db, postgres::api().strict()).await;

    assert_eq!(only(&api, "/owners").await, r#""id":1,"version":3,"balance":10.50,"lastSeenFrom":"192.0.2.1""#);
    let pet = r#""id":1,"name":"Rex","species":"K-9","weight":1500,"kilos":1.5,"tags":["a","b"],"doses":[1,null],"grid":"{{1},{2}}""#;
    assert_eq!(only(&api, "/vets/7,1/pets").await, pet);
    assert_eq!(only(&api, "/vets/7,1/visits").await, r#""day":"2024-03-01","id":1,"clinic":7,"notes":{"cost":1.10}"#);
    assert_eq!(api.get("/scans/-_8").await.json()["dose"], "0.500000000000000000000000000000");
    assert_eq!(api.get("/petCounts/1").await.json()["count"], 1);

    let owner = create(&api, "/owners", json!({})).await;
    assert_says(&owner, &["/owners/51"]);
    let vet = create(&api, "/vets", json!({ "clinic": 8 })).await;
    create(&api, "/pets", json!({ "name": "Tom", "owner": owner, "vets": [vet] })).await;
    create(&api, "/visits", json!({ "day": "2024-04-01", "clinic": 8, "vet": vet })).await;
    assert_eq!(count(&api, "/petVets").await, 2);
}

#[tokio::test]
async fn reading_a_sqlite_file_changes_no_byte_of_it() {
    let db = TestDatabase::sqlite();
    let path = db.url().trim_start_matches("sqlite://");
    assert!(Database::builder(db.url()).only_reading().connect().await.is_err());
    let mut connection = <diesel::SqliteConnection as diesel::Connection>::establish(path).unwrap();
    diesel::connection::SimpleConnection::batch_execute(&mut connection, include_str!("sqlite.sql")).unwrap();
    let before = std::fs::read(path).unwrap();
    assert_written(&db, "sqlite").await;
    assert!(std::fs::read(path).unwrap() == before);
}
