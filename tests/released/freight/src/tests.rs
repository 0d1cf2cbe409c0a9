//! The API over `schema.sql`, in a throwaway database for each test.

use std::io::Write;

use rest_runtime::prelude::*;
use rest_runtime::testing::{TestApi, TestDatabase};

const VESSEL: &str = "/vessels/9074729";

/// The API with two ports and a vessel that is cleared for one of them, or `None` without a server.
async fn start() -> Option<(TestDatabase, TestApi)> {
    let Ok(url) = std::env::var("TEST_POSTGRES_URL") else {
        assert!(std::env::var_os("TEST_REQUIRE_SERVICES").is_none(), "TEST_POSTGRES_URL is not set");
        // The test harness would capture `eprintln!`.
        writeln!(std::io::stderr(), "skipped: TEST_POSTGRES_URL is not set").unwrap();
        return None;
    };
    let database = TestDatabase::postgres(&url).await;
    database.execute(include_str!("../schema.sql")).await;
    let api = TestApi::start_on(&database, crate::freight(Rest::default())).await;
    api.put("/ports/NLRTM", json!({ "name": "Rotterdam" })).await.expect_status(201);
    api.put("/ports/SGSIN", json!({ "name": "Singapore" })).await.expect_status(201);
    let vessel =
        json!({ "imo": "9074729", "name": " North Star ", "deadweight": 52000, "clearedPorts": ["/ports/SGSIN"] });
    api.post("/vessels", vessel).await.expect_status(201);
    Some((database, api))
}

async fn book(api: &TestApi, origin: &str, destination: &str, status: u16) {
    let (origin, destination) = (format!("/ports/{origin}"), format!("/ports/{destination}"));
    let voyage =
        json!({ "vessel": VESSEL, "origin": origin, "destination": destination, "tonnes": 1000, "rate": 12.5 });
    api.post("/voyages", voyage).await.expect_status(status);
}

#[tokio::test]
async fn natural_and_composite_keys_lead_to_their_rows() {
    let Some((_database, api)) = start().await else { return };
    assert_eq!(api.get("/ports/NLRTM").await.json()["country"], "NL");
    api.post("/berths", json!({ "port": "/ports/NLRTM", "number": 7, "maxDraft": 16.5 })).await.expect_status(201);
    assert_eq!(api.get("/berths/NLRTM,7").await.json()["maxDraft"], 16.5);
}

#[tokio::test]
async fn a_vessel_is_named_in_capitals_and_hides_its_insured_value() {
    let Some((_database, api)) = start().await else { return };
    let vessel = api.get(VESSEL).await.json();
    assert_eq!(vessel["name"], "NORTH STAR");
    assert!(vessel["registeredAt"].is_string());
    assert!(vessel.get("insuredValue").is_none());
    api.patch(VESSEL, json!({ "insuredValue": 1 })).await.expect_status(400);
}

#[tokio::test]
async fn what_the_schema_refuses_is_the_clients_error() {
    let Some((_database, api)) = start().await else { return };
    api.patch(VESSEL, json!({ "name": "N".repeat(31) })).await.expect_status(400);
    api.patch(VESSEL, json!({ "deadweight": 0 })).await.expect_status(400);
    api.delete("/ports/SGSIN").await.expect_status(409);
}

#[tokio::test]
async fn only_a_voyage_to_a_cleared_port_is_kept() {
    let Some((_database, api)) = start().await else { return };
    book(&api, "SGSIN", "NLRTM", 409).await;
    book(&api, "NLRTM", "SGSIN", 201).await;
    let revenue = api.get("/revenues/1").await.json();
    assert_eq!(revenue["voyages"], 1);
    assert_eq!(revenue["freight"].as_f64(), Some(12500.0));
}

#[tokio::test]
async fn the_trigger_stamps_and_closes_an_arrived_voyage() {
    let Some((_database, api)) = start().await else { return };
    book(&api, "NLRTM", "SGSIN", 201).await;
    api.patch("/voyages/1", json!({ "status": "arrived" })).await.expect_status(200);
    assert!(api.get("/voyages/1").await.json()["arrivedAt"].is_string());
    api.patch("/voyages/1", json!({ "tonnes": 900 })).await.expect_status(409);
}

#[tokio::test]
async fn only_a_planned_voyage_can_be_cancelled() {
    let Some((_database, api)) = start().await else { return };
    book(&api, "NLRTM", "SGSIN", 201).await;
    book(&api, "NLRTM", "SGSIN", 201).await;
    api.patch("/voyages/1", json!({ "status": "at_sea" })).await.expect_status(200);
    api.delete("/voyages/1").await.expect_status(409);
    api.delete("/voyages/2").await.expect_status(200);
    api.get("/voyages/2").await.expect_status(404);
}
