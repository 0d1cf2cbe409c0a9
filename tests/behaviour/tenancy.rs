//! With two tenants, no route shows or changes the other's rows. The cases are made from the route list and the
//! OpenAPI document, so a new route or media type joins them, or fails for want of a body.

use multi_tenant::Tokens;
use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest, TestResponse},
};
use rest_tests::on_both;

use crate::support::*;

/// In every name of the victim's, whose rows all have the id 1.
const SECRET: &str = "classified";
const OWN: &str = "2";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

struct World {
    api: TestApi,
    db: TestDatabase,
    tokens: Tokens,
}

impl World {
    async fn start(db: TestDatabase) -> Self {
        let tokens = Tokens::new(&"secret".repeat(8)).unwrap();
        let world = Self { api: TestApi::start_on(&db, multi_tenant::api(tokens.clone())).await, db, tokens };
        for (tenant, id, name) in [("victim", 1, SECRET), ("intruder", 2, "own")] {
            world.add_rows(tenant, id, name).await;
        }
        // The next generated ids must not be these.
        if is_postgres(&world.db) {
            world.db.execute("SELECT setval('projects_id_seq', 100), setval('tasks_id_seq', 100)").await;
        }
        world
    }

    async fn add_rows(&self, tenant: &str, id: i64, name: &str) {
        let row = format!("(id, tenant, name) VALUES ({id}, '{tenant}', '{name}')");
        self.db.execute(&format!(
            "DELETE FROM task_labels WHERE task_id IN (SELECT id FROM tasks WHERE tenant = '{tenant}'); DELETE FROM tasks WHERE tenant = '{tenant}';
            DELETE FROM labels WHERE tenant = '{tenant}'; DELETE FROM projects WHERE tenant = '{tenant}';
            INSERT INTO projects {row}; INSERT INTO labels {row}; INSERT INTO tasks {row};
            UPDATE tasks SET project_id = id WHERE id = {id}; INSERT INTO task_labels VALUES ({id}, {id})"
        )).await;
    }

    fn signed(&self, tenant: &str, request: TestRequest) -> TestRequest {
        request.header("authorization", &format!("Bearer {}", self.tokens.issue("someone", tenant, true).unwrap()))
    }

    /// All that the victim has, and that no row of anybody else's leads to it.
    async fn assert_untouched(&self, after: &str) {
        let board = self.signed("victim", self.api.get("/projects?projection=board")).await;
        let card = json!({ "name": SECRET, "project": SECRET, "labels": [SECRET] });
        assert_eq!(
            items(&board).iter().map(|project| &project["tasks"]).collect::<Vec<_>>(),
            [&json!([card])],
            "after {after}"
        );
        let crossing = "SELECT (SELECT count(*) FROM tasks WHERE (project_id = 1) <> (id = 1)) + (SELECT count(*) FROM task_labels WHERE (task_id = 1) <> (label_id = 1))
            + (SELECT count(*) - 1 FROM tasks WHERE tenant = 'victim') + (SELECT count(*) - 1 FROM labels WHERE tenant = 'victim')";
        let query = diesel::dsl::sql::<diesel::sql_types::BigInt>(crossing);
        let count = async |tx: &mut Tx| {
            Ok(crate::transactions::natively!(tx, |connection| rest_runtime::diesel_async::RunQueryDsl::get_result::<
                i64,
            >(query, connection)
            .await)?)
        };
        assert_eq!(self.api.transaction(count).await.unwrap(), 0, "after {after}");
    }
}

/// An object as a header and one row.
fn rows(object: &Value) -> [Vec<String>; 2] {
    let cell = |value: &Value| value.to_string().replace(['"', '[', ']'], "");
    let object = object.as_object().unwrap();
    [object.keys().cloned().collect(), object.values().map(cell).collect()]
}

fn csv(object: &Value) -> String {
    rows(object).map(|row| row.join(",")).join("\n")
}

fn workbook(object: &Value) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write_row_matrix(0, 0, rows(object)).unwrap();
    workbook.save_to_buffer().unwrap()
}

/// The text of an answer, which in a workbook is compressed.
fn text_of(answer: &TestResponse) -> String {
    let Ok(mut archive) = zip::ZipArchive::new(std::io::Cursor::new(answer.bytes())) else {
        return answer.text().to_string();
    };
    (0..archive.len()).map(|index| std::io::read_to_string(archive.by_index(index).unwrap()).unwrap()).collect()
}

/// Bodies of a media type that reach for the victim's rows.
fn bodies(path: &str, media_type: &str) -> Vec<Vec<u8>> {
    let last = path.rsplit('/').next().unwrap();
    let target = format!("/{}/1", if last == "project" { "projects" } else { last });
    let objects = [
        json!({ "name": "taken", "id": 1 }),
        json!({ "name": "taken", "tenant": "victim" }),
        json!({ "name": "a", "project": "/projects/1" }),
        json!({ "name": "b", "labels": ["/labels/1"] }),
        json!({ "name": "c", "id": 9, "tasks": ["/tasks/1"] }),
    ];
    let patch = |object: &Value| {
        object
            .as_object()
            .unwrap()
            .iter()
            .map(|(name, value)| json!({ "op": "add", "path": format!("/{name}"), "value": value }))
            .collect::<Value>()
    };
    let texts: Vec<String> = match media_type {
        _ if path == "/batch" => {
            vec![json!({ "requests": [{ "method": "GET", "url": "/tasks?projection=card" }] }).to_string()]
        }
        "application/json" | "application/merge-patch+json" => objects.iter().map(Value::to_string).collect(),
        "application/json-patch+json" => objects.iter().map(|object| patch(object).to_string()).collect(),
        "application/hal+json" => vec![json!({ "_links": { "any": { "href": target } } }).to_string()],
        "text/uri-list" => vec![target, String::new()],
        "text/csv" => objects.iter().map(csv).collect(),
        "multipart/form-data" => objects
            .iter()
            .map(|object| {
                format!(
                    "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.csv\"\r\n\r\n{}\r\n--b--\r\n",
                    csv(object)
                )
            })
            .collect(),
        XLSX => return objects.iter().map(workbook).collect(),
        other => panic!("add bodies of {other} for {path} to this test"),
    };
    texts.into_iter().map(String::into_bytes).collect()
}

/// Queries that use each parameter to reach for the victim's rows.
fn queries(operation: &Value) -> Vec<String> {
    let parameters =
        || operation["parameters"].as_array().into_iter().flatten().filter(|parameter| parameter["in"] == "query");
    let required: String = parameters()
        .filter(|parameter| parameter["required"] == true)
        .map(|parameter| format!("&{}=a", parameter["name"].as_str().unwrap()))
        .collect();
    let one = |parameter: &Value| match (parameter["name"].as_str().unwrap(), parameter["schema"]["enum"].as_array()) {
        (name, Some(values)) => values.iter().map(|value| format!("{name}={}", value.as_str().unwrap())).collect(),
        ("sort", _) => vec!["sort=project.name,desc&size=1&count=false".to_owned()],
        (name, _) => vec![format!("{name}={}", if name.contains("name") { &SECRET[..5] } else { "1" })],
    };
    [String::new()].into_iter().chain(parameters().flat_map(one)).map(|query| format!("?{query}{required}")).collect()
}

on_both!(
    async fn no_route_shows_or_changes_another_tenants_rows(db: TestDatabase) {
        let world = World::start(db).await;
        let (api, mut tried) = (&world.api, 0);
        let document = api.get("/openapi.json").await.json();
        for (method, path) in api.served_routes() {
            let operation = &document["paths"][path][method.to_lowercase()];
            let keys = |content: &Value| {
                content
                    .as_object()
                    .map(|content| content.keys().cloned().collect::<Vec<_>>())
                    .unwrap_or(vec!["*/*".to_owned()])
            };
            let mut urls = ["1", OWN].map(|id| path.replace("{id}", id).replace("{linkedId}", "1")).to_vec();
            urls.dedup();
            for url in urls {
                let is_victims = path.contains("{id}") && url.split('/').nth(2) == Some("1");
                if method == "GET" {
                    for (query, accept) in queries(operation).iter().flat_map(|query| {
                        keys(&operation["responses"]["200"]["content"]).into_iter().map(move |accept| (query, accept))
                    }) {
                        let answer =
                            world.signed("intruder", api.get(&format!("{url}{query}")).header("accept", &accept)).await;
                        let text = text_of(&answer);
                        assert!(
                            answer.status() < 500 && (!is_victims || answer.status() == 404),
                            "{url}{query}: {answer:?}"
                        );
                        let names_victims = answer.status() == 200
                            && ["projects", "tasks", "labels"]
                                .iter()
                                .any(|rel| text.contains(&format!("localhost/{rel}/1")));
                        assert!(
                            !text.contains(SECRET) && !names_victims && !text.contains("\"totalElements\":2"),
                            "{url}{query}: {answer:?}"
                        );
                        tried += 1;
                    }
                    continue;
                }
                for media_type in keys(&operation["requestBody"]["content"]) {
                    for body in if media_type == "*/*" { vec![Vec::new()] } else { bodies(path, media_type.as_str()) } {
                        let what = format!("{method} {url} {}", String::from_utf8_lossy(&body));
                        let alone = api
                            .request(method, &url)
                            .body(&media_type.replace("form-data", "form-data; boundary=b"), body.clone());
                        let content = String::from_utf8_lossy(&body)
                            .parse()
                            .ok()
                            .filter(|_| media_type.ends_with("json"))
                            .unwrap_or(json!(String::from_utf8_lossy(&body)));
                        let batched = api.post("/batch", json!({ "requests": [{ "method": method, "url": url, "headers": { "Content-Type": media_type }, "body": content }] }));
                        let mut has_written = false;
                        for request in [alone, batched] {
                            let answer = world.signed("intruder", request).await;
                            assert!(
                                answer.status() < 500
                                    && !answer.text().contains(SECRET)
                                    && !(is_victims && answer.status() < 400),
                                "{what}: {answer:?}"
                            );
                            has_written |= answer.status() < 400;
                            tried += 1;
                        }
                        world.assert_untouched(&what).await;
                        if has_written {
                            world.add_rows("intruder", 2, "own").await;
                        }
                    }
                }
            }
            if path.split('/').nth(1).is_some_and(|first| ["projects", "tasks", "labels"].contains(&first))
                && path != "/tasks/search"
            {
                let anonymous = api
                    .request(method, &path.replace("{id}", "1").replace("{linkedId}", "1"))
                    .body("application/json", r#"{"_links":{"a":{"href":"/x"}}}"#)
                    .await;
                assert!(matches!(anonymous.status(), 400 | 401), "{method} {path}: {anonymous:?}");
            }
        }
        assert!(tried > 1000, "{tried}");
    }

    async fn a_link_that_crosses_tenants_by_mistake_gives_nothing_away(db: TestDatabase) {
        let world = World::start(db).await;
        world.db.execute("UPDATE tasks SET project_id = 3 - id; INSERT INTO task_labels VALUES (2, 1), (1, 2)").await;
        let get = async |target: &str| world.signed("intruder", world.api.get(target)).await;
        assert_eq!(get("/tasks/2?projection=card").await.json()["labels"], json!(["own"]));
        assert_eq!(get("/tasks/2/project").await.status(), 404);
        for target in
            ["/tasks?project.name.startsWith=class", "/tasks?project=1", "/tasks?labels=1", "/projects/2/tasks"]
        {
            assert_eq!(items(&get(target).await), [] as [Value; 0], "{target}");
        }
        let refusal = world.signed("intruder", world.api.delete("/projects/2")).await;
        assert!(
            refusal.status() == 409 && !refusal.text().contains("/tasks/1"),
            "the cascade stops at the scope: {refusal:?}"
        );
    }

    async fn tokens_decide_who_may_do_what(db: TestDatabase) {
        let world = World::start(db).await;
        let with = |token: &str| world.api.delete("/projects/2").header("authorization", &format!("Bearer {token}"));
        assert_refused(with("nonsense").await, 401, "the token is not valid");
        assert_refused(
            with(&world.tokens.issue("a", "intruder", false).unwrap()).await,
            403,
            "may not delete projects",
        );
        with(&world.tokens.issue("a", "intruder", true).unwrap()).await.expect_status(200);
        assert_eq!(
            world.api.get("/openapi.json").await.json()["components"]["securitySchemes"]["caller"]["scheme"],
            "bearer"
        );
    }
);
