//! What is served for a model that has one of everything: what OpenAPI says, and what requests find beside that.

use std::{collections::BTreeSet, time::Duration};

use rest_runtime::{
    Exports, Imports,
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest},
};

use crate::Fallible;

/// Each is tried on every route, as a body and as an answer.
const MEDIA_TYPES: [&str; 20] = [
    "application/alps+json",
    "application/csv",
    "application/hal+json",
    "application/json",
    "application/json-patch+json",
    "application/merge-patch+json",
    "application/problem+json",
    "application/prs.hal-forms+json",
    "application/schema+json",
    "application/vnd.hal+json",
    "application/vnd.ms-excel",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/x-spring-data-compact+json",
    "multipart/form-data",
    "text/css",
    "text/csv",
    "text/html",
    "text/javascript",
    "text/tab-separated-values",
    "text/uri-list",
];

#[derive(RestResource)]
#[rest(projection(short = Short))]
struct Item {
    #[rest(id)]
    id: i64,
    #[rest(filter, searchable)]
    text: String,
    #[rest(version)]
    version: i64,
    #[rest(filter)]
    one: Option<Link<Item>>,
    #[rest(many_to_many)]
    many: Links<Item>,
}

#[derive(RestResource)]
struct Paper {
    #[rest(id)]
    id: i64,
    text: Option<String>,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(RestProjection)]
struct Short {
    text: String,
}

struct Searches;

#[repository_searches(Item)]
impl Searches {
    #[search]
    fn named(name: String) -> Condition<Item> {
        Item::TEXT.eq(name)
    }
}

fn rest() -> Rest {
    Rest::default()
        .resource::<Item>()
        .resource::<Paper>()
        .trash_policy::<Paper>(|_| true)
        .searches(Searches)
        .batch()
        .idempotency_keys(Duration::from_secs(60))
        .exposed_activity_log()
        .health_checks()
        .browser()
        .imports(Imports::default())
        .exports(Exports::default())
}

pub async fn list() -> Fallible<BTreeSet<String>> {
    let document: Value = rest().openapi()?.parse()?;
    let api = TestApi::start_on(&TestDatabase::sqlite(), rest()).await;
    let mut lines = BTreeSet::new();
    for (method, path) in api.served_routes() {
        let probe = Probe { api: &api, method, path };
        let documented = documented_facts(&document["paths"][path][method.to_lowercase()]);
        let facts = [documented, probe.bodies().await, probe.answers().await].concat();
        lines.extend(facts.iter().map(|fact| format!("{method} {path} {fact}")));
        lines.extend(probe.methods().await.iter().map(|method| format!("{method} {path}")));
    }
    for path in ["/items", "/papers"] {
        let facts = import_by_collection(&api, path, &document["paths"][format!("{path}/-/import")]["post"]).await;
        lines.extend(facts.iter().map(|fact| format!("POST {path} {fact}")));
    }
    Ok(lines)
}

/// A collection takes files too, which the document says only of the imports' own path.
async fn import_by_collection(api: &TestApi, path: &str, import: &Value) -> Vec<String> {
    let send = |query: &str| api.request("POST", &format!("{path}?{query}")).body("text/csv", "text\na");
    let mut facts = vec![format!("status: {}", send("").await.status())];
    let background = send("").header("prefer", "respond-async").await.status();
    facts.extend(
        (background == 202).then(|| ["header: Prefer", "status: 202"].map(str::to_owned)).into_iter().flatten(),
    );
    for fact in documented_facts(import) {
        let Some(name) = fact.strip_prefix("query: ") else { continue };
        if send(&format!("{name}=x")).await.json()["code"] != "unknown_parameter" {
            facts.push(fact);
        }
    }
    facts
}

fn documented_facts(operation: &Value) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let media_types =
        |body: &Value| Vec::from_iter(body["content"].as_object().into_iter().flatten().map(|(name, _)| name.clone()));
    let parameters = operation["parameters"].as_array().into_iter().flatten().filter(|each| each["in"] != "path");
    let mut facts: Vec<_> = parameters.map(|each| format!("{}: {}", text(&each["in"]), text(&each["name"]))).collect();
    facts.extend(operation.get("operationId").map(|id| format!("id: {}", text(id))));
    facts.extend(media_types(&operation["requestBody"]).iter().map(|name| format!("takes: {name}")));
    for (status, response) in operation["responses"].as_object().into_iter().flatten() {
        facts.push(format!("status: {status}"));
        facts.extend(media_types(response).iter().map(|name| format!("gives: {name}")));
    }
    facts
}

struct Probe<'a> {
    api: &'a TestApi,
    method: &'a str,
    path: &'a str,
}

impl Probe<'_> {
    /// With HEAD and OPTIONS, which no table lists.
    async fn methods(&self) -> Vec<String> {
        let answer = self.api.request("OPTIONS", &self.target().await).await;
        answer.header("allow").unwrap_or(self.method).split(", ").map(str::to_owned).collect()
    }

    async fn bodies(&self) -> Vec<String> {
        let is_refused = async |media_type: &str| self.request().await.body(media_type, "{}").await.status() == 415;
        let mut facts = Vec::new();
        if is_refused("application/x-unknown").await {
            for media_type in MEDIA_TYPES {
                facts.extend((!is_refused(media_type).await).then(|| format!("takes: {media_type}")));
            }
        }
        facts
    }

    async fn answers(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for media_type in MEDIA_TYPES {
            let body = if self.path == "/batch" { json!({"requests": []}) } else { json!({"text": "b"}) };
            let answer =
                self.request().await.body("application/json", body.to_string()).header("accept", media_type).await;
            let given = answer.header("content-type").and_then(|value| value.split(';').next());
            facts.extend(given.filter(|_| answer.status() < 300).map(|given| format!("gives: {given}")));
        }
        facts
    }

    async fn request(&self) -> TestRequest {
        self.api.request(self.method, &self.target().await)
    }

    /// The path, with rows of its own that are linked.
    async fn target(&self) -> String {
        let mut path = self.path.to_owned();
        if path.starts_with("/items/{id}") {
            let linked = self.api.post("/items", json!({"text": "a"})).await;
            let body = json!({"text": "a", "one": linked.location(), "many": [linked.location()]});
            let owner = self.api.post("/items", body).await;
            path = path.replace("{id}", &owner.json()["id"].to_string());
            path = path.replace("{linkedId}", &linked.json()["id"].to_string());
        }
        if path.starts_with("/papers/trash/{id}") {
            let paper = self.api.post("/papers", json!({})).await;
            self.api.delete(paper.location()).await;
            path = path.replace("{id}", &paper.json()["id"].to_string());
        }
        let query = if path.ends_with("/named") { "?name=a" } else { "" };
        path.replace("{id}", "1").replace(['{', '}'], "") + query
    }
}
