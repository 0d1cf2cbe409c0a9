//! The tables that let any node report on a background import.
//!
//! An import has at most one outcome, and success is inserted in the transaction of its last rows. So an import that
//! was given up for dead can no longer commit, and one that has committed cannot be given up. The outcome has a table
//! of its own because, above read committed, that transaction could not update a row that heartbeats have changed.

use std::time::Duration;

use rest_store::{
    Dialect, OwnSchema, Rows,
    catalog::Column,
    create_own_table,
    model::{Kind, Value, now},
    own_table,
};
use uuid::Uuid;

use crate::{RestResult, Tx};

pub(super) static SCHEMA: OwnSchema = OwnSchema {
    name: "import",
    tables: &["rest_imports", "rest_import_outcomes"],
    create: first_format,
    upgrades: &[],
};

fn first_format(dialect: &dyn Dialect) -> Vec<String> {
    let imports = [
        Column::new("id", Kind::Uuid),
        Column::new("caller", Kind::Text).optional(),
        Column::new("rows_total", Kind::I64),
        Column::new("rows_done", Kind::I64),
        Column::new("alive_at", Kind::Timestamp),
    ];
    let outcomes =
        [Column::new("id", Kind::Uuid), Column::new("succeeded", Kind::Bool), Column::new("body", Kind::Text)];
    let tables = [own_table("rest_imports", 1, imports), own_table("rest_import_outcomes", 1, outcomes)];
    tables.iter().flat_map(|table| create_own_table(dialect, table)).collect()
}

/// Each holds the JSON that a client who waited would have got.
pub(super) enum Outcome {
    Succeeded(String),
    Failed(String),
}

pub(super) struct Entry {
    pub(super) caller: Option<String>,
    pub(super) rows_total: usize,
    pub(super) rows_done: usize,
    /// The time since its last sign of life.
    pub(super) silence: Duration,
    pub(super) outcome: Option<Outcome>,
}

async fn run(tx: &mut Tx, sql: &str, values: Vec<Value>, returns: &[Kind]) -> RestResult<Rows> {
    let statement = tx.engine().store.dialect().statement(sql, values);
    let statement = if returns.is_empty() { statement } else { statement.returning(returns) };
    Ok(tx.run(vec![statement]).await?.pop().unwrap_or_default())
}

async fn change(tx: &mut Tx, sql: &str, values: Vec<Value>) -> RestResult<()> {
    run(tx, sql, values, &[]).await.map(drop)
}

pub(super) async fn open(tx: &mut Tx, id: Uuid, rows_total: usize) -> RestResult<()> {
    let caller = tx.caller_name().map_or(Value::Null, Value::Text);
    let sql = "INSERT INTO rest_imports (id, caller, rows_total, rows_done, alive_at) VALUES ($1, $2, $3, 0, $4)";
    change(tx, sql, vec![Value::Uuid(id), caller, Value::Int(rows_total as i64), Value::Timestamp(now())]).await
}

pub(super) async fn forget_older_than(tx: &mut Tx, age: Duration) -> RestResult<()> {
    let start = chrono::TimeDelta::from_std(age).ok().and_then(|age| now().checked_sub_signed(age));
    let Some(start) = start.filter(|start| start.timestamp() > 0).map(Value::Timestamp) else {
        return Ok(());
    };
    let sql = "DELETE FROM rest_import_outcomes WHERE id IN (SELECT id FROM rest_imports WHERE alive_at < $1)";
    change(tx, sql, vec![start.clone()]).await?;
    change(tx, "DELETE FROM rest_imports WHERE alive_at < $1", vec![start]).await
}

pub(super) async fn note_progress(tx: &mut Tx, id: Uuid, rows_done: usize) -> RestResult<()> {
    let sql = "UPDATE rest_imports SET rows_done = $1, alive_at = $2 WHERE id = $3";
    change(tx, sql, vec![Value::Int(rows_done as i64), Value::Timestamp(now()), Value::Uuid(id)]).await
}

/// Fails if there is an outcome already.
pub(super) async fn close(tx: &mut Tx, id: Uuid, outcome: Outcome) -> RestResult<()> {
    let (succeeded, body) = match outcome {
        Outcome::Succeeded(body) => (true, body),
        Outcome::Failed(body) => (false, body),
    };
    let sql = "INSERT INTO rest_import_outcomes (id, succeeded, body) VALUES ($1, $2, $3)";
    change(tx, sql, vec![Value::Uuid(id), Value::Bool(succeeded), Value::Text(body)]).await
}

pub(super) async fn find(tx: &mut Tx, id: Uuid) -> RestResult<Option<Entry>> {
    let sql = "SELECT i.caller, i.rows_total, i.rows_done, i.alive_at, o.succeeded, o.body \
               FROM rest_imports i LEFT JOIN rest_import_outcomes o ON o.id = i.id WHERE i.id = $1";
    let kinds = [Kind::Text, Kind::I64, Kind::I64, Kind::Timestamp, Kind::Bool, Kind::Text];
    let row = run(tx, sql, vec![Value::Uuid(id)], &kinds).await?.pop();
    let Some(Ok([caller, Value::Int(total), Value::Int(done), Value::Timestamp(alive_at), succeeded, body])) =
        row.map(<[Value; 6]>::try_from)
    else {
        return Ok(None);
    };
    Ok(Some(Entry {
        caller: (!caller.is_null()).then(|| caller.to_text().into_owned()),
        rows_total: total as usize,
        rows_done: done as usize,
        silence: (now() - alive_at).to_std().unwrap_or_default(),
        outcome: match (succeeded, body) {
            (Value::Bool(true), Value::Text(body)) => Some(Outcome::Succeeded(body)),
            (_, Value::Text(body)) => Some(Outcome::Failed(body)),
            _ => None,
        },
    }))
}
