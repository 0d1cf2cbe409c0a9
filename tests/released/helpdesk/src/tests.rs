use poem::{Endpoint, Request};
use rest_runtime::{prelude::*, testing::TestApi};

use crate::{
    api::{PORTAL_ORIGIN, configure},
    application,
    auth::{Account, Role, Tokens},
};

fn customer(login: &str) -> Caller<Account> {
    Account { login: login.into(), role: Role::Customer }.caller()
}

fn agent() -> Caller<Account> {
    Account { login: "agent".into(), role: Role::Agent }.caller()
}

/// Ticket 1 belongs to the customer `first`, and ticket 2 to `second`.
async fn with_two_tickets() -> TestApi {
    let api = TestApi::start(configure(Rest::default())).await;
    for login in ["first", "second"] {
        api.post("/tickets", json!({ "subject": "No sound", "owner": "ignored" }))
            .caller(customer(login))
            .await
            .expect_status(201);
    }
    api
}

#[tokio::test]
async fn customers_see_their_own_tickets_and_agents_see_all() {
    let api = with_two_tickets().await;
    api.get("/tickets").await.expect_status(401);
    api.get("/tickets/2").caller(customer("first")).await.expect_status(404);
    let own = api.get("/tickets").caller(customer("first")).await.json();
    assert_eq!(own["page"]["totalElements"], 1);
    assert_eq!(own["_embedded"]["tickets"][0]["owner"], "first");
    assert_eq!(api.get("/tickets").caller(agent()).await.json()["page"]["totalElements"], 2);
}

#[tokio::test]
async fn comments_are_stamped_and_seen_with_their_ticket() {
    let api = with_two_tickets().await;
    let comment = json!({ "ticket": "/tickets/1", "text": "Is it plugged in?" });
    api.post("/comments", comment.clone()).caller(customer("second")).await.expect_status(400);
    api.post("/comments", comment).caller(agent()).await.expect_status(201);
    assert_eq!(api.get("/comments/1").caller(customer("first")).await.json()["author"], "agent");
    api.get("/comments/1").caller(customer("second")).await.expect_status(404);
}

#[tokio::test]
async fn a_ticket_is_closed_before_an_agent_deletes_it() {
    let api = with_two_tickets().await;
    assert!(api.get("/tickets/1").caller(agent()).await.json()["_links"]["close"].is_object());
    api.delete("/tickets/1").caller(agent()).await.expect_status(409);

    api.request("POST", "/tickets/1/close").caller(customer("second")).await.expect_status(404);
    let closed = api.request("POST", "/tickets/1/close").caller(customer("first")).await.expect_status(200).json();
    assert_eq!(closed["open"], false);
    assert!(closed["_links"]["close"].is_null());
    api.post("/comments", json!({ "ticket": "/tickets/1", "text": "Late" })).caller(agent()).await.expect_status(409);

    api.delete("/tickets/1").caller(customer("first")).await.expect_status(403);
    api.delete("/tickets/1").caller(agent()).await.expect_status(200);
}

#[tokio::test]
async fn an_idempotency_key_creates_once_for_each_caller() {
    let api = TestApi::start(configure(Rest::default())).await;
    let open = |login, subject| {
        api.post("/tickets", json!({ "subject": subject })).caller(customer(login)).header("idempotency-key", "once")
    };
    open("first", "No sound").await.expect_status(201);
    open("first", "No sound").await.expect_status(201);
    open("first", "No picture").await.expect_status(422);
    open("second", "No sound").await.expect_status(201);
    assert_eq!(api.get("/tickets").caller(agent()).await.json()["page"]["totalElements"], 2);
}

#[tokio::test]
async fn cors_limits_and_the_security_scheme_are_set() {
    let api = TestApi::start(configure(Rest::default())).await;
    let preflight = api.request("OPTIONS", "/tickets").header("origin", PORTAL_ORIGIN);
    let allowed = preflight.header("access-control-request-method", "POST").await;
    assert_eq!(allowed.header("access-control-allow-origin"), Some(PORTAL_ORIGIN));

    api.post("/tickets", json!({ "subject": "x".repeat(20_000) })).caller(agent()).await.expect_status(413);
    assert_eq!(api.get("/tickets?size=500").caller(agent()).await.json()["page"]["size"], 50);

    let document = api.get("/openapi.json").await.json();
    let (name, scheme) = document["components"]["securitySchemes"].as_object().unwrap().iter().next().unwrap();
    assert_eq!(scheme["scheme"], "bearer");
    assert!(document["security"][0][name].is_array());
}

#[tokio::test]
async fn the_application_authenticates_for_its_own_handlers_and_for_the_api() {
    let api = with_two_tickets().await;
    let tokens = Tokens::new(&[("agent-token", "agent", Role::Agent), ("first-token", "first", Role::Customer)]);
    let app = application(RestApi::clone(&api), tokens);
    let get = async |path: &str, token: &str| {
        let request = Request::builder()
            .uri_str(path)
            .header("host", "localhost")
            .header("authorization", format!("Bearer {token}"));
        let response = app.get_response(request.finish()).await;
        (response.status().as_u16(), response.into_body().into_string().await.unwrap())
    };

    assert_eq!(get("/dashboard", "first-token").await, (200, "open tickets: 1".into()));
    assert_eq!(get("/dashboard", "agent-token").await, (200, "open tickets: 2".into()));
    assert_eq!(get("/api/tickets/1", "unknown").await.0, 401);
    let (status, ticket) = get("/api/tickets/1", "first-token").await;
    assert_eq!(status, 200);
    assert!(ticket.contains("http://localhost/api/tickets/1/close"), "{ticket}");
}
