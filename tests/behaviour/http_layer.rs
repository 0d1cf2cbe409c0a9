//! Prefixes, settings, bodies and the cost of plain requests.

use rest_runtime::{poem::Route, prelude::*, serde_json::Value, testing::TestApi};
use rest_tests::{
    http::{Reply, Server, begin, send},
    on_both,
};
use tokio::io::AsyncWriteExt;

use crate::support::*;

#[derive(RestResource)]
struct Note {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    text: String,
}

fn notes() -> Rest {
    Rest::default().resource::<Note>()
}

on_both!(
    async fn reads_take_one_round_trip_and_no_transaction(db: TestDatabase) {
        let api = TestApi::start_on(&db, notes()).await;
        assert_eq!(cost(&api, api.post("/notes", json!({ "text": "a" }))).await, (3, 2), "BEGIN and INSERT; COMMIT");
        assert_eq!(cost(&api, api.get("/notes/1")).await, (1, 1));
        assert_eq!(cost(&api, api.get("/notes")).await, (2, 1));
        assert_eq!(cost(&api, api.get("/notes?count=false")).await, (1, 1));
        assert_eq!(
            cost(&api, api.patch("/notes/1", json!({ "text": "b" }))).await,
            (4, 3),
            "BEGIN and SELECT; UPDATE; COMMIT"
        );
        assert_eq!(cost(&api, api.delete("/notes/1")).await, (4, 3));
        api.post("/notes", json!({})).await.expect_status(400);
        assert!(api.take_round_trips().is_empty(), "a body that breaks a rule takes no connection");
    }

    async fn a_log_entry_travels_with_the_commit(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api()).await;
        assert_eq!(cost(&api, api.post("/books", json!({ "title": "T", "price": 1 }))).await.1, 2);
        assert_eq!(cost(&api, api.patch("/books/1", json!({ "price": 2 }))).await.1, 3);
    }

    async fn links_follow_the_base_path_and_the_nesting(db: TestDatabase) {
        let api = TestApi::start_on(&db, bookshop::api().base_path("v1/")).await;
        let server = Server::start(Route::new().nest("/shop", Route::new().nest("/api", (*api).clone()))).await;
        let (address, base) = (server.address, format!("http://{}/shop/api/v1", server.address));
        let call = async |method, path: &str, body: &str| {
            send(address, method, &format!("/shop/api{path}"), &[("Accept", "*/*")], body.as_bytes()).await.unwrap()
        };
        let json = |reply: Reply| reply.body.parse::<Value>().unwrap();

        assert_eq!(
            call("POST", "/v1/authors", r#"{"name":"Ada"}"#).await.header("location"),
            Some(&*format!("{base}/authors/1"))
        );
        for author in [&format!("{base}/authors/1"), "/shop/api/v1/authors/1", "/authors/1"] {
            assert_eq!(
                call("POST", "/v1/books", &json!({ "title": "T", "price": 1, "author": author }).to_string())
                    .await
                    .status,
                201
            );
        }
        for root in ["/v1", "/v1/"] {
            assert_eq!(json(call("GET", root, "").await)["_links"]["tags"]["href"], format!("{base}/tags"));
        }
        assert_eq!(
            json(call("GET", "/v1/books?size=1", "").await)["_links"]["next"]["href"],
            format!("{base}/books?page=1&size=1")
        );
        assert_eq!(json(call("GET", "/v1/openapi.json", "").await)["servers"][0]["url"], "/shop/api/v1");
        assert!(call("GET", "/v1/docs", "").await.body.contains("url: 'openapi.json'"));
        assert_eq!(call("POST", "/v1/user", r#"{"name":"Ada","password":"secret"}"#).await.status, 201);
        assert_eq!(call("DELETE", "/v1/user/1", "").await.status, 204, "the override");
        assert_eq!((call("GET", "/books", "").await.status, call("GET", "/v1x/books", "").await.status), (404, 404));
    }

    async fn springs_settings_have_their_twins(db: TestDatabase) {
        let rest = notes()
            .lenient()
            .default_page_size(2)
            .max_page_size(3)
            .page_parameter("p")
            .size_parameter("limit")
            .sort_parameter("by");
        let api =
            TestApi::start_on(&db, rest.default_media_type("application/json").writes_answer_with_body(false)).await;
        for text in ["a", "b", "c", "d"] {
            assert!(
                api.post("/notes", json!({ "text": text, "unknown": 1 })).await.expect_status(201).bytes().is_empty()
            );
        }
        let page = api.get("/notes?p=1&by=text,desc&by=unknown&unknown=1&projection=unknown").await;
        assert_eq!(page.header("content-type"), Some("application/json"));
        assert_eq!(items(&page).iter().map(|note| note["text"].clone()).collect::<Value>(), json!(["b", "a"]));
        assert_eq!(
            api.get("/notes?limit=9&p=two").await.json()["page"],
            json!({ "size": 3, "totalElements": 4, "totalPages": 2, "number": 0 })
        );
        assert_eq!(api.get("/").await.json()["_links"]["notes"]["href"], "http://localhost/notes{?p,limit,by*}");
        api.patch("/notes/1", json!({})).await.expect_status(204);
    }
);

#[tokio::test]
async fn a_large_body_is_refused_before_it_has_arrived() {
    let api = TestApi::start(notes()).await;
    let server = Server::start((*api).clone()).await;
    let mut declared = begin(server.address, "POST", "/notes", &[("Content-Length", "2097153")], b"{").await.unwrap();
    let mut endless = begin(server.address, "POST", "/notes", &[("Transfer-Encoding", "chunked")], b"").await.unwrap();
    endless.write_all(format!("200001\r\n{}\r\n", " ".repeat(0x20_0001)).as_bytes()).await.unwrap();
    for stream in [&mut declared, &mut endless] {
        let reply = Reply::read(stream).await.unwrap();
        assert!(reply.status == 413 && reply.body.contains("body_size"), "{reply:?}");
    }
    let whole = send(server.address, "POST", "/notes", &[], &vec![b' '; 8 << 20]).await.unwrap();
    assert_eq!(whole.status, 413, "a client that sends it all still sees the answer");
    let fits = format!("{{\"text\":\"{}\"}}", "x".repeat((2 << 20) - 11));
    assert_eq!(send(server.address, "POST", "/notes", &[], fits.as_bytes()).await.unwrap().status, 201);
}

#[tokio::test]
async fn odd_bodies_and_headers_are_refused_with_their_cause() {
    let api = TestApi::start(notes()).await;
    assert_refused(api.post("/notes", r#"{"text":"a","text":"b"}"#).await, 400, "`text` twice");
    assert_refused(api.post("/notes", r#"{"text":"\ud800"}"#).await, 400, "not valid JSON");
    assert_refused(api.post("/notes", r#"{"text":"a"} 1"#).await, 400, "not valid JSON");
    assert_refused(
        api.request("POST", "/notes").body("application/json", *b"{\"text\":\"\xff\"}").await,
        400,
        "not valid JSON",
    );
    assert_refused(api.request("POST", "/notes").body("application/json; charset=latin1", "{}").await, 415, "UTF-8");
    assert_refused(api.post("/notes", "{}").header("content-encoding", "gzip").await, 415, "Content-Encoding");
    assert_refused(api.request("PUT", "/notes/1").body("application/json-patch+json", "[]").await, 415, "Content-Type");
    assert_refused(api.get("/notes?text=%ff").await, 400, "UTF-8");
    assert_refused(api.get("/notes?page=1&page=2").await, 400, "once");
    api.post("/notes", "\u{feff}{\"text\":\"a\"}").await.expect_status(201);
    for (accept, chosen) in [
        ("application/json, text/plain, */*", "application/json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/hal+json"),
        ("application/hal+json;q=0, application/*", "application/json"),
        ("application/*+json", "application/hal+json"),
        ("nonsense", "application/hal+json"),
    ] {
        assert_eq!(api.get("/notes/1").header("accept", accept).await.header("content-type"), Some(chosen), "{accept}");
    }
}
