//! Logs, spans and metrics. They are set up for the whole process, so this test has one to itself.

use std::sync::{Arc, Mutex};

use metrics_exporter_prometheus::PrometheusBuilder;
use rest_runtime::{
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

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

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
            .await
            .expect_status(500);
        assert!(!problem.text().contains("mail"));

        let log = String::from_utf8(std::mem::take(&mut captured.0.lock().unwrap())).unwrap();
        assert!(
            log.contains(&format!(
                "incident {}: the mail server is down",
                problem.json()["incident"].as_str().unwrap()
            )),
            "{log}"
        );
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
    let metrics = prometheus.render();
    for series in [
        r#"rest_request_duration_seconds_count{method="POST",route="/logins",status="409"}"#,
        r#"rest_transactions_total{outcome="rolled_back"}"#,
    ] {
        assert!(metrics.contains(series), "{metrics}");
    }
}
