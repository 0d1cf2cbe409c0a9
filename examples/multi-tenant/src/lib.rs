//! Projects and tasks for many tenants in one database, behind JWTs, with Prometheus metrics.
//!
//! `cargo run -p multi-tenant` prints a token for each of two tenants. Paste one into "Authorize" in the UI.

mod tokens;

use std::time::Duration;

use rest_runtime::{Exports, Imports, prelude::*};
pub use tokens::{Member, Tokens};

#[derive(RestResource)]
#[rest(unique(tenant, name), projection(board = Board))]
struct Project {
    #[rest(id)]
    id: i64,
    #[rest(hidden)]
    tenant: String,
    #[rest(filter)]
    name: String,
    #[rest(inverse = project)]
    tasks: Links<Task>,
}

#[derive(RestResource)]
#[rest(projection(card = Card))]
struct Task {
    #[rest(id)]
    id: i64,
    #[rest(hidden, index)]
    tenant: String,
    #[rest(filter)]
    name: String,
    #[rest(filter, on_delete = cascade)]
    project: Option<Link<Project>>,
    #[rest(filter, many_to_many, on_delete = set_null)]
    labels: Links<Label>,
}

#[derive(RestResource)]
struct Label {
    #[rest(id, assigned)]
    id: i64,
    #[rest(hidden, index)]
    tenant: String,
    name: String,
    #[rest(inverse = labels)]
    tasks: Links<Task>,
}

#[derive(RestProjection)]
struct Board {
    name: String,
    tasks: Vec<Card>,
}

#[derive(RestProjection)]
struct Card {
    name: String,
    #[rest(from = project.name)]
    project: Option<String>,
    #[rest(from = labels.name)]
    labels: Vec<String>,
}

/// Gives each new row its caller's tenant. Without this, the scope would refuse the write.
struct Stamps;

#[repository_event_handler]
impl Stamps {
    #[before_create]
    fn project(project: &mut Project, caller: Caller<Member>) {
        project.tenant.clone_from(&caller.tenant);
    }

    #[before_create]
    fn task(task: &mut Task, caller: Caller<Member>) {
        task.tenant.clone_from(&caller.tenant);
    }

    #[before_create]
    fn label(label: &mut Label, caller: Caller<Member>) {
        label.tenant.clone_from(&caller.tenant);
    }
}

/// Nothing here mentions tenants: the scopes apply by themselves.
struct TaskExtras;

#[repository_searches(Task)]
impl TaskExtras {
    /// Tasks whose name contains the text.
    #[search]
    fn named(text: String) -> Condition<Task> {
        Task::NAME.contains(text)
    }

    /// The oldest task.
    #[search]
    async fn oldest(mut tasks: Repository<'_, Task>) -> RestResult<Option<Task>> {
        tasks.first(Condition::all()).await
    }
}

#[OpenApi]
impl TaskExtras {
    /// Copy a task
    #[oai(path = "/tasks/:id/copy", method = "post")]
    async fn copy(&self, task: Loaded<Task>, mut tx: Tx) -> RestResult<Created<Task>> {
        Ok(Created(tx.repository().create(task.into_inner()).await?))
    }
}

/// The API, without its database.
pub fn api(tokens: Tokens) -> Rest {
    Rest::default()
        .resource::<Project>()
        .resource::<Task>()
        .resource::<Label>()
        .handler(Stamps)
        .searches(TaskExtras)
        .routes(TaskExtras)
        .wrap(move |api| api.before(move |request| std::future::ready(tokens.authenticate(request))))
        .openapi_bearer_scheme()
        .scope(|caller: &Caller<Member>| Project::TENANT.eq(&caller.tenant))
        .scope(|caller: &Caller<Member>| Task::TENANT.eq(&caller.tenant))
        .scope(|caller: &Caller<Member>| Label::TENANT.eq(&caller.tenant))
        .default_policy(|access| access.caller::<Member>().is_some())
        .policy::<Project>(|access| {
            access.caller::<Member>().is_some_and(|member| member.admin || access.operation() != Operation::Delete)
        })
        .batch()
        .idempotency_keys(Duration::from_secs(24 * 3600))
        .health_checks()
        .imports(Imports::default())
        .exports(Exports::default())
        .create_tables()
}
