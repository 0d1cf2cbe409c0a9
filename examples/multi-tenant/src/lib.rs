//! Projects and tasks for many tenants in one database, behind JWTs, with Prometheus metrics.
//!
//! `cargo run -p multi-tenant` prints some tokens. Paste one into "Authorize" in the UI.

use std::time::Duration;

use rest_runtime::{Exports, Imports, Jwt, prelude::*};

/// The claims that we read from a token.
#[derive(serde::Deserialize)]
struct Member {
    tenant: String,
    #[serde(default)]
    admin: bool,
}

#[derive(RestResource)]
#[rest(projection(board = Board))]
struct Project {
    #[rest(id)]
    id: i64,
    #[rest(tenant, hidden)]
    tenant: String,
    #[rest(unique, filter)]
    name: String,
    budget: Option<Decimal>,
    #[rest(inverse = project)]
    tasks: Links<Task>,
    #[rest(updated_at)]
    updated_at: DateTime<Utc>,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
    #[rest(tenant, hidden)]
    tenant: String,
    #[rest(filter)]
    name: String,
    #[rest(default)]
    private: bool,
    #[rest(filter, on_delete = cascade, unscoped)]
    project: Option<Link<Project>>,
    #[rest(filter, many_to_many, on_delete = set_null, unscoped)]
    labels: Links<Label>,
    #[rest(created_by)]
    created_by: String,
    #[rest(updated_by)]
    updated_by: String,
    #[rest(deleted_at, hidden)]
    deleted_at: Option<DateTime<Utc>>,
}

/// Each tenant can have its own `/labels/urgent`.
#[derive(RestResource)]
struct Label {
    #[rest(tenant, hidden)]
    tenant: String,
    #[rest(id)]
    name: String,
}

#[derive(RestProjection)]
struct Board {
    name: String,
    #[rest(from = tasks.name)]
    tasks: Vec<String>,
}

fn is_admin<R>(access: &Access<'_, R>) -> bool {
    access.caller::<Member>().is_some_and(|member| member.admin)
}

/// The API, without its database.
pub fn api(tokens: Jwt) -> Rest {
    Rest::default()
        .resource::<Project>()
        .resource::<Task>()
        .resource::<Label>()
        .jwt::<Member>(tokens)
        .tenant(|member: &Caller<Member>| member.tenant.clone())
        .scope(|member: &Caller<Member>| Task::PRIVATE.eq(false).or(Task::CREATED_BY.eq(member.id())))
        .visible_if(Project::BUDGET, |member: &Caller<Member>| member.admin)
        .policy::<Project>(|access| access.operation() != Operation::Delete || is_admin(access))
        .trash_policy::<Project>(is_admin)
        .batch()
        .idempotency_keys(Duration::from_secs(24 * 3600))
        .health_checks()
        .imports(Imports::default())
        .exports(Exports::default())
        .browser()
        .create_tables()
}
