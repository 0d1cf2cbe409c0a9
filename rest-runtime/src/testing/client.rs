use std::{
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use futures_util::future::BoxFuture;
use poem::{
    Endpoint, Request,
    http::{HeaderMap, HeaderName, Method, header},
};

use super::TestDatabase;
use crate::{Caller, Rest, RestApi};

type RoundTrips = Arc<Mutex<Vec<Vec<String>>>>;

/// An API on a throwaway database. It derefs to [`RestApi`], for transactions of the test's own.
#[derive(Clone)]
pub struct TestApi {
    api: RestApi,
    round_trips: RoundTrips,
    _database: TestDatabase,
}

impl TestApi {
    /// Builds the API on a new SQLite database, with its tables. A database that `rest` has is not used.
    #[cfg(feature = "sqlite")]
    pub async fn start(rest: Rest) -> Self {
        let database = TestDatabase::sqlite();
        Self::start_on(&database, rest.database(database.connect().await)).await
    }

    /// Builds the API on this database, and creates the tables that are missing. If `rest` has a database already, that
    /// one is used: connect it to [`TestDatabase::url`], with the settings that you want to test.
    pub async fn start_on(database: &TestDatabase, rest: Rest) -> Self {
        let rest = if rest.has_database() { rest } else { rest.database(database.connect().await) };
        let api = rest.create_tables().build().await.unwrap_or_else(|error| panic!("{error}"));
        let round_trips = RoundTrips::default();
        let log = round_trips.clone();
        api.service.engine.store.database.observer().get_or_init(|| {
            Box::new(move |statements| {
                log.lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .push(statements.iter().map(|each| each.sql.clone()).collect())
            })
        });
        Self { api, round_trips, _database: database.clone() }
    }

    /// The SQL that was sent since the last call, grouped by round trip. It leaves out queries on a lent connection.
    pub fn take_round_trips(&self) -> Vec<Vec<String>> {
        std::mem::take(&mut self.round_trips.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// A request with `Accept: */*`. `target` is a path or one of the API's own links. Await it to send it.
    pub fn request(&self, method: &str, target: &str) -> TestRequest {
        let (method, uri) =
            (method.parse::<Method>().expect("a method"), target.strip_prefix("http://localhost").unwrap_or(target));
        TestRequest {
            api: self.api.clone(),
            request: Request::builder().method(method).uri_str(uri).header(header::ACCEPT, "*/*").finish(),
        }
    }

    /// A GET.
    pub fn get(&self, target: &str) -> TestRequest {
        self.request("GET", target)
    }

    /// A DELETE.
    pub fn delete(&self, target: &str) -> TestRequest {
        self.request("DELETE", target)
    }

    /// A POST of JSON: a `json!` value, or text.
    pub fn post(&self, target: &str, json: impl fmt::Display) -> TestRequest {
        self.request("POST", target).body(crate::http::JSON, json.to_string())
    }

    /// A PUT of JSON.
    pub fn put(&self, target: &str, json: impl fmt::Display) -> TestRequest {
        self.request("PUT", target).body(crate::http::JSON, json.to_string())
    }

    /// A merge patch.
    pub fn patch(&self, target: &str, json: impl fmt::Display) -> TestRequest {
        self.request("PATCH", target).body(crate::http::JSON, json.to_string())
    }
}

impl std::ops::Deref for TestApi {
    type Target = RestApi;

    fn deref(&self) -> &RestApi {
        &self.api
    }
}

/// A request that is sent when it is awaited.
#[must_use]
pub struct TestRequest {
    api: RestApi,
    request: Request,
}

impl TestRequest {
    /// Sets a header.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.request
            .headers_mut()
            .insert(name.parse::<HeaderName>().expect("a header name"), value.parse().expect("a header value"));
        self
    }

    /// Leaves a header out.
    pub fn without_header(mut self, name: &str) -> Self {
        self.request.headers_mut().remove(name);
        self
    }

    /// Sets the body and its type.
    pub fn body(mut self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.request.set_body(body.into());
        self.header("content-type", content_type)
    }

    /// Sends it as this caller, as your authentication would.
    pub fn caller<T: Send + Sync + 'static>(mut self, caller: Caller<T>) -> Self {
        caller.attach(&mut self.request);
        self
    }
}

impl IntoFuture for TestRequest {
    type Output = TestResponse;
    type IntoFuture = BoxFuture<'static, TestResponse>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let (parts, body) = self.api.get_response(self.request).await.into_parts();
            TestResponse {
                status: parts.status.as_u16(),
                headers: parts.headers,
                body: body.into_vec().await.expect("a whole body"),
            }
        })
    }
}

/// An answer, read to its end.
#[derive(Clone)]
pub struct TestResponse {
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl TestResponse {
    /// The status.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// Panics, showing the body, unless the status is this one.
    #[track_caller]
    pub fn expect_status(self, status: u16) -> Self {
        assert!(self.status == status, "expected {status}, got {self:?}");
        self
    }

    /// A header's first value.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The `Location` header.
    #[track_caller]
    pub fn location(&self) -> &str {
        match self.header("location") {
            Some(location) => location,
            None => panic!("no Location in {self:?}"),
        }
    }

    /// The body.
    pub fn bytes(&self) -> &[u8] {
        &self.body
    }

    /// The body as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body as JSON.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        match serde_json::from_slice(&self.body) {
            Ok(json) => json,
            Err(error) => panic!("{error} in {self:?}"),
        }
    }
}

impl fmt::Debug for TestResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:.2000}", self.status, self.text())
    }
}
