//! Tables that other programs made and filled: they are read right, or we say what is wrong.

mod columns;
mod digits;
mod ids;
mod links;
mod misfits;
mod spellings;

use rest_runtime::{
    Exports,
    diesel::{dsl::sql, sql_types::Text},
    diesel_async::RunQueryDsl,
    poem::{Endpoint, Request},
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

/// The definition of an id that the database generates.
fn serial(db: &TestDatabase) -> &'static str {
    if is_postgres(db) { "serial PRIMARY KEY" } else { "integer PRIMARY KEY" }
}

/// What a query for one column of text finds.
async fn stored(api: &TestApi, query: &str) -> Vec<String> {
    let found = api.transaction(async |tx| {
        if tx.backend() == Backend::Sqlite {
            Ok(sql::<Text>(query).load(&mut tx.sqlite().await?).await?)
        } else {
            Ok(sql::<Text>(query).load(&mut tx.postgres().await?).await?)
        }
    });
    found.await.unwrap()
}

/// The ids on all pages, or the status of the page that failed.
async fn follow_cursors(api: &TestApi, first: &str) -> Result<Vec<Value>, u16> {
    let (mut ids, mut target) = (Vec::new(), first.to_owned());
    for _ in 0..10 {
        let page = api.get(&target).await;
        if page.status() != 200 {
            return Err(page.status());
        }
        ids.extend(items(&page).iter().map(|item| item["id"].clone()));
        match page.json()["_links"]["next"]["href"].as_str() {
            Some(next) => target = next.to_owned(),
            None => return Ok(ids),
        }
    }
    panic!("{first} does not end: {}", json!(ids));
}

/// The first cell of each row of a small CSV export.
async fn exported_ids(api: &TestApi, target: &str) -> Vec<i32> {
    let response = api.get_response(Request::builder().uri_str(target).header("accept", "text/csv").finish()).await;
    assert_eq!(response.status(), 200);
    let file = response.into_body().into_bytes_limit(4096).await.expect("the export must end");
    let rows = std::str::from_utf8(&file).unwrap().lines().skip(1);
    rows.map(|row| row.split(',').next().unwrap().parse().unwrap()).collect()
}
