use axum::body::{Body, to_bytes};
use rest_runtime::serde_json::Value;
use tower::ServiceExt;

use super::*;

async fn start() -> Router {
    application(notes(Database::connect("sqlite::memory:").await.unwrap()).build().await.unwrap())
}

async fn send(app: &Router, method: &str, target: &str, user: &str, body: impl ToString) -> (u16, Value) {
    let mut request =
        Request::builder().method(method).uri(target).header("host", "example.org").header("accept", "*/*");
    if !user.is_empty() {
        request = request.header("authorization", format!("Bearer {user}"));
    }
    let response = app.clone().oneshot(request.body(Body::from(body.to_string())).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    (status, serde_json::from_slice(&to_bytes(response.into_body(), usize::MAX).await.unwrap()).unwrap())
}

#[tokio::test]
async fn axums_middleware_gives_the_caller() {
    let app = start().await;
    assert_eq!(send(&app, "POST", "/api/notes", "ada", json!({"text": "a"})).await.1["owner"], "ada");
    assert_eq!(send(&app, "GET", "/api/notes/1", "ada", "").await.0, 200);
    assert_eq!(send(&app, "GET", "/api/notes/1", "bob", "").await.0, 404);
    assert_eq!(send(&app, "GET", "/api/notes", "", "").await.0, 401);
    let batch = json!({"requests": [{"method": "POST", "url": "/api/notes", "body": {"text": "b"}}]});
    assert_eq!(send(&app, "POST", "/api/batch", "bob", batch).await.1["responses"][0]["body"]["owner"], "bob");
}

#[tokio::test]
async fn links_have_the_prefix() {
    let app = start().await;
    for root in ["/api", "/api/"] {
        assert_eq!(
            send(&app, "GET", root, "", "").await.1["_links"]["profile"]["href"],
            "http://example.org/api/profile"
        );
    }
    let page = send(&app, "GET", "/api/notes?size=1", "ada", "").await.1;
    assert_eq!(page["_links"]["self"]["href"], "http://example.org/api/notes?page=0&size=1");
    assert_eq!(send(&app, "GET", "/api/openapi.json", "", "").await.1["servers"][0]["url"], "/api");
}

#[tokio::test]
async fn a_body_is_bounded() {
    assert_eq!(send(&start().await, "POST", "/api/notes", "ada", " ".repeat(3 << 20)).await.0, 413);
}
