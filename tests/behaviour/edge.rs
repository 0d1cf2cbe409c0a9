//! Browsers, proxies, limits and what operators see.

use std::{sync::Arc, time::Duration};

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase, TestRequest},
};
use rest_tests::{
    http::{Reply, Server, begin, send},
    on_both,
    process::Process,
};
use tokio::sync::Semaphore;

use crate::{
    hooks::{Chair, rest},
    support::*,
};

const APP: &str = "https://app.example.org";

/// Waits in the hook until it is let through.
struct Turnstile(Log, Arc<Semaphore>);

#[repository_event_handler(Chair)]
impl Turnstile {
    #[after_create]
    async fn wait(&self) {
        self.0.push("in");
        self.1.acquire().await.unwrap().forget();
    }
}

fn entry(api: &TestApi) -> TestRequest {
    api.post("/entries", json!({ "text": "t" }))
}

#[tokio::test]
async fn another_site_cannot_write_through_a_browser() {
    let api = TestApi::start(bookshop::api()).await;
    let crossing: [&[(&str, &str)]; 5] = [
        &[("sec-fetch-site", "cross-site"), ("origin", APP)],
        &[("sec-fetch-site", "same-site")],
        &[("origin", APP)],
        &[("origin", "null")],
        &[("origin", "http://localhost:81")],
    ];
    for (method, path) in api.served_routes().filter(|(method, _)| *method != "GET") {
        for (headers, media_type) in crossing.iter().flat_map(|headers| {
            ["", "text/plain", "multipart/form-data; boundary=b"].map(|media_type| (headers, media_type))
        }) {
            let request = api.request(method, &path.replace(['{', '}'], "")).body(media_type, r#"{"name":"Ada"}"#);
            let request = if media_type.is_empty() { request.without_header("content-type") } else { request };
            assert_refused(
                headers.iter().fold(request, |request, (name, value)| request.header(name, value)).await,
                403,
                "another origin",
            );
        }
    }
    for (name, value) in [("sec-fetch-site", "same-origin"), ("origin", "https://localhost")] {
        api.post("/authors", json!({ "name": "Ada" })).header(name, value).await.expect_status(201);
    }
    assert_eq!(
        api.get("/authors").header("origin", APP).await.expect_status(200).header("access-control-allow-origin"),
        None
    );
}

#[tokio::test]
async fn cors_follows_the_routes_and_comes_before_authentication() {
    let refuse = |request: poem::Request| async {
        if request.header("authorization").is_some() {
            Ok(request)
        } else {
            Err(RestError::unauthorized("who?").into())
        }
    };
    let api =
        TestApi::start(rest().cors(Cors::origins([APP]).with_credentials()).wrap(move |api| api.before(refuse))).await;
    let preflight = |origin| {
        api.request("OPTIONS", "/entries")
            .header("origin", origin)
            .header("access-control-request-method", "POST")
            .header("access-control-request-headers", "authorization")
    };
    let allowed = preflight(APP).await.expect_status(204);
    let headers = ["origin", "methods", "headers", "credentials"]
        .map(|name| allowed.header(&format!("access-control-allow-{name}")).unwrap().to_owned());
    assert_eq!(headers, [APP, "GET, POST, HEAD, OPTIONS", "authorization", "true"]);
    assert_eq!(preflight("https://app.example.org.evil.example").await.header("access-control-allow-origin"), None);
    assert_eq!(
        entry(&api).header("origin", APP).await.expect_status(401).header("access-control-allow-origin"),
        Some(APP)
    );
    let created = entry(&api)
        .header("origin", APP)
        .header("sec-fetch-site", "cross-site")
        .header("authorization", "x")
        .await
        .expect_status(201);
    assert!(created.header("access-control-expose-headers").unwrap().contains("location"));

    let open = TestApi::start(rest().cors(Cors::any_origin())).await;
    assert_eq!(
        entry(&open).header("origin", APP).await.expect_status(201).header("access-control-allow-origin"),
        Some("*")
    );
    entry(&open).header("origin", APP).without_header("content-type").await.expect_status(403);
    assert!(rest().cors(Cors::any_origin().with_credentials()).openapi().is_err());
}

#[tokio::test]
async fn links_come_from_the_host_a_fixed_url_or_a_trusted_proxy() {
    let location = async |rest: Rest, headers: &[(&str, &str)]| {
        let answer = headers
            .iter()
            .fold(entry(&TestApi::start(rest).await), |request, (name, value)| request.header(name, value))
            .await;
        answer.header("location").map_or(answer.status().to_string(), |url| url.replace("/entries/1", ""))
    };
    let proxy = [
        ("x-forwarded-proto", "https"),
        ("x-forwarded-host", "a.example, inner"),
        ("x-forwarded-port", "443"),
        ("x-forwarded-prefix", "/shop/"),
    ];
    assert_eq!(location(rest(), &proxy).await, "http://localhost");
    assert_eq!(location(rest(), &[("host", "[::1]:80")]).await, "http://[::1]:80");
    assert_eq!(location(rest().trust_forwarded_headers(), &proxy).await, "https://a.example/shop");
    assert_eq!(
        location(rest().trust_forwarded_headers(), &[("forwarded", "for=1.2.3.4;Proto=https;host=\"b.example:8443\"")])
            .await,
        "https://b.example:8443"
    );
    assert_eq!(
        location(rest().public_url("https://c.example/v1/").trust_forwarded_headers(), &proxy).await,
        "https://c.example/v1"
    );
    for hostile in ["a\"b", "a/b", "a@b", "<script>", "a b", "a:99999", "", "a,b"] {
        assert_eq!(location(rest(), &[("host", hostile)]).await, "400", "{hostile}");
    }
    for header in [("x-forwarded-host", "a\"b"), ("x-forwarded-proto", "javascript"), ("x-forwarded-prefix", "/<b>")] {
        assert_eq!(location(rest().trust_forwarded_headers(), &[header]).await, "400", "{header:?}");
    }
}

#[tokio::test]
async fn huge_requests_are_refused_by_name_in_little_memory() {
    let db = TestDatabase::sqlite();
    let node = Process::start(env!("CARGO_BIN_EXE_node"), &["bookshop"], &[("DATABASE_URL", db.url())]).await;
    node.post("/books", r#"{"title":"T","price":1}"#).await.unwrap();
    let list = |item: &str, count: usize| format!("[{}]", vec![item; count].join(","));
    let doubling = format!(
        r#"[{{"op":"add","path":"/x","value":[0]}},{}]"#,
        vec![r#"{"op":"copy","from":"/x","path":"/x/-"}"#; 60].join(",")
    );
    let cases = [
        ("POST", "/books".to_owned(), " ".repeat(64 << 20), "body_size"),
        ("POST", "/books".to_owned(), "[".repeat(100_000) + &"]".repeat(100_000), "json_depth"),
        ("POST", "/books".to_owned(), format!(r#"{{"price":{}}}"#, "9".repeat(500_000)), "number_digits"),
        ("POST", "/books".to_owned(), list("0", 1_000_000), "json_values"),
        ("GET", format!("/books?sort={}", vec!["id"; 3000].join(",")), String::new(), "sort_keys"),
        ("GET", format!("/books?{}", "sort=id&".repeat(3000)), String::new(), "query_length"),
        ("GET", format!("/books?{}", "id=1&".repeat(501)), String::new(), "filter_values"),
        (
            "POST",
            "/batch".to_owned(),
            format!(r#"{{"requests":{}}}"#, list(r#"{"method":"GET","url":"/"}"#, 20_000)),
            "batch_requests",
        ),
        ("POST", "/orders".to_owned(), format!(r#"{{"customer":"c","lines":{}}}"#, list("{}", 10_001)), "children"),
        ("PATCH", "/books/1".to_owned(), list(r#"{"op":"remove","path":"/isbn"}"#, 1001), "patch_operations"),
        ("PATCH", "/books/1".to_owned(), doubling, "patch_growth"),
    ];
    for (method, target, body, limit) in cases {
        let media_type = if method == "PATCH" { "application/json-patch+json" } else { "application/json" };
        let reply =
            send(node.address, method, &target, &[("Content-Type", media_type)], body.as_bytes()).await.unwrap();
        assert!((400..500).contains(&reply.status) && reply.body.contains(&format!("`{limit}`")), "{limit}: {reply:?}");
    }
    assert!(node.peak_memory().is_none_or(|kib| kib < 64 << 10), "{:?} KiB", node.peak_memory());
}

#[tokio::test]
async fn a_body_that_does_not_arrive_is_given_up() {
    let api = TestApi::start(rest().limits(Limits::default().body_timeout(Duration::from_millis(50)))).await;
    let server = Server::start((*api).clone()).await;
    let reply =
        Reply::read(&mut begin(server.address, "POST", "/entries", &[("Content-Length", "9")], b"{").await.unwrap())
            .await
            .unwrap();
    assert!(reply.status == 408 && reply.body.contains("body_timeout"), "{reply:?}");
}

on_both!(
    async fn overload_and_an_empty_pool_give_503_and_pass(db: TestDatabase) {
        let (log, open) = (Log::default(), Arc::new(Semaphore::new(0)));
        let database =
            Database::builder(db.url()).pool_size(1).pool_wait(Duration::from_secs(1)).connect().await.unwrap();
        let rest = rest().database(database).health_checks().limits(Limits::default().concurrent_requests(2));
        let api = TestApi::start_on(&db, rest.handler(Turnstile(log.clone(), open.clone()))).await;
        let holder = tokio::spawn(api.post("/chairs", json!({ "name": "a" })).into_future());
        eventually("the hook holds the connection", async || log.len() == 1).await;
        let (waiting, turned_away, live) = tokio::join!(biased; entry(&api).into_future(), entry(&api).into_future(), api.get("/health/live").into_future());
        assert_eq!(
            (waiting.header("retry-after"), turned_away.header("retry-after"), live.status()),
            (Some("1"), Some("1"), 200)
        );
        assert_refused(waiting, 503, "pool_wait");
        assert_refused(turned_away, 503, "concurrent_requests");
        open.add_permits(1);
        holder.await.unwrap().expect_status(201);
        entry(&api).await.expect_status(201);
        api.get("/health/ready").await.expect_status(200);
    }

    async fn a_hook_that_hangs_is_undone_and_frees_its_locks(db: TestDatabase) {
        let open = Arc::new(Semaphore::new(0));
        let api = TestApi::start_on(
            &db,
            rest()
                .limits(Limits::default().request_timeout(Duration::from_secs(2)))
                .handler(Turnstile(Log::default(), open.clone())),
        )
        .await;
        assert_refused(api.post("/chairs", json!({ "name": "a" })).await, 503, "request_timeout");
        open.add_permits(1);
        api.post("/chairs", json!({ "name": "a" })).await.expect_status(201);
    }

    async fn a_statement_that_runs_too_long_is_stopped(db: TestDatabase) {
        let database = Database::builder(db.url()).statement_timeout(Duration::from_secs(1)).connect().await.unwrap();
        let api = TestApi::start_on(&db, rest().database(database)).await;
        let endless =
            diesel::sql_query("WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n FROM s) SELECT count(*) FROM s");
        let job = async |tx: &mut Tx| {
            Ok(crate::transactions::natively!(tx, |connection| rest_runtime::diesel_async::RunQueryDsl::execute(
                endless, connection
            )
            .await)?)
        };
        let error = api.transaction(job).await.unwrap_err();
        assert!(error.status() == 503 && error.detail().contains("statement_timeout"), "{error:?}");
        entry(&api).await.expect_status(201);
    }
);
