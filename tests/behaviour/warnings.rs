//! What runs, and is probably a mistake.

#![expect(deprecated, reason = "`Account` has the mistake that the compiler warns of")]

use std::sync::atomic::{AtomicBool, Ordering};

use rest_runtime::{controller, poem_openapi::payload::Json, prelude::*};

use crate::support::assert_says;

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
struct Memo {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource, serde::Serialize)]
struct Account {
    #[rest(id)]
    id: i64,
    #[serde(rename = "secret", skip_serializing)]
    password: String,
    #[serde(skip)]
    #[rest(write_only)]
    pin: String,
}

#[derive(RestResource)]
#[rest(sort(labels))]
struct Shirt {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    size: i32,
    #[rest(filter)]
    labels: rest_runtime::serde_json::Value,
    #[rest(filter, flatten)]
    cut: Cut,
}

#[derive(RestPart)]
struct Cut {
    #[rest(default = 0, validate(range(min = 1)))]
    sleeves: i32,
}

static HAS_RUN: AtomicBool = AtomicBool::new(false);

fn run() -> NoContent {
    HAS_RUN.store(true, Ordering::Relaxed);
    NoContent
}

struct Mistaken;

#[OpenApi]
impl Mistaken {
    #[oai(path = "/report", method = "get")]
    async fn report(&self, _task: Option<Loaded<Task>>) -> NoContent {
        run()
    }

    #[oai(path = "/late", method = "get")]
    async fn late(&self, _tx: Tx, _task: Loaded<Task>) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/:id/memo", method = "get")]
    async fn memo(&self, _memo: Loaded<Memo>) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/all", method = "post")]
    async fn all(&self, generated: Generated) -> RestResult<Answer> {
        generated.call().await
    }

    #[oai(path = "/task/:id", method = "delete")]
    async fn singular(&self) -> NoContent {
        run()
    }

    #[oai(path = "/api/tasks/:id", method = "put")]
    async fn with_base(&self) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/:id/peek", method = "get")]
    async fn peek(&self, _asked: controller::Delete<Task>) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/:id/rename", method = "post")]
    async fn rename(&self, _asked: controller::Patch<Memo>) -> NoContent {
        run()
    }

    #[oai(path = "/memos", method = "get")]
    async fn usual(&self) -> NoContent {
        run()
    }
}

struct Sound;

#[OpenApi]
impl Sound {
    #[oai(path = "/tasks/:id/close", method = "post")]
    async fn close(&self, _task: Loaded<Task>) -> NoContent {
        run()
    }

    #[oai(path = "/reports/:id", method = "get")]
    async fn report(&self, _task: Option<Loaded<Task>>) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/:id/memos/:memo", method = "get")]
    async fn memo(&self, _memo: Loaded<Memo>) -> NoContent {
        run()
    }

    #[oai(path = "/task/count", method = "get")]
    async fn count(&self) -> NoContent {
        run()
    }

    #[oai(path = "/tasks/:id", method = "delete")]
    async fn delete(&self, generated: Generated) -> RestResult<Answer> {
        generated.call().await
    }
}

async fn start(rest: Rest) -> Result<(), String> {
    let rest = rest.database(Database::connect("sqlite::memory:").await.unwrap()).create_tables();
    rest.build().await.map(drop).map_err(|error| error.to_string())
}

/// The API starts, and under `strict` it gives these lines and no others.
async fn assert_warns(rest: impl Fn() -> Rest, expected: &[&[&str]]) {
    start(rest()).await.unwrap();
    let refusal = start(rest().strict()).await.unwrap_err();
    assert_eq!(refusal.lines().count(), expected.len(), "{refusal}");
    refusal.lines().zip(expected).for_each(|(line, pieces)| assert_says(line, pieces));
}

fn planner() -> Rest {
    Rest::default().base_path("/api").resource::<Task>().resource::<Memo>()
}

#[tokio::test]
async fn an_override_that_cannot_do_what_it_seems_to_is_named_with_its_fix() {
    let expected: [&[&str]; 9] = [
        &["PUT /api/tasks/{id}", "PUT /tasks/{id} is still served", "`path = \"/tasks/:id\"`, without the base path"],
        &["GET /late", "takes `Loaded<_>`"],
        &["GET /memos", "`path = \"/memoes\"`"],
        &["GET /report", "takes `Loaded<Task>`", "`/:id`"],
        &["DELETE /task/{id}", "DELETE /tasks/{id} is still served"],
        &["POST /tasks/all", "takes `Generated`, but replaces no generated route"],
        &["GET /tasks/{id}/memo", "takes `Loaded<Memo>`"],
        &["GET /tasks/{id}/peek", "`controller::Delete<Task>`, but its method cannot write"],
        &["POST /tasks/{id}/rename", "`controller::Patch<Memo>`, but its path has no id"],
    ];
    assert_warns(|| planner().routes(Mistaken), &expected).await;
    assert!(!HAS_RUN.load(Ordering::Relaxed));
}

#[tokio::test]
async fn sound_overrides_and_an_odd_plural_pass_under_strict() {
    start(planner().routes(Sound).strict()).await.unwrap();
    assert!(!HAS_RUN.load(Ordering::Relaxed));
}

#[tokio::test]
async fn an_attribute_that_cannot_do_what_it_says_is_named_with_its_fix() {
    let expected: [&[&str]; 6] = [
        &["`Account.password` is skipped by serde", "`#[rest(write_only)]`"],
        &["`Shirt.labels` has `filter`", "cannot be compared"],
        &["`Shirt.cut` has `filter`", "those of `Cut`"],
        &["`Cut.sleeves` has a `default` that breaks its own rule", "at least 1"],
        &["`sort(labels)`"],
        &["only `?size.eq=` filters", "rename"],
    ];
    assert_warns(|| Rest::default().resource::<Account>().resource::<Shirt>(), &expected).await;
}

#[derive(RestResource)]
struct Member {
    #[rest(id)]
    id: i64,
    #[rest(lookup)]
    login: String,
}

struct Unworkable;

#[OpenApi]
impl Unworkable {
    #[oai(path = "/tasks/:id", method = "patch")]
    async fn patch(&self, _asked: controller::Replace<Task>) -> NoContent {
        run()
    }

    #[oai(path = "/invitations", method = "post")]
    async fn invite(&self, _member: Json<Link<Member>>) -> NoContent {
        run()
    }
}

#[tokio::test]
async fn an_override_that_would_misread_its_body_stops_start_up() {
    let refusal = start(planner().resource::<Member>().routes(Unworkable)).await.unwrap_err();
    assert_says(&refusal, &["PATCH /tasks/{id} for the other method", "links to a resource with a `lookup` field"]);
}

#[derive(RestResource)]
#[rest(path = "batch")]
struct Lot {
    #[rest(id)]
    id: i64,
}

#[derive(RestResource)]
#[rest(path = "tasks")]
struct Chore {
    #[rest(id)]
    id: i64,
}

#[tokio::test]
async fn both_parties_to_a_collision_are_named() {
    let refusal = start(planner().resource::<Chore>().resource::<Lot>().batch()).await.unwrap_err();
    let line = |route: &str| refusal.lines().find(|line| line.ends_with(route)).unwrap();
    assert_says(line("GET /tasks"), &["the resource `Task`", "the resource `Chore`", "`#[rest(path"]);
    assert_says(line("POST /batch"), &["the resource `Lot`", "`Rest::batch`"]);
}
