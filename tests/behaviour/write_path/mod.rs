//! The write path loses nothing, whatever hooks and other clients do. The models here serve the tests beside them.

mod children;
mod compensation;
mod deletes;
mod links;
mod nested;
mod repeats;
mod versions;

use std::time::Duration;

use rest_runtime::{
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest},
};
use rest_tests::on_both;

use crate::{support::*, transactions::natively};

#[derive(RestResource)]
struct Account {
    #[rest(id)]
    id: i64,
    balance: i64,
    #[rest(default)]
    fees_paid: i64,
    #[rest(contained, default)]
    alerts: Vec<Alert>,
    #[rest(version)]
    version: i16,
}

#[derive(RestPart)]
struct Alert {
    url: String,
    #[rest(write_only)]
    token: Option<String>,
}

#[derive(RestResource)]
struct Fee {
    #[rest(id)]
    id: i64,
    #[rest(read_only)]
    account: Link<Account>,
}

#[derive(RestResource)]
struct Order {
    #[rest(id)]
    id: i64,
    #[rest(default)]
    total: i64,
    #[rest(contained, default)]
    payments: Vec<Payment>,
}

#[derive(RestPart)]
struct Payment {
    #[rest(id, hidden)]
    id: i64,
    amount: i64,
    #[rest(read_only, default)]
    settled: bool,
}

#[derive(RestResource)]
struct Line {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    order: Link<Order>,
    amount: i64,
}

#[derive(RestResource)]
struct Project {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    kickoff: Option<Link<Milestone>>,
    #[rest(contained, default)]
    pins: Vec<Pin>,
}

#[derive(RestPart)]
#[rest(unique(side), unique(task))]
struct Pin {
    #[rest(id)]
    id: i64,
    side: Side,
    task: Link<Task>,
}

#[derive(RestValue)]
enum Side {
    Left,
    Right,
}

#[derive(RestResource)]
struct Milestone {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    project: Link<Project>,
}

#[derive(RestResource)]
struct Task {
    #[rest(id)]
    id: i64,
    #[rest(on_delete = cascade)]
    project: Link<Project>,
    milestone: Option<Link<Milestone>>,
    attachment: Option<Vec<u8>>,
}

#[derive(RestResource)]
#[rest(publish)]
struct Team {
    #[rest(id)]
    id: i64,
    #[rest(write_only)]
    code: Option<String>,
    #[rest(read_only, default)]
    signings: i64,
    #[rest(inverse = team)]
    players: Links<Player>,
}

#[derive(Clone, RestResource)]
struct Player {
    #[rest(id)]
    id: i64,
    shirt: Option<i64>,
    team: Option<Link<Team>>,
    #[rest(many_to_many)]
    follows: Links<Player>,
    #[rest(inverse = follows)]
    followers: Links<Player>,
}

#[derive(RestResource)]
struct Voucher {
    #[rest(id)]
    id: String,
    code: Option<String>,
}

fn shop() -> Rest {
    Rest::default().resource::<Account>().resource::<Fee>().resource::<Order>().resource::<Line>()
}

fn club() -> Rest {
    Rest::default().resource::<Team>().resource::<Player>().resource::<Voucher>().outbox(Outbox::default())
}

/// Account 1 with two alerts, and order 1 with one line and two settled payments.
async fn open_shop(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = TestApi::start_on(db, rest).await;
    let alerts = json!([{ "url": "a", "token": "first" }, { "url": "b", "token": "second" }]);
    create(&api, "/accounts", json!({ "balance": 1000, "alerts": alerts })).await;
    create(&api, "/orders", json!({ "total": 70, "payments": [{ "amount": 30 }, { "amount": 40 }] })).await;
    create(&api, "/lines", json!({ "order": "/orders/1", "amount": 70 })).await;
    db.execute("UPDATE order_payments SET settled = true").await;
    api
}

/// Teams 1 and 2, and players 1 and 2 in the first.
async fn open_club(db: &TestDatabase, rest: Rest) -> TestApi {
    let api = TestApi::start_on(db, rest).await;
    db.execute("INSERT INTO teams (signings) VALUES (0), (0); INSERT INTO players (team_id) VALUES (1), (1)").await;
    api
}

/// Project 1, with milestone 1 and tasks 1 and 2.
async fn open_project(db: &TestDatabase) -> TestApi {
    let rest = Rest::default().resource::<Project>().resource::<Milestone>().resource::<Task>();
    let api = TestApi::start_on(db, rest).await;
    create(&api, "/projects", json!({})).await;
    for path in ["/milestones", "/tasks", "/tasks"] {
        create(&api, path, json!({ "project": "/projects/1" })).await;
    }
    api
}

fn json_patch(api: &TestApi, target: &str, operation: Value) -> TestRequest {
    api.request("PATCH", target).body("application/json-patch+json", json!([operation]).to_string())
}

fn add_link(api: &TestApi, association: &str, uri: &str) -> TestRequest {
    api.request("POST", association).body("text/uri-list", uri)
}

/// The URL and the token of each alert of account 1.
async fn alerts(api: &TestApi) -> Value {
    let account = api.transaction(async |tx| tx.repository::<Account>().get(1).await).await.unwrap();
    account.alerts.iter().map(|alert| json!([alert.url, alert.token])).collect()
}

async fn number(tx: &mut Tx, query: &str) -> RestResult<i64> {
    use rest_runtime::{diesel, diesel_async::RunQueryDsl};
    let query = diesel::select(diesel::dsl::sql::<diesel::sql_types::BigInt>(&format!("({query})")));
    Ok(natively!(tx, |connection| query.get_result(connection).await)?)
}

async fn ask(api: &TestApi, query: &str) -> i64 {
    api.transaction(async |tx| number(tx, query).await).await.unwrap()
}

async fn execute(tx: &mut Tx, sql: &str) -> RestResult<()> {
    use rest_runtime::diesel_async::SimpleAsyncConnection;
    Ok(natively!(tx, |connection| connection.batch_execute(sql).await)?)
}

/// Makes a trigger that runs one statement for each row. `when` is like `AFTER INSERT ON fees`.
async fn add_trigger(db: &TestDatabase, when: &str, statement: &str) {
    let sql = match is_postgres(db) {
        true => format!(
            "CREATE FUNCTION act() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {statement}; RETURN new; END $$;
            CREATE TRIGGER act {when} FOR EACH ROW EXECUTE FUNCTION act()"
        ),
        false => format!("CREATE TRIGGER act {when} BEGIN {statement}; END"),
    };
    db.execute(&sql).await;
}

/// Returns once another PostgreSQL transaction waits for this one, or after a second or so if none has to.
async fn until_waited_for(tx: &mut Tx) -> RestResult<()> {
    let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))";
    for _ in 0..20 {
        if number(tx, waiting).await? > 0 {
            break;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    Ok(())
}
