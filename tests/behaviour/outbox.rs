//! The outbox, with sinks in this process.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Duration,
};

use rest_runtime::{
    outbox::{CloudEvent, Message, Sink, SinkError},
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase},
};
use rest_tests::on_both;

use crate::support::*;

#[derive(RestResource)]
#[rest(publish)]
pub struct Parcel {
    #[rest(id)]
    id: String,
    #[rest(default)]
    step: i64,
    #[rest(write_only)]
    pin: Option<String>,
    #[rest(decimal(24, 2))]
    worth: Option<Decimal>,
    next: Option<Link<Parcel>>,
}

pub const NEVER: Duration = Duration::from_secs(3600);

pub fn quick() -> Outbox {
    Outbox::default().backoff(Duration::from_millis(2), Duration::from_millis(50))
}

pub async fn start(db: &TestDatabase, outbox: Outbox) -> TestApi {
    TestApi::start_on(db, Rest::default().resource::<Parcel>().outbox(outbox)).await
}

/// Keeps each event that `accepts` lets through.
fn sink(log: &Log, accepts: impl Fn(&CloudEvent) -> bool + Send + Sync + 'static) -> impl Sink {
    let log = log.clone();
    move |event: CloudEvent| {
        std::future::ready(accepts(&event).then(|| log.push(event.json())).ok_or_else(|| SinkError::from("not now")))
    }
}

pub async fn drained(api: &TestApi) {
    eventually("the outbox is empty", async || api.outbox_control().unwrap().backlog().await.unwrap() == 0).await;
}

/// For each aggregate, a field of its events' data, in the order in which they first arrived.
pub fn first_arrivals(events: &[String], field: &str) -> BTreeMap<String, Vec<i64>> {
    let (mut seen, mut arrivals) = (std::collections::HashSet::new(), BTreeMap::<_, Vec<_>>::new());
    for event in
        events.iter().map(|text| text.parse::<Value>().unwrap()).filter(|event| seen.insert(event["id"].to_string()))
    {
        arrivals
            .entry(event["subject"].as_str().unwrap().to_owned())
            .or_default()
            .push(event["data"][field].as_i64().unwrap());
    }
    arrivals
}

/// Moves some parcels through their steps, all at once. Gives what must arrive.
pub async fn ship(api: &TestApi, parcels: usize, steps: std::ops::Range<i64>) -> BTreeMap<String, Vec<i64>> {
    let one = async |name: String| {
        for step in steps.clone() {
            assert!(api.put(&format!("/parcels/{name}"), json!({ "step": step })).await.status() < 300);
        }
        (name, (0..steps.end).collect())
    };
    futures_util::future::join_all((0..parcels).map(|number| one(format!("p{number}")))).await.into_iter().collect()
}

async fn assert_empty(db: &TestDatabase, table: &str) {
    db.execute(&format!(
        "CREATE TABLE empty_{table} (n integer CHECK (n = 0)); INSERT INTO empty_{table} SELECT count(*) FROM {table}"
    ))
    .await;
}

on_both!(
    async fn what_commits_arrives_as_a_cloud_event_and_nothing_else_does(db: TestDatabase) {
        let log = Log::default();
        let api = start(&db, quick().poll_interval(NEVER).sink("log", sink(&log, |_| true))).await;
        let trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
        api.post("/parcels", r#"{"id":"a b","pin":"hush","worth":1234567890123456789012.34}"#)
            .header("traceparent", trace)
            .await
            .expect_status(201);
        api.post("/parcels", json!({ "id": "a b" })).await.expect_status(409);
        api.patch("/parcels/a%20b", json!({ "step": 0 })).await.expect_status(200);
        uri_list(&api, "PUT", "/parcels/a%20b/next", &["/parcels/a%20b"]).await.expect_status(204);
        let job = async |tx: &mut Tx| {
            let undone = tx.transaction(async |tx| {
                tx.publish_message(Message::new("lost", "parcels", "a b"))
                    .await
                    .and(Err::<(), _>(RestError::conflict("no")))
            });
            assert!(undone.await.is_err());
            let parcel = tx.repository::<Parcel>().without_hooks().delete("a b").await?;
            tx.publish("parcel.burnt", &parcel).await
        };
        api.transaction(job).await.unwrap();
        drained(&api).await;

        let texts = log.take();
        assert!(texts[0].contains("1234567890123456789012.34") && !texts.concat().contains("hush"));
        let events: Vec<Value> = texts.iter().map(|text| text.parse().unwrap()).collect();
        assert_eq!(
            events.iter().map(|event| &event["type"]).collect::<Vec<_>>(),
            ["parcel.created", "parcel.updated", "parcel.deleted", "parcel.burnt"]
        );
        let envelope =
            ["specversion", "source", "subject", "datacontenttype", "traceparent"].map(|key| &events[0][key]);
        assert_eq!(envelope, ["1.0", "/parcels", "a b", "application/json", trace]);
        assert!(
            events[0]["id"].as_str().unwrap().parse::<Uuid>().is_ok()
                && events[0]["time"].as_str().unwrap().parse::<DateTime<Utc>>().is_ok()
        );
        assert_eq!((&events[1]["changed"], &events[1]["data"]["next"]), (&json!("next"), &json!("/parcels/a%20b")));
    }

    async fn two_relays_keep_each_aggregates_order_and_repeat_nothing(db: TestDatabase) {
        let (log, calls) = (Log::default(), Arc::new(AtomicUsize::new(0)));
        let flaky = || {
            let calls = calls.clone();
            quick().batch_size(16).sink("flaky", sink(&log, move |_| calls.fetch_add(1, Ordering::SeqCst) % 4 != 0))
        };
        let (first, second) = tokio::join!(start(&db, flaky()), start(&db, flaky()));
        ship(&first, 8, 0..10).await;
        let expected = ship(&second, 8, 10..20).await;
        drained(&first).await;
        let events = log.take();
        assert_eq!((first_arrivals(&events, "step"), events.len()), (expected, 160));
    }

    async fn a_parked_event_holds_up_only_its_own_aggregate_at_its_own_sink(db: TestDatabase) {
        let (picky, easy, failures, is_mended) =
            (Log::default(), Log::default(), Log::default(), Arc::new(AtomicBool::new(false)));
        let (mended, told) = (is_mended.clone(), failures.clone());
        let accepts = move |event: &CloudEvent| {
            mended.load(Ordering::SeqCst) || event.aggregate_id() == "p2" || event.event_type() != "parcel.created"
        };
        let stuck = |_: CloudEvent| std::future::pending::<Result<(), SinkError>>();
        let outbox = quick()
            .max_attempts(3)
            .sink("picky", sink(&picky, accepts))
            .sink("easy", sink(&easy, |_| true))
            .sink("stuck", stuck)
            .delivery_timeout(NEVER);
        let api = TestApi::start_on(
            &db,
            Rest::default().resource::<Parcel>().outbox(outbox).on_failure(move |failure| told.push(failure)),
        )
        .await;
        ship(&api, 3, 0..3).await;
        eventually("two are parked and the rest arrive", async || {
            (failures.len(), easy.len(), picky.len()) == (2, 9, 3)
        })
        .await;
        assert!(failures.take().iter().all(|text| text.contains("to `picky` failed for parcels/p")
            && text.ends_with("parked after 3 attempts: not now")));

        let control = api.outbox_control().unwrap();
        let mut parked = control.parked(10).await.unwrap();
        parked.sort_by_key(|parked| parked.event().aggregate_id().to_owned());
        let attempts = control.attempts(&parked[0]).await.unwrap();
        assert_eq!((parked[0].sink(), attempts.len(), attempts[0].error()), ("picky", 3, "not now"));
        is_mended.store(true, Ordering::SeqCst);
        control.retry(&parked[0]).await.unwrap();
        control.discard(&parked[1]).await.unwrap();
        assert_eq!(control.discard(&parked[1]).await.unwrap_err().status(), 404);
        control.forget_sink("stuck").await.unwrap();
        drained(&api).await;
        assert_eq!(
            first_arrivals(&picky.take(), "step").into_values().collect::<Vec<_>>(),
            [vec![0, 1, 2], vec![1, 2], vec![0, 1, 2]]
        );
    }

    async fn a_delayed_event_waits_and_holds_up_no_other(db: TestDatabase) {
        let log = Log::default();
        let api = start(&db, quick().poll_interval(NEVER).sink("log", sink(&log, |_| true))).await;
        let job = async |tx: &mut Tx| {
            for (step, delay) in [(3, Some(NEVER)), (2, Some(Duration::from_secs(2))), (1, None)] {
                let message = Message::new("reminder", "timers", 1).data(&json!({ "step": step }));
                tx.publish_message(if let Some(delay) = delay { message.delay(delay) } else { message }).await?;
            }
            Ok(())
        };
        api.transaction(job).await.unwrap();
        eventually("only the last is left", async || api.outbox_control().unwrap().backlog().await.unwrap() == 1).await;
        let mut steps = first_arrivals(&log.take(), "step").remove("1").unwrap();
        steps.sort_unstable();
        assert_eq!(steps, [1, 2]);
    }

    async fn a_dead_relays_work_is_taken_over_and_delivered_rows_are_pruned(db: TestDatabase) {
        let (log, holding) = (Log::default(), Log::default());
        let seen = holding.clone();
        let stuck = move |event: CloudEvent| {
            seen.push(event.id());
            std::future::pending::<Result<(), SinkError>>()
        };
        let dying = start(&db, quick().delivery_timeout(Duration::from_millis(500)).sink("log", stuck)).await;
        let expected = ship(&dying, 1, 0..3).await;
        eventually("it holds an event", async || holding.len() > 0).await;
        drop(dying);
        let heir = start(&db, quick().retention(Duration::ZERO).sink("log", sink(&log, |_| true))).await;
        drained(&heir).await;
        let events = log.take();
        assert!(events[0].contains(&holding.take()[0]), "the id stays the same");
        assert_eq!(first_arrivals(&events, "step"), expected);
        let left = diesel::dsl::sql::<diesel::sql_types::BigInt>(
            "SELECT (SELECT count(*) FROM rest_outbox) + (SELECT count(*) FROM rest_outbox_deliveries)",
        );
        let count = async |tx: &mut Tx| {
            Ok(crate::transactions::natively!(tx, |connection| rest_runtime::diesel_async::RunQueryDsl::get_result::<
                i64,
            >(left.clone(), connection)
            .await)?)
        };
        eventually("all is pruned", async || heir.transaction(count).await.unwrap() == 0).await;
    }

    async fn for_debezium_rows_are_written_and_deleted(db: TestDatabase) {
        let api = start(&db, Outbox::debezium()).await;
        api.take_round_trips();
        create(&api, "/parcels", json!({ "id": "a" })).await;
        let last = api.take_round_trips().pop().unwrap();
        assert!(
            last[0].starts_with("INSERT INTO rest_outbox (id, payload, aggregatetype, aggregateid, type")
                && last[2] == "COMMIT",
            "{last:?}"
        );
        assert_empty(&db, "rest_outbox").await;
    }

    async fn our_tables_can_be_made_by_hand_and_a_newer_format_is_refused(db: TestDatabase) {
        let rest =
            || Rest::default().resource::<Parcel>().outbox(Outbox::default()).idempotency_keys(NEVER).activity_log();
        assert!(start_error(&db, rest()).await.contains("CREATE TABLE IF NOT EXISTS \"rest_outbox\""));
        db.execute(&rest().schema_sql(db.connect().await.backend()).unwrap()).await;
        assert!(rest().database(db.connect().await).build().await.is_ok());
        db.execute("UPDATE rest_formats SET version = 99 WHERE name = 'outbox'").await;
        assert!(
            start_error(&db, rest().create_tables())
                .await
                .contains("in format 99, and this program knows formats up to 2")
        );
        assert!(start_error(&db, Rest::default().resource::<Parcel>()).await.contains("needs `.outbox(...)`"));
    }
);

#[tokio::test]
async fn a_relay_elsewhere_hears_of_each_commit_however_late() {
    let Some(db) = rest_tests::postgres().await else { return };
    let (log, writer) = (Log::default(), start(&db, Outbox::default()).await);
    let _relay =
        TestApi::start_on(&db, Rest::default().outbox(quick().poll_interval(NEVER).sink("log", sink(&log, |_| true))))
            .await;
    let slow = async |tx: &mut Tx| {
        tx.repository().create(Parcel { id: "slow".into(), step: 7, pin: None, worth: None, next: None }).await?;
        tx.repository::<Parcel>().count(Condition::all()).await?;
        ship(&writer, 1, 0..3).await;
        eventually("later events overtake it", async || log.len() == 3).await;
        Ok(())
    };
    writer.transaction(slow).await.unwrap();
    eventually("the slow one arrives", async || log.len() == 4).await;
    assert_eq!(first_arrivals(&log.take(), "step")["slow"], [7]);
}
