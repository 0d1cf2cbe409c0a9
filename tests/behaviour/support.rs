//! Small helpers for the tests in this folder.

use std::sync::{Arc, Mutex};

use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestResponse},
};

pub use rest_tests::eventually;

/// What hooks saw, in order.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<String>>>);

impl Log {
    pub fn push(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    pub fn len(&self) -> usize {
        self.0.lock().unwrap().len()
    }
}

/// The items of a collection.
pub fn items(response: &TestResponse) -> Vec<Value> {
    let page = response.json();
    let embedded = page["_embedded"].as_object().unwrap_or_else(|| panic!("not a collection: {response:?}"));
    embedded.values().next().unwrap().as_array().unwrap().clone()
}

/// One field of each item of a collection.
pub async fn column(api: &TestApi, target: &str, field: &str) -> Value {
    items(&api.get(target).await).iter().map(|item| item[field].clone()).collect()
}

pub async fn count(api: &TestApi, path: &str) -> u64 {
    api.get(path).await.expect_status(200).json()["page"]["totalElements"].as_u64().unwrap()
}

/// The properties that a problem lists.
pub fn properties(response: &TestResponse) -> Value {
    response.json()["errors"]
        .as_array()
        .unwrap_or_else(|| panic!("no errors in {response:?}"))
        .iter()
        .map(|error| error["property"].clone())
        .collect()
}

#[track_caller]
pub fn assert_says(message: &str, pieces: &[&str]) {
    for piece in pieces {
        assert!(message.contains(piece), "`{piece}` is not in: {message}");
    }
}

#[track_caller]
pub fn assert_refused(response: TestResponse, status: u16, cause: &str) {
    assert_says(response.expect_status(status).json()["detail"].as_str().unwrap(), &[cause]);
}

/// Creates a row, and gives its URL.
pub async fn create(api: &TestApi, path: &str, body: Value) -> String {
    api.post(path, body).await.expect_status(201).location().to_owned()
}

pub async fn uri_list(api: &TestApi, method: &str, target: &str, uris: &[impl AsRef<str>]) -> TestResponse {
    api.request(method, target)
        .body("text/uri-list", uris.iter().map(AsRef::as_ref).collect::<Vec<_>>().join("\n"))
        .await
}

/// Why the API does not start.
pub async fn start_error(database: &TestDatabase, rest: Rest) -> String {
    rest.database(database.connect().await).build().await.err().expect("it must not start").to_string()
}

pub fn is_postgres(database: &TestDatabase) -> bool {
    database.url().starts_with("postgres")
}

/// How many statements and round trips a request takes.
pub async fn cost(api: &TestApi, request: impl IntoFuture<Output = TestResponse>) -> (usize, usize) {
    api.take_round_trips();
    let response = request.await;
    assert!(response.status() < 300, "{response:?}");
    let trips = api.take_round_trips();
    (trips.iter().map(Vec::len).sum(), trips.len())
}

/// A number from the environment, such as `TEST_SEED` or `TEST_ROUNDS`.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}
