//! The derived controllers, and their methods in overrides.

mod pasted;

use rest_runtime::{
    Draft, Exports, controller,
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest},
};
use rest_tests::on_both;

use crate::support::{Log, column, count};

#[derive(RestResource)]
#[rest(projection(credited = Credited))]
pub struct Book {
    #[rest(id)]
    id: String,
    #[rest(filter, validate(not_blank))]
    title: String,
    #[rest(version)]
    version: i64,
    author: Option<Link<Author>>,
    #[rest(many_to_many)]
    tags: Links<Author>,
}

#[derive(RestProjection)]
struct Credited {
    title: String,
    #[rest(from = tags.name)]
    helpers: Vec<String>,
}

#[derive(RestResource)]
pub struct Author {
    #[rest(id)]
    id: i64,
    name: String,
}

struct Hooks(Log);

#[repository_event_handler]
impl Hooks {
    #[validate]
    #[before_create]
    #[after_create]
    #[before_save]
    #[after_save]
    #[before_delete]
    #[after_delete]
    #[before_link_save]
    #[after_link_delete]
    #[after_commit]
    fn note(&self, book: &Book, event: Event) {
        self.0.push(format!("{event:?} {}", book.title));
    }

    #[after_save]
    fn refuse(book: &Book) -> RestResult<()> {
        if book.title == "Banned" { Err(RestError::conflict("banned")) } else { Ok(()) }
    }
}

fn library(log: &Log) -> Rest {
    Rest::default()
        .resource::<Book>()
        .resource::<Author>()
        .handler(Hooks(log.clone()))
        .exports(Exports::default())
        .batch()
}

fn with_pasted(rest: Rest) -> Rest {
    rest.routes(pasted::Pasted).routes(pasted::PastedForMembers).strict()
}

/// It lets no write pass without a look at the body.
fn guarded(rest: Rest) -> Rest {
    rest.policy::<Book>(|access| match access.operation() {
        Operation::Create | Operation::Replace => access.proposed().is_some_and(|book| book.title != "Secret"),
        _ => access.proposed().is_none_or(|book| book.title != "Secret"),
    })
}

fn requests(api: &TestApi) -> Vec<(u16, TestRequest)> {
    let links = |method, target, uris: &str| api.request(method, target).body("text/uri-list", uris);
    let rename = r#"[{"op": "replace", "path": "/title", "value": "Persuasion"}]"#;
    let batch = json!({"requests": [
        {"id": "new", "method": "POST", "url": "/books", "body": {"id": "c", "title": "C"}},
        {"method": "PATCH", "url": "$new", "body": {"title": "See"}},
    ]});
    vec![
        (201, api.post("/authors", json!({"name": "Ada"}))),
        (201, api.post("/books", json!({"id": "a", "title": "Emma", "tags": ["/authors/1"]}))),
        (400, api.post("/books", json!({"id": "x", "title": " "}))),
        (415, api.request("POST", "/books").body("text/plain", "x")),
        (406, api.post("/books", json!({"id": "x", "title": "X"})).header("accept", "text/plain")),
        (201, api.put("/books/b", json!({"title": "New"}))),
        (204, api.put("/books/b", json!({"title": "Newer"})).without_header("accept")),
        (412, api.put("/books/b", json!({"title": "Stale"})).header("if-match", "\"0\"")),
        (200, api.get("/books?title.startsWith=e&size=1&sort=title")),
        (200, api.get("/books?projection=credited")),
        (400, api.get("/books?nothing=1")),
        (204, api.request("HEAD", "/books")),
        (200, api.get("/books?size=1").header("accept", "text/uri-list")),
        (200, api.get("/books").header("accept", "text/csv")),
        (200, api.get("/books/a")),
        (200, api.get("/books/a?projection=credited")),
        (304, api.get("/books/a").header("if-none-match", "\"0\"")),
        (204, api.request("HEAD", "/books/a")),
        (200, api.request("OPTIONS", "/books/a")),
        (404, api.get("/books/none")),
        (200, api.patch("/books/a?projection=credited", json!({"title": "Sanditon"}))),
        (200, api.request("PATCH", "/books/a").body("application/json-patch+json", rename)),
        (409, api.patch("/books/a", json!({"title": "Banned"}))),
        (404, api.patch("/books/none", json!({}))),
        (204, links("PUT", "/books/b/author", "/authors/1")),
        (200, api.get("/books/b/author")),
        (204, api.delete("/books/b/author")),
        (204, links("POST", "/books/b/tags", "/authors/1")),
        (400, links("PATCH", "/books/b/tags", "/authors/9")),
        (200, api.get("/books/b/tags")),
        (200, api.get("/books/b/tags/1")),
        (204, api.delete("/books/b/tags/1")),
        (204, links("PUT", "/books/b/tags", "")),
        (200, api.post("/batch", batch)),
        (200, api.delete("/books/a?projection=credited")),
        (200, api.delete("/books/b")),
        (404, api.delete("/books/b")),
    ]
}

const HEADERS: [&str; 8] =
    ["content-type", "content-location", "location", "etag", "link", "vary", "allow", "accept-patch"];

/// What each request gets, the hooks that it fires, and the statements that it takes.
async fn story(db: &TestDatabase, rest: impl Fn(&Log) -> Rest) -> Vec<(String, Vec<String>)> {
    let log = Log::default();
    let api = TestApi::start_on(db, rest(&log)).await;
    let mut story = Vec::new();
    for (status, request) in requests(&api) {
        api.take_round_trips();
        let answer = request.await;
        // A policy may refuse sooner.
        assert!([status, 401].contains(&answer.status()), "expected {status}: {answer:?}");
        let headers = HEADERS.map(|name| answer.header(name));
        story.push((
            format!("{} {headers:?} {} {:?}", answer.status(), answer.text(), log.take()),
            api.take_round_trips().concat(),
        ));
    }
    db.execute("DROP TABLE book_tags; DROP TABLE books; DROP TABLE authors").await;
    story
}

struct Altered;

#[OpenApi]
impl Altered {
    #[oai(path = "/books", method = "get")]
    async fn list(&self, asked: controller::List<Book>, mut tx: Tx) -> RestResult<Hal<controller::Listed<Book>>> {
        asked.filter(Book::TITLE.ne("hidden")).read(&mut tx).await.map(Hal)
    }

    #[oai(path = "/books/:id", method = "patch")]
    async fn patch(&self, asked: controller::Patch<Book>, mut tx: Tx) -> RestResult<Hal<controller::Item<Book>>> {
        let write = asked.lock_and_check(&mut tx).await?;
        let (old, new) = (write.previous()?.unwrap().title, write.entity()?.title);
        let write = write.edit(|book| book.title = format!("{old}, {new}"))?.validate(&mut tx).await?;
        let write = write.before_hooks(&mut tx).await?.store(&mut tx).await?;
        write.after_hooks(&mut tx).await.map(Hal)
    }

    #[oai(path = "/books/:id/half", method = "post")]
    async fn half(&self, asked: controller::Patch<Book>, mut tx: Tx) -> RestResult<NoContent> {
        let write = asked.lock_and_check(&mut tx).await?.validate(&mut tx).await?;
        drop(write.before_hooks(&mut tx).await?.store(&mut tx).await?);
        Ok(NoContent)
    }

    #[oai(path = "/books/:id/unfinished", method = "post")]
    async fn unfinished(&self, mut tx: Tx) -> RestResult<NoContent> {
        let mut tx = tx.begin();
        tx.repository::<Book>().update("a", |book| book.title = "Half".into()).await?;
        Ok(NoContent)
    }

    /// It never gives its handle the transaction.
    #[oai(path = "/books", method = "post")]
    async fn careless(&self, _asked: controller::Create<Book>, mut tx: Tx) -> RestResult<NoContent> {
        tx.repository().insert(Draft::<Book>::new().id("z").title("Sneaked in")).await.map(|_| NoContent)
    }
}

type Patron = Option<Link<Author>>;

#[derive(RestResource)]
struct Prize {
    #[rest(id)]
    id: i64,
    patron: Patron,
}

on_both!(
    async fn a_pasted_method_does_all_that_the_generated_one_does(db: TestDatabase) {
        let generated = story(&db, library).await;
        let pasted = story(&db, |log| with_pasted(library(log))).await;
        for (generated, pasted) in generated.iter().zip(&pasted) {
            // An override is given the whole row, even for a projection.
            let reads_less = generated.1.first().is_some_and(|sql| sql.contains(", NULL FROM"));
            assert_eq!(generated.0, pasted.0);
            assert_eq!(generated.1[usize::from(reads_less)..], pasted.1[usize::from(reads_less)..]);
        }
    }

    async fn a_policy_sees_the_body_of_a_pasted_method(db: TestDatabase) {
        let generated = story(&db, |log| guarded(library(log))).await;
        let pasted = story(&db, |log| guarded(with_pasted(library(log)))).await;
        generated.iter().zip(&pasted).for_each(|(generated, pasted)| assert_eq!(generated.0, pasted.0));
        let api = TestApi::start_on(&db, guarded(with_pasted(library(&Log::default())))).await;
        api.post("/books", json!({"id": "s", "title": "Secret"})).await.expect_status(401);
    }

    async fn a_handle_that_is_never_used_does_not_get_around_the_policy(db: TestDatabase) {
        let api = TestApi::start_on(&db, guarded(library(&Log::default())).routes(Altered)).await;
        api.post("/books", json!({"id": "s", "title": "Secret"})).await.expect_status(401);
        assert_eq!(count(&api, "/books").await, 0);
    }

    async fn a_pasted_method_can_be_changed(db: TestDatabase) {
        let api = TestApi::start_on(&db, library(&Log::default()).routes(Altered)).await;
        api.put("/books/a", json!({"title": "One"})).await.expect_status(201);
        api.put("/books/b", json!({"title": "hidden"})).await.expect_status(201);
        assert_eq!(api.patch("/books/a", json!({"title": "two"})).await.json()["title"], "One, two");
        assert_eq!(column(&api, "/books", "id").await, json!(["a"]));
        assert!(!api.get("/books").header("accept", "text/csv").await.text().contains("hidden"));
    }

    async fn half_a_write_never_commits(db: TestDatabase) {
        let api = TestApi::start_on(&db, library(&Log::default()).routes(Altered)).await;
        api.put("/books/a", json!({"title": "Whole"})).await.expect_status(201);
        api.post("/books/a/half", json!({"title": "Half"})).await.expect_status(500);
        api.post("/books/a/unfinished", json!({})).await.expect_status(500);
        assert_eq!(api.get("/books/a").await.json()["title"], "Whole");
    }

    async fn an_association_behind_an_alias_has_its_routes(db: TestDatabase) {
        let api = TestApi::start_on(&db, Rest::default().resource::<Prize>().resource::<Author>()).await;
        api.post("/authors", json!({"name": "Ada"})).await.expect_status(201);
        api.post("/prizes", json!({})).await.expect_status(201);
        api.request("PUT", "/prizes/1/patron").body("text/uri-list", "/authors/1").await.expect_status(204);
        assert_eq!(api.get("/prizes/1/patron").await.json()["name"], "Ada");
    }
);

#[test]
fn a_pasted_method_is_described_as_the_generated_one_is() {
    // An association that is overridden cannot be embedded.
    let document = |rest: Rest| {
        rest.limits(rest_runtime::Limits::default().embed_depth(0)).openapi().unwrap().parse::<Value>().unwrap()
    };
    let generated = document(library(&Log::default()));
    let pasted = document(with_pasted(library(&Log::default())));
    assert_eq!(generated["components"], pasted["components"]);
    for (path, item) in generated["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            let other = &pasted["paths"][path][method];
            for key in ["operationId", "summary", "requestBody", "responses"] {
                assert_eq!(operation[key], other[key], "{method} {path}");
            }
            let names = |operation: &Value| {
                Vec::from_iter(operation["parameters"].as_array().unwrap().iter().map(|each| each["name"].clone()))
            };
            assert_eq!(names(operation), names(other), "{method} {path}");
        }
    }
}

/// In one of the derive's snapshots, however it is laid out.
fn assert_is_written(code: &str) {
    let bare = |code: &str| code.replace([' ', '\n', ','], "").replace("Task", "Book");
    let written = concat!(
        include_str!("../../../rest-derive/src/snapshots/rest_derive__tests__resource.snap"),
        include_str!(
            "../../../rest-derive/src/snapshots/rest_derive__tests__resource_on_an_existing_table_with_associations.snap"
        ),
    );
    assert!(bare(written).contains(&bare(code)), "{code}");
}

#[test]
fn the_pasted_methods_are_those_that_the_derive_writes() {
    let methods: Vec<&str> = include_str!("pasted.rs").split("async fn").skip(1).collect();
    assert_eq!(methods.len(), 12);
    methods.iter().for_each(|rest| assert_is_written(rest.split_inclusive("\n    }").next().unwrap()));
}

#[test]
fn the_manual_quotes_what_the_derive_writes() {
    let quotes: Vec<&str> = include_str!("../../../docs/getting-started.md").split("```text").skip(1).collect();
    assert_eq!(quotes.len(), 3);
    quotes.iter().for_each(|rest| assert_is_written(rest.split("```").next().unwrap()));
}
