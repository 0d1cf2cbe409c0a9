use rest_runtime::{outbox::CloudEvent, prelude::*, testing::TestApi};
use serde_json::Value;
use tokio::sync::mpsc::{self, UnboundedReceiver};

use crate::greenhouse;

/// A greenhouse with one bed, `/beds/1`, and the events that leave it.
async fn start() -> (TestApi, UnboundedReceiver<CloudEvent>) {
    let (sender, events) = mpsc::unbounded_channel();
    let sink = move |event: CloudEvent| {
        let sent = sender.send(event).map_err(Into::into);
        async move { sent }
    };
    let api = TestApi::start(greenhouse(Rest::default(), sink)).await;
    api.post("/beds", bed("North")).await.expect_status(201);
    (api, events)
}

fn bed(name: &str) -> Value {
    json!({ "name": name, "size": { "length": 2.5, "width": 1 }, "capacity": 2, "tankLitres": 10 })
}

fn plant(species: &str, bed: &str) -> Value {
    json!({ "species": species, "sownOn": "2024-03-01", "harvestOn": "2024-07-01", "bed": bed })
}

async fn count(api: &TestApi, url: &str, rel: &str) -> usize {
    api.get(url).await.expect_status(200).json()["_embedded"][rel].as_array().unwrap().len()
}

#[tokio::test]
async fn rules_and_validators_name_the_field() {
    let (api, _events) = start().await;
    let early = json!({ "species": "Pea", "sownOn": "2024-03-01", "harvestOn": "2024-02-01", "bed": "/beds/1" });
    let strong = json!({ "bed": "/beds/1", "litres": 1, "additives": [{ "name": "Potash", "grams": 11 }] });
    for (url, body, field) in
        [("/beds", bed(" "), "name"), ("/plants", early, "harvestOn"), ("/waterings", strong, "additives")]
    {
        let problem = api.post(url, body).await.expect_status(400).json();
        assert_eq!(problem["errors"][0]["property"], field, "{problem}");
    }
}

#[tokio::test]
async fn plants_are_found_by_link_filter_and_search() {
    let (api, _events) = start().await;
    api.put("/tags/edible", json!({})).await.expect_status(201);
    let mut tomato = plant(" Tomato ", "/beds/1");
    tomato["tags"] = json!(["/tags/edible"]);
    let tomato = api.post("/plants", tomato).await.expect_status(201);
    api.post("/plants", plant("Fern", "/beds/1")).await.expect_status(201);

    assert_eq!(count(&api, "/beds/1/plants", "plants").await, 2);
    assert_eq!(count(&api, "/tags/edible/plants", "plants").await, 1);
    assert_eq!(count(&api, "/plants?bed.name=North&stage=SEEDLING&species.contains=tom", "plants").await, 1);
    assert_eq!(count(&api, "/plants/search/due?by=2024-06-30", "plants").await, 0);
    assert_eq!(count(&api, "/plants/search/due?by=2024-07-01", "plants").await, 2);
    let label = api.get(&format!("{}?projection=label", tomato.location())).await.json();
    assert_eq!([&label["species"], &label["bedName"]], ["Tomato", "North"]);
    assert_eq!(api.get("/beds/1").await.json()["area"], 2.5);
}

#[tokio::test]
async fn only_a_watering_that_commits_draws_water_and_is_published() {
    let (api, mut events) = start().await;
    api.post("/waterings", json!({ "bed": "/beds/1", "litres": 11 })).await.expect_status(409);
    assert!(api.get("/beds/1").await.json()["lastWateredAt"].is_null());

    let body = json!({ "bed": "/beds/1", "litres": 2.5, "additives": [{ "name": "Potash", "grams": 5 }] });
    let watering = api.post("/waterings", body).await.expect_status(201).json();
    let bed = api.get("/beds/1").await.json();
    assert_eq!(bed["tankLitres"], 7.5);
    assert_eq!(bed["lastWateredAt"], watering["at"]);

    let event: Value = events.recv().await.unwrap().json().to_string().parse().unwrap();
    assert_eq!(event["type"], "watering.created");
    assert_eq!(event["data"]["additives"], json!([{ "name": "Potash", "grams": 5 }]));
}

#[tokio::test]
async fn a_harvest_moves_the_version_and_is_logged() {
    let (api, _events) = start().await;
    let created = api.post("/plants", plant("Pea", "/beds/1")).await.expect_status(201);
    let harvest = json!({ "stage": "HARVESTED", "version": created.json()["version"] });
    let harvested = api.patch(created.location(), harvest.clone()).await.expect_status(200);
    assert_ne!(harvested.header("etag"), created.header("etag"));
    api.patch(created.location(), harvest).await.expect_status(409);
    assert_eq!(count(&api, "/activityLog?action=harvest", "activityLog").await, 1);
}

#[tokio::test]
async fn a_batch_that_overfills_a_bed_is_undone() {
    let (api, _events) = start().await;
    let batch = |plants: usize| {
        let mut requests = vec![json!({ "id": "south", "method": "POST", "url": "/beds", "body": bed("South") })];
        requests.resize(1 + plants, json!({ "method": "POST", "url": "/plants", "body": plant("Pea", "$south") }));
        json!({ "requests": requests })
    };
    api.post("/batch", batch(3)).await.expect_status(409);
    assert_eq!(count(&api, "/beds", "beds").await, 1);
    api.post("/batch", batch(2)).await.expect_status(200);
    assert_eq!(count(&api, "/plants?bed.name=South", "plants").await, 2);
}
