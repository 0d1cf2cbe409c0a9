//! The sinks against real brokers, which are stopped and brought back on the way.

use futures_util::StreamExt;
use lapin::{options::*, types::FieldTable};
use rest_runtime::{
    outbox::{ActiveMq, Nats, RabbitMq},
    prelude::*,
    testing::{TestApi, TestDatabase},
};
use rest_tests::service_url;

use crate::{outbox::*, support::*};

async fn control(action: &'static str, broker: &'static str) {
    let script =
        std::env::var("TEST_SERVICES").expect("TEST_SERVICES must name the script that stops and starts the brokers");
    assert!(
        tokio::task::spawn_blocking(move || std::process::Command::new(script).args([action, broker]).status())
            .await
            .unwrap()
            .unwrap()
            .success()
    );
}

/// One API on each database, whose events no receiver takes yet: the first is parked for that reason.
async fn start_unreceived(outbox: impl Fn(&str) -> Outbox, names: &[String; 2], reason: &str) -> Vec<TestApi> {
    let mut apis = Vec::new();
    for (db, name) in [Some(TestDatabase::sqlite()), rest_tests::postgres().await].iter().flatten().zip(names) {
        let impatient = TestApi::start_on(
            db,
            Rest::default().resource::<Parcel>().outbox(outbox(name).max_attempts(1)).on_failure(drop),
        )
        .await;
        ship(&impatient, 1, 0..1).await;
        let control = impatient.outbox_control().unwrap();
        eventually("it is parked", async || control.parked(1).await.unwrap().len() == 1).await;
        let attempts = control.attempts(&control.parked(1).await.unwrap()[0]).await.unwrap();
        assert!(attempts[0].error().contains(reason), "{attempts:?}");
        impatient.shutdown().await;
        apis.push(start(db, outbox(name).max_attempts(100_000)).await);
    }
    apis
}

/// Gives what must have arrived from each API.
async fn ship_through_an_outage(
    apis: &[TestApi],
    broker: &'static str,
) -> std::collections::BTreeMap<String, Vec<i64>> {
    let mut expected = Default::default();
    for api in apis {
        let outbox = api.outbox_control().unwrap();
        outbox.retry(&outbox.parked(1).await.unwrap()[0]).await.unwrap();
        ship(api, 4, 0..5).await;
    }
    control("stop", broker).await;
    for api in apis {
        expected = ship(api, 4, 5..10).await;
        api.post("/parcels", json!({ "id": "p0", "step": -1 })).await.expect_status(409);
    }
    control("start", broker).await;
    for api in apis {
        drained(api).await;
    }
    expected
}

fn unique_names() -> [String; 2] {
    [(); 2].map(|()| format!("test{}", Uuid::now_v7().simple()))
}

#[tokio::test]
async fn rabbitmq_gets_every_event_in_order() {
    let Some(url) = service_url("TEST_RABBITMQ_URL", "RabbitMQ") else { return };
    let connect = async || {
        let connection = lapin::Connection::connect(&url, lapin::ConnectionProperties::default()).await.unwrap();
        (connection.create_channel().await.unwrap(), connection)
    };
    let (names, (channel, _connection)) = (unique_names(), connect().await);
    for name in &names {
        let durable = ExchangeDeclareOptions { durable: true, ..Default::default() };
        channel
            .exchange_declare(name.as_str().into(), lapin::ExchangeKind::Topic, durable, FieldTable::default())
            .await
            .unwrap();
    }
    let apis = start_unreceived(
        |name| quick().sink("rabbit", RabbitMq::new(&url, name).unwrap()),
        &names,
        "no queue is bound",
    )
    .await;
    for name in &names {
        let durable = QueueDeclareOptions { durable: true, ..Default::default() };
        channel.queue_declare(name.as_str().into(), durable, FieldTable::default()).await.unwrap();
        channel
            .queue_bind(
                name.as_str().into(),
                name.as_str().into(),
                "parcel.*".into(),
                QueueBindOptions::default(),
                FieldTable::default(),
            )
            .await
            .unwrap();
    }
    let expected = ship_through_an_outage(&apis, "rabbitmq").await;

    let (channel, _connection) = connect().await;
    for name in &names[..apis.len()] {
        let mut events = Vec::new();
        while let Some(message) =
            channel.basic_get(name.as_str().into(), BasicGetOptions { no_ack: true }).await.unwrap()
        {
            let event = String::from_utf8(message.data.clone()).unwrap();
            assert!(event.contains(message.properties.message_id().as_ref().unwrap().as_str()));
            events.push(event);
        }
        assert_eq!(first_arrivals(&events, "step"), expected);
    }
}

/// It runs after the outage, since it needs the same server.
async fn two_sinks_share_a_stream(url: &str) {
    let ([name, _], jetstream) = (unique_names(), async_nats::jetstream::new(async_nats::connect(url).await.unwrap()));
    let config = async_nats::jetstream::stream::Config {
        name: name.clone(),
        subjects: vec![format!("{name}.>")],
        ..Default::default()
    };
    let mut stream = jetstream.create_stream(config).await.unwrap();
    let sink = |prefix: &str| Nats::new(url, &format!("{name}.{prefix}")).unwrap();
    let api =
        start(&TestDatabase::sqlite(), quick().sink("one", sink("a")).sink("two", sink("b")).sink("twö\n", sink("b")))
            .await;
    ship(&api, 1, 0..2).await;
    drained(&api).await;
    assert_eq!(stream.info().await.unwrap().state.messages, 6);
}

#[tokio::test]
async fn jetstream_gets_every_event_once_and_in_order() {
    let Some(url) = service_url("TEST_NATS_URL", "NATS") else { return };
    let (names, connect) =
        (unique_names(), async || async_nats::jetstream::new(async_nats::connect(&url).await.unwrap()));
    let apis = start_unreceived(|name| quick().sink("nats", Nats::new(&url, name).unwrap()), &names, "no stream").await;
    for name in &names {
        let config = async_nats::jetstream::stream::Config {
            name: name.clone(),
            subjects: vec![format!("{name}.>")],
            ..Default::default()
        };
        connect().await.create_stream(config).await.unwrap();
    }
    let expected = ship_through_an_outage(&apis, "nats").await;
    two_sinks_share_a_stream(&url).await;

    for (name, api) in names.iter().zip(&apis) {
        let again = async |tx: &mut Tx| {
            let forget = "UPDATE rest_outbox_deliveries SET state = 'ready' WHERE seq = 1";
            Ok(crate::transactions::natively!(tx, |connection| {
                rest_runtime::diesel_async::SimpleAsyncConnection::batch_execute(connection, forget).await
            })?)
        };
        api.transaction(again).await.unwrap();
        drained(api).await;
        let mut stream = connect().await.get_stream(name).await.unwrap();
        assert_eq!(stream.info().await.unwrap().state.messages, 40, "the repeat was dropped");
        let text =
            async |number| String::from_utf8(stream.get_raw_message(number).await.unwrap().payload.to_vec()).unwrap();
        assert_eq!(
            first_arrivals(&futures_util::stream::iter(1..=40).then(text).collect::<Vec<_>>().await, "step"),
            expected
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_jms_consumer_gets_every_event_in_order_though_activemq_restarts_under_them() {
    let Some(url) = service_url("TEST_ACTIVEMQ_URL", "ActiveMQ") else { return };
    let (names, mut apis) = (unique_names(), Vec::new());
    let databases: Vec<_> =
        [Some(TestDatabase::sqlite()), rest_tests::postgres().await].into_iter().flatten().collect();
    for (db, name) in databases.iter().zip(&names) {
        apis.push(start(db, quick().max_attempts(5).sink("jms", ActiveMq::new(&url, name).unwrap())).await);
    }
    let ship_on_all = async |steps: std::ops::Range<i64>| {
        futures_util::future::join_all(apis.iter().map(|api| ship(api, 4, steps.clone()))).await.remove(0)
    };
    ship_on_all(0..5).await;
    drained(&apis[0]).await;
    let (mut step, is_stopped) = (5, std::sync::atomic::AtomicBool::new(false));
    let stop = async {
        control("stop", "activemq").await;
        is_stopped.store(true, std::sync::atomic::Ordering::SeqCst);
    };
    tokio::join!(stop, async {
        while !is_stopped.load(std::sync::atomic::Ordering::SeqCst) && step < 500 {
            ship_on_all(step..step + 1).await;
            step += 1;
        }
    });
    let expected = ship_on_all(step..step + 5).await;
    control("start", "activemq").await;

    let [classes, jms_url] = ["TEST_JMS_CLASSES", "TEST_JMS_URL"].map(|name| std::env::var(name).unwrap());
    for (api, name) in apis.iter().zip(&names) {
        drained(api).await;
        let consumer =
            std::process::Command::new("java").args(["-cp", &classes, "Consumer", &jms_url, name]).output().unwrap();
        assert!(consumer.status.success(), "{}", String::from_utf8_lossy(&consumer.stderr));
        let mut events = Vec::new();
        for line in String::from_utf8(consumer.stdout).unwrap().lines() {
            let [jms_type, id, group, text] = line.splitn(4, '\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let event: rest_runtime::serde_json::Value = text.parse().unwrap();
            assert_eq!([&event["type"], &event["id"], &event["partitionkey"]], [jms_type, id, group]);
            events.push(text.to_owned());
        }
        assert_eq!(first_arrivals(&events, "step"), expected);
    }
}
