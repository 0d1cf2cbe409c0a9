//! Logs, spans and metrics. They are set up for the whole process, so this test has one to itself.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use metrics_exporter_prometheus::PrometheusBuilder;
use rest_runtime::{
    outbox::{LogSink, Message},
    prelude::*,
    testing::{TestApi, TestDatabase},
};

#[derive(RestResource)]
struct Login {
    #[rest(id)]
    id: i64,
    #[rest(write_only, unique, validate(length(max = 12)))]
    password: String,
}

struct Events;

#[repository_event_handler(Login)]
impl Events {
    #[after_save]
    fn fail() -> RestResult<()> {
        tracing::info!("inside the hook");
        Err(RestError::internal("the mail server is down"))
    }
}

struct Mailer;

#[repository_event_handler(Login)]
impl Mailer {
    #[after_create]
    async fn greet() {
        std::future::pending().await
    }
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Captured {
    fn take(&self) -> String {
        String::from_utf8(std::mem::take(&mut self.0.lock().unwrap())).unwrap()
    }
}

impl std::io::Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn operators_see_causes_and_never_a_write_only_value() {
    let (captured, prometheus) = (Captured::default(), PrometheusBuilder::new().install_recorder().unwrap());
    let writer = captured.clone();
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::TRACE)
        .with_ansi(false)
        .with_writer(move || writer.clone())
        .init();
    for db in [Some(TestDatabase::sqlite()), rest_tests::postgres().await].into_iter().flatten() {
        let api = TestApi::start_on(&db, Rest::default().resource::<Login>().handler(Events)).await;
        for (password, status) in [("hunter2", 201), ("hunter2", 409), ("hunter2 and more", 400)] {
            api.post("/logins", json!({ "password": password })).await.expect_status(status);
        }
        let trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
        let problem = api
            .patch("/logins/1", json!({ "password": "hunter2!" }))
            .header("traceparent", trace)
            .header("x-request-id", "r-1")
            .await
            .expect_status(500);
        assert!(!problem.text().contains("mail"));

        let log = captured.take();
        assert!(
            log.contains(&format!(
                "incident {}: the mail server is down",
                problem.json()["incident"].as_str().unwrap()
            )),
            "{log}"
        );
        for of_request in ["inside the hook", "incident ", "access: method=PATCH path=\"/logins/1\" status=500"] {
            assert!(log.lines().any(|line| line.contains(of_request) && line.contains("request_id=\"r-1\"")), "{log}");
        }
        let line = log.lines().find(|line| line.contains("inside the hook")).unwrap();
        assert!(
            ["request{method=PATCH route=\"/logins/{id}\"", trace, "transaction{", "hook{name=\"Events::fail\""]
                .iter()
                .all(|part| line.contains(part)),
            "{line}"
        );
        assert!(
            log.contains("route DELETE /logins/{id}") && log.contains("INSERT INTO") && !log.contains("hunter2"),
            "{log}"
        );
    }
    overload_is_warned_of(&captured).await;
    let _api = an_unserved_sink_is_warned_of(&captured).await;
    let metrics = prometheus.render();
    for series in [
        r#"rest_request_duration_seconds_count{method="POST",route="/logins",status="409"}"#,
        r#"rest_transactions_total{outcome="rolled_back"}"#,
        r#"rest_pool_connections{pool="primary",state="in_use"}"#,
        r#"rest_pool_size{pool="readers"} 10"#,
        r#"rest_pool_waiting{pool="primary"}"#,
        r#"rest_outbox_backlog{sink="retired"} 1"#,
        r#"rest_outbox_parked{sink="retired"} 0"#,
        r#"rest_outbox_lag_seconds{sink="retired"}"#,
    ] {
        assert!(metrics.contains(series), "{metrics}");
    }
}

async fn overload_is_warned_of(captured: &Captured) {
    let limits = Limits::default().concurrent_requests(1).request_timeout(Duration::from_secs(2));
    let api = TestApi::start(Rest::default().resource::<Login>().handler(Mailer).limits(limits)).await;
    let hanging = tokio::spawn(api.post("/logins", json!({ "password": "a" })).into_future());
    tokio::time::sleep(Duration::from_millis(1500)).await;
    for _ in 0..20 {
        api.get("/logins?password=hush").await.expect_status(503);
    }
    hanging.await.unwrap().expect_status(503);
    let log = captured.take();
    let warnings: Vec<&str> = log.lines().filter(|line| line.contains("WARN")).collect();
    assert_eq!((warnings.len(), log.matches("status=503").count(), log.contains("hush")), (2, 21, false), "{log}");
    for (warning, limit) in warnings.into_iter().zip(["`concurrent_requests`", "`request_timeout`"]) {
        assert!(
            [limit, "the hook Mailer::greet has not returned", "request_id="].iter().all(|part| warning.contains(part)),
            "{warning}"
        );
    }
}

async fn an_unserved_sink_is_warned_of(captured: &Captured) -> TestApi {
    let db = TestDatabase::sqlite();
    let outbox = Outbox::default().first_sinks_within(Duration::ZERO).sink("retired", LogSink);
    TestApi::start_on(&db, Rest::default().outbox(outbox)).await.shutdown().await;
    let outbox = Outbox::default().status_interval(Duration::from_millis(20)).unserved_after(Duration::ZERO);
    let api = TestApi::start_on(&db, Rest::default().outbox(outbox)).await;
    api.transaction(async |tx| tx.publish_message(Message::new("tick", "clocks", 1)).await).await.unwrap();
    tokio::time::sleep(Duration::from_secs(1)).await;
    let log = captured.take();
    assert!(log.contains("the sink `retired` is new, and gets the events from now on"), "{log}");
    assert_eq!(log.matches("no node serves the sink `retired`").count(), 1, "{log}");
    api
}
