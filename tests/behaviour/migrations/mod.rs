//! From one model to the next, with the data that is there.

mod command_line;
mod drawn;
mod foreign;
mod links;
mod pairs;
mod start_up;
mod values;

use std::collections::BTreeSet;

use rest_runtime::{
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_store::{
    Changes, Intent, Plan, Script, Statement, Wishes,
    catalog::Catalog,
    model::{Kind, Model, Value},
};
use rest_tests::on_both;

use crate::support::*;

/// A line for each column, index and foreign key. The order of columns is left out, since an added one is the last.
async fn outline(db: &TestDatabase) -> BTreeSet<String> {
    let database = db.connect().await;
    let mut lines = BTreeSet::new();
    for listed in database.list_tables().await.unwrap().iter().filter(|table| table.is_in_default_schema) {
        let table = database.describe(listed).await.unwrap();
        let name = &table.name;
        for column in &table.columns {
            let facts = (&column.declared, column.nullable, &column.default, column.is_serial);
            lines.insert(format!("{name}.{} {facts:?}", column.name));
        }
        for index in &table.indexes {
            let facts = (&index.columns, index.is_unique, index.is_primary, index.condition.is_some());
            lines.insert(format!("{name} index {} {facts:?}", index.name));
        }
        for link in &table.links {
            let own_name = if is_postgres(db) { &link.name } else { "" };
            lines.insert(format!(
                "{name} link {own_name} {:?}",
                (&link.columns, &link.target, &link.referred, &link.on_delete)
            ));
        }
    }
    lines
}

#[track_caller]
fn assert_alike(found: &BTreeSet<String>, expected: &BTreeSet<String>, context: &str) {
    let (spare, missing) = (Vec::from_iter(found - expected), Vec::from_iter(expected - found));
    assert!(found == expected, "spare: {spare:#?}\nmissing: {missing:#?}\n{context}");
}

async fn rows(db: &TestDatabase, query: &str, kinds: &[Kind]) -> Vec<Vec<Value>> {
    let mut lease = db.connect().await.lease(Intent::Write).await.unwrap();
    lease
        .run(vec![Statement::plain(query).returning(kinds)])
        .await
        .unwrap_or_else(|error| panic!("{error}: {query}"))
        .remove(0)
}

async fn texts(db: &TestDatabase, query: &str) -> Vec<String> {
    rows(db, query, &[Kind::Text]).await.concat().into_iter().map(Value::into_text).collect()
}

/// With the texts of `up.sql` and `down.sql`.
async fn migration(db: &TestDatabase, models: &[&'static Model], wishes: &Wishes) -> (Plan, String, String) {
    let database = db.connect().await;
    let changes = Changes::new(&database, Catalog::build(models).unwrap(), &[]).unwrap();
    let plan = changes.plan(wishes).await.unwrap();
    let [up, down] =
        [&plan.up, &plan.down].map(|Script { statements, is_framed }| changes.spell(statements, *is_framed));
    (plan, up, down)
}
