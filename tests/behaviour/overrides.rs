//! The user's own operations among the generated ones.

use std::sync::Mutex;

use rest_runtime::{
    poem_openapi::payload::{Json, PlainText},
    prelude::*,
    serde_json::Value,
    testing::TestApi,
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
#[rest(computed(shout))]
struct Ticket {
    #[rest(id)]
    id: i64,
    #[rest(filter, validate(length(max = 5)))]
    title: String,
    #[rest(read_only, default = true)]
    open: bool,
    #[rest(version)]
    version: i64,
}

impl Ticket {
    fn shout(&self) -> String {
        self.title.to_uppercase()
    }
}

#[derive(RestResource)]
#[rest(disable(create))]
struct Label {
    #[rest(id)]
    id: String,
}

fn rest() -> Rest {
    Rest::default().resource::<Ticket>().resource::<Label>()
}

struct TicketRoutes;

#[OpenApi]
impl TicketRoutes {
    #[oai(path = "/tickets", method = "get")]
    async fn list(
        &self,
        all: Query<Option<bool>>,
        selection: Selection<Ticket>,
        mut tx: Tx,
    ) -> RestResult<Hal<Page<Ticket>>> {
        let selection = if all.unwrap_or(false) { selection } else { selection.filter(Ticket::OPEN.eq(true)) };
        Ok(Hal(tx.repository().page(selection).await?))
    }

    #[oai(path = "/tickets", method = "post")]
    async fn create(&self, mut ticket: New<Ticket>, mut tx: Tx) -> RestResult<Created<Ticket>> {
        ticket.title += " (new)";
        Ok(Created(ticket.create(&mut tx).await?))
    }

    #[oai(path = "/tickets/:number", method = "patch")]
    async fn patch(&self, mut ticket: Changed<Ticket>, mut tx: Tx) -> RestResult<Hal<Ticket>> {
        ticket.title = format!("{}, was {}", ticket.title, ticket.previous().title);
        Ok(Hal(ticket.save(&mut tx).await?))
    }

    #[oai(path = "/tickets/:which", method = "delete")]
    async fn delete(&self, which: Path<i64>, generated: Generated) -> RestResult<Answer> {
        let mut answer = generated.call().await?;
        answer.headers_mut().insert("x-deleted", which.0.into());
        if *which == 1 { Err(RestError::forbidden("the first ticket stays")) } else { Ok(answer) }
    }

    #[oai(path = "/tickets/:id/close", method = "post")]
    async fn close(&self, ticket: Loaded<Ticket>, mut tx: Tx) -> RestResult<Hal<Ticket>> {
        Ok(Hal(tx.repository().update(ticket.id, |ticket: &mut Ticket| ticket.open = false).await?))
    }

    #[oai(path = "/stats", method = "get")]
    async fn stats(&self, at_least: Query<i64>, mut tx: Tx) -> RestResult<Json<u64>> {
        Ok(Json(tx.repository().count(Ticket::ID.gte(*at_least)).await?))
    }

    #[oai(path = "/labels/popular", method = "get")]
    async fn popular(&self) -> PlainText<&'static str> {
        PlainText("none")
    }
}

struct OnlyOpen;

#[OpenApi]
impl OnlyOpen {
    #[oai(path = "/", method = "get")]
    async fn list(&self, resource: AnyResource) -> RestResult<Hal<AnyPage>> {
        let resource = if resource.has_field("open") { resource.only("open", Some("false"))? } else { resource };
        Ok(Hal(resource.page().await?.with_link("help", "/docs")))
    }

    #[oai(path = "/", method = "post")]
    async fn create(&self, generated: Generated) -> RestResult<Answer> {
        generated.call().await
    }
}

struct Rival;

#[OpenApi]
impl Rival {
    #[oai(path = "/tickets/:key", method = "delete")]
    async fn delete(&self, key: Path<i64>) -> Json<i64> {
        Json(*key)
    }
}

#[derive(Default)]
struct Careless(Mutex<Option<Tx>>);

#[OpenApi]
impl Careless {
    #[oai(path = "/keep", method = "post")]
    async fn keep(&self, tx: Tx) -> NoContent {
        *self.0.lock().unwrap() = Some(tx);
        NoContent
    }

    #[oai(path = "/reuse", method = "post")]
    async fn reuse(&self) -> RestResult<Json<String>> {
        let mut tx = self.0.lock().unwrap().take().unwrap();
        Ok(Json(tx.repository().create(Label { id: "late".into() }).await.err().unwrap().to_string()))
    }

    #[oai(path = "/refuse", method = "post")]
    async fn refuse(&self, panic: Query<bool>, mut tx: Tx) -> RestResult<poem_openapi::payload::Response<NoContent>> {
        tx.repository().create(Label { id: "half".into() }).await?;
        assert!(!*panic);
        Ok(poem_openapi::payload::Response::new(NoContent).status(StatusCode::GONE))
    }
}

on_both!(
    async fn overrides_take_and_answer_what_generated_routes_do(db: TestDatabase) {
        let api = TestApi::start_on(
            &db,
            rest().routes(TicketRoutes).item_link("close", "close", |ticket: &Ticket| ticket.open),
        )
        .await;
        assert_eq!(
            properties(&api.post("/tickets", json!({ "title": "too long" })).await.expect_status(400)),
            json!(["title"])
        );
        for title in ["a", "b", "c"] {
            let created = api.post("/tickets", json!({ "title": title })).await.expect_status(201);
            assert_eq!(created.text(), api.get(created.location()).await.text());
        }
        let close = api.get("/tickets/2").await.json()["_links"]["close"]["href"].as_str().unwrap().to_owned();
        api.request("POST", &close).header("if-match", "\"7\"").await.expect_status(412);
        let closed = api.request("POST", &close).await.expect_status(200);
        assert_eq!((closed.header("etag"), closed.json()["_links"].get("close")), (Some("\"1\""), None));
        api.request("POST", "/tickets/9/close").await.expect_status(404);

        let page = api.get("/tickets?size=1&sort=title,desc&title.contains=new").await.json();
        assert_eq!(
            (&page["_embedded"]["tickets"][0]["shout"], &page["page"]["totalElements"]),
            (&json!("C (NEW)"), &json!(2))
        );
        assert_eq!(
            page["_links"]["next"]["href"],
            "http://localhost/tickets?title.contains=new&page=1&size=1&sort=title,desc"
        );
        assert_eq!((count(&api, "/tickets?all=true").await, api.get("/tickets?al=true").await.status()), (3, 400));
        assert_eq!(api.patch("/tickets/3", json!({ "title": "d" })).await.json()["title"], "d, was c (new)");
        assert!(api.request("HEAD", "/tickets").await.expect_status(200).bytes().is_empty());
    }

    async fn an_override_can_call_the_operation_that_it_replaces(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().routes(TicketRoutes)).await;
        create(&api, "/tickets", json!({ "title": "a" })).await;
        let second = create(&api, "/tickets", json!({ "title": "b" })).await;
        assert_eq!(api.delete(&second).await.expect_status(200).header("x-deleted"), Some("2"));
        api.delete("/tickets/1").await.expect_status(403);
        assert_eq!(column(&api, "/tickets", "id").await, json!([1]));
        assert_refused(api.delete("/tickets/abc").await, 404, "`abc` is not a possible `which`");
    }

    async fn free_routes_are_linked_and_take_no_rows_url(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().routes(TicketRoutes).root_link("stats", "/stats{?at_least}")).await;
        assert_eq!(
            api.get("/").await.json()["_links"]["stats"],
            json!({ "href": "http://localhost/stats{?at_least}", "templated": true })
        );
        assert_eq!(api.get("/stats?at_least=1").await.text(), "0");
        assert_refused(api.get("/stats").await, 400, "at_least");
        assert_eq!(api.request("OPTIONS", "/stats").await.header("allow"), Some("GET, HEAD, OPTIONS"));
        let error = api
            .transaction(async |tx| tx.repository().create(Label { id: "popular".into() }).await)
            .await
            .err()
            .unwrap();
        assert!(error.detail().contains("its URL would lead elsewhere"));
    }

    async fn one_override_serves_every_collection_and_hides_nothing(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().routes_for_each_resource(OnlyOpen)).await;
        db.execute("INSERT INTO labels VALUES ('x'), ('y')").await;
        let url = create(&api, "/tickets", json!({ "title": "a" })).await;
        assert_eq!(count(&api, "/tickets").await, 0);
        let links = api.get("/labels?size=1").await.json()["_links"].clone();
        assert_eq!(
            (&links["help"]["href"], &links["next"]["href"]),
            (&json!("http://localhost/docs"), &json!("http://localhost/labels?page=1&size=1"))
        );
        for (target, status) in
            [("/", 200), ("/docs", 200), ("/profile", 200), ("/openapi.json", 200), (&url, 200), ("/nothing", 404)]
        {
            api.get(target).await.expect_status(status);
        }
        api.post("/labels", json!({ "id": "z" })).await.expect_status(405);

        let api = TestApi::start_on(&db, rest().routes(TicketRoutes).routes_for_each_resource(OnlyOpen)).await;
        assert_eq!(count(&api, "/tickets").await, 1, "the resource's own override");
    }

    async fn an_overrides_transaction_ends_with_its_request(db: TestDatabase) {
        let api = TestApi::start_on(&db, rest().routes(Careless::default())).await;
        api.request("POST", "/keep").await.expect_status(204);
        assert!(api.take_round_trips().is_empty(), "it begins at its first use");
        assert!(api.request("POST", "/reuse").await.text().contains("has ended"));
        api.request("POST", "/refuse?panic=false").await.expect_status(410);
        api.request("POST", "/refuse?panic=true").await.expect_status(500);
        assert_eq!(count(&api, "/labels").await, 0);
    }
);

#[test]
fn two_overrides_of_one_operation_are_both_named() {
    let error = rest().routes(TicketRoutes).routes(Rival).openapi().unwrap_err().to_string();
    assert!(
        error.contains("TicketRoutes") && error.contains("Rival") && error.contains("DELETE /tickets/{id}"),
        "{error}"
    );
}

#[test]
fn the_document_has_each_path_once_with_the_override_in_it() {
    let text = rest().routes(TicketRoutes).routes_for_each_resource(OnlyOpen).openapi().unwrap();
    assert!(!text.contains("marker") && !text.contains("{which}") && !text.contains("{number}"));
    let paths = text.parse::<Value>().unwrap()["paths"].take();
    let names = |operation: &Value| {
        operation["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .map(|parameter| parameter["name"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(&paths["/tickets/{id}"]["delete"]), ["id", "fields", "If-Match"]);
    assert_eq!(names(&paths["/tickets/{id}/close"]["post"]), ["id", "fields"]);
    assert!(
        names(&paths["/tickets"]["get"]).starts_with(&[json!("all"), json!("page")])
            && names(&paths["/labels"]["get"]).contains(&json!("sort"))
    );
    assert_eq!(
        paths["/tickets"]["post"]["requestBody"]["content"]["application/json"]["schema"]["$ref"],
        "#/components/schemas/Ticket.Create"
    );
    assert!(paths["/tickets/{id}"]["put"].is_object() && paths["/labels"].get("post").is_none());
}
