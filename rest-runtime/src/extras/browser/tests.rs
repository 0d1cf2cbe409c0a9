use std::{fs, path::Path};

use poem::{Endpoint, Request, Route, http::header};

use crate::{Database, Rest, testing::TestApi};

const CHROME: &str = "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,*/*;q=0.8";

async fn start(rest: Rest) -> TestApi {
    TestApi::start(rest.browser()).await
}

#[tokio::test]
async fn the_root_redirects_only_a_client_that_prefers_html() {
    let api = start(Rest::default()).await;
    for accept in [CHROME, "text/html", "application/json;q=0.5, text/html"] {
        let answer = api.get("/").header("accept", accept).await.expect_status(302);
        assert_eq!((answer.location(), answer.header("vary")), ("/browser", Some("accept")), "{accept}");
    }
    let java = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2";
    for accept in ["*/*", "application/hal+json", "text/html, application/json", "text/html;q=0.5, */*", java] {
        assert!(
            api.get("/").header("accept", accept).await.expect_status(200).json()["_links"].is_object(),
            "{accept}"
        );
    }
    api.get("/").without_header("accept").await.expect_status(200);
}

#[tokio::test]
async fn it_follows_the_base_path_and_a_nest_prefix() {
    let database = Database::connect("sqlite::memory:").await.unwrap();
    let api = Rest::new(database).base_path("/v1").browser().build().await.unwrap();
    let application = Route::new().nest("/shop", api);
    let get = |path| application.get_response(Request::builder().uri_str(path).header("accept", CHROME).finish());
    for path in ["/shop/v1", "/shop/v1/", "/shop/v1/browser/"] {
        assert_eq!(get(path).await.header(header::LOCATION), Some("/shop/v1/browser"), "{path}");
    }
    for path in ["/shop/v1/browser", "/shop/v1/browser/api/json.js"] {
        assert_eq!(get(path).await.status(), 200, "{path}");
    }
}

#[tokio::test]
async fn the_page_has_a_strict_policy_and_the_title_as_text() {
    let api = start(Rest::default().title("R&D </title>", "1")).await;
    let page = api.get("/browser").await.expect_status(200);
    let policy = page.header("content-security-policy").unwrap();
    assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"), "{policy}");
    assert!(page.text().contains("<title>R&amp;D &lt;/title></title>"));
}

#[tokio::test]
async fn every_file_is_served_and_can_be_revalidated() {
    let api = start(Rest::default()).await;
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/extras/browser/assets");
    let mut paths = vec![root.clone()];
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension != "ts" && extension != "html") {
            let url = format!("/browser/{}", path.strip_prefix(&root).unwrap().display()).replace('\\', "/");
            let answer = api.get(&url).await.expect_status(200);
            assert_eq!(answer.bytes(), fs::read(&path).unwrap(), "{url}");
            api.get(&url).header("if-none-match", answer.header("etag").unwrap()).await.expect_status(304);
        }
    }
    api.get("/browser/types.d.ts").await.expect_status(404);
}
