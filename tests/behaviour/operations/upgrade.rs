//! The outbox's tables of version 0.1.0, under this release.

use rest_runtime::diesel_async::SimpleAsyncConnection;

use super::*;
use crate::{stored_formats::copy_of_first_release, transactions::natively};

/// As version 0.1.0 publishes it.
fn old_event(slug: &str, verb: &str) -> String {
    format!(
        "INSERT INTO rest_outbox (id, payload, aggregatetype, aggregateid, type, delayed_until)
        VALUES ('{}', '{{}}', 'articles', '{slug}', 'article.{verb}', NULL);",
        Uuid::now_v7()
    )
}

/// As its relay dispatches the newest event.
fn old_dispatch(state: &str) -> String {
    let newest = "WHERE seq = (SELECT max(seq) FROM rest_outbox)";
    format!(
        "UPDATE rest_outbox SET dispatched_at = '2026-01-01 00:00:00+00:00' {newest};
        INSERT INTO rest_outbox_deliveries (seq, sink, aggregate, state, due_at, attempts)
        SELECT seq, 'strict', aggregatetype || '/' || aggregateid, '{state}', dispatched_at, 0 FROM rest_outbox {newest};"
    )
}

on_both!(
    async fn a_rows_new_events_come_after_those_that_were_parked_and_waiting(db: TestDatabase) {
        let db = copy_of_first_release(&db).await;
        TestApi::start_on(&db, Rest::default().resource::<Unpublished>())
            .await
            .put("/articles/draft", json!({}))
            .await
            .expect_status(201);
        let old = [
            old_event("draft", "created"),
            old_dispatch("parked"),
            old_event("draft", "edited"),
            old_dispatch("waiting"),
        ];
        db.execute(&(old.concat() + &old_event("draft", "checked"))).await;

        let (events, late) = (Log::default(), Log::default());
        let outbox = eager().sink("strict", willing(&events)).only_types("strict", ["article.*"]);
        let api =
            TestApi::start_on(&db, shop(outbox.sink("willing", async |_| Ok(())).sink("late", willing(&late)))).await;
        api.patch("/articles/draft", json!({ "slug": "final" })).await.expect_status(200);
        soon("a new sink has what was published since", async || late.len() == 2).await;
        assert_eq!(events.len(), 0);
        api.outbox_control().unwrap().retry_all().await.unwrap();
        assert_eq!(arrivals(&api, &events).await, ["draft created", "draft edited", "draft checked", "final updated"]);
        assert_eq!(late.take(), ["draft checked", "final updated"]);
    }

    async fn an_old_node_still_publishes_and_its_relay_can_take_nothing(db: TestDatabase) {
        let (db, events) = (copy_of_first_release(&db).await, Log::default());
        let api = TestApi::start_on(&db, shop(eager().sink("willing", willing(&events)))).await;
        let run = async |sql: &str| {
            api.transaction(async |tx| Ok(natively!(tx, |connection| connection.batch_execute(sql).await)?)).await
        };
        let old_lease = "UPDATE rest_outbox_deliveries SET due_at = '2100-01-01 00:00:00+00:00' WHERE state = 'ready'";
        for refused in [&old_dispatch("ready"), old_lease] {
            assert_says(&run(refused).await.unwrap_err().to_string(), &["due_at"]);
        }
        run(&old_event("old", "created")).await.unwrap();
        soon("its event arrives", async || events.len() == 1).await;
    }

    async fn without_create_tables_start_up_prints_the_upgrade(db: TestDatabase) {
        let db = copy_of_first_release(&db).await;
        let rest = || Rest::default().outbox(eager());
        let error = start_error(&db, rest()).await;
        db.execute(error.split_once("or run\n").unwrap().1).await;
        let api = rest().database(db.connect().await).build().await.unwrap();
        assert_eq!(api.outbox_control().unwrap().parked(10).await.unwrap().len(), 1);
    }
);

/// The table of an [`Article`], for an API that has no outbox.
#[derive(RestResource)]
#[rest(path = "articles", table = "articles")]
struct Unpublished {
    #[rest(id)]
    id: i64,
    #[rest(lookup)]
    slug: String,
}

#[tokio::test]
async fn the_upgrade_waits_for_a_transaction_that_has_published() {
    let Some(db) = rest_tests::postgres().await else { return };
    let db = copy_of_first_release(&db).await;
    let slow = format!("BEGIN; {} SELECT pg_sleep(2.5); COMMIT", old_event("slow", "created"));
    let events = Log::default();
    let upgrade = async {
        sleep(A_WHILE / 2).await;
        TestApi::start_on(&db, shop(eager().sink("willing", willing(&events)))).await
    };
    let ((), _api) = tokio::join!(db.execute(&slow), upgrade);
    soon("its event arrives", async || events.len() == 1).await;
}
