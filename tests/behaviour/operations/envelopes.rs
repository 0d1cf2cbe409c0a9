//! Events are valid CloudEvents, whatever they are about.

use super::*;

/// The `source` or `subject` of the first event.
async fn first_attribute(events: &Log, name: &str) -> String {
    soon("the event arrives", async || events.len() > 0).await;
    let event: Value = events.take()[0].parse().unwrap();
    event[name].as_str().unwrap().to_owned()
}

/// Either start-up refuses it, or the events have one that is valid.
#[tokio::test]
async fn a_source_is_a_uri_reference() {
    for given in ["my shop", ""] {
        let (db, events) = (TestDatabase::sqlite(), Log::default());
        let rest = shop(eager().source(given).sink("log", keeper(&events)));
        match rest.database(db.connect().await).create_tables().build().await {
            Err(error) => assert_says(&error.to_string(), &["source"]),
            Ok(api) => {
                let job = async |tx: &mut Tx| tx.repository().create(Order { id: "a".into(), note: None }).await;
                api.transaction(job).await.unwrap();
                let source = first_attribute(&events, "source").await;
                assert!(!source.is_empty() && !source.contains(' '), "{source:?}");
            }
        }
    }
}

/// Either the id is refused, or the subject spells it in another way.
#[tokio::test]
async fn a_subject_has_no_control_characters() {
    let events = Log::default();
    let api = TestApi::start(shop(eager().sink("log", keeper(&events)))).await;
    let answer = api.post("/orders", json!({ "id": "two\nlines" })).await;
    if answer.status() != 400 {
        answer.expect_status(201);
        let subject = first_attribute(&events, "subject").await;
        assert!(!subject.contains(char::is_control), "{subject:?}");
    }
}
