//! The server that the fault tests kill. `node bookshop` serves the bookshop instead, `node hasty` has short
//! timeouts, and `node debezium` publishes for that.

use std::{env, time::Duration};

use rest_runtime::{outbox::Webhook, prelude::*};

#[derive(RestResource)]
#[rest(publish)]
struct Counter {
    #[rest(id)]
    id: String,
    #[rest(default)]
    value: i64,
}

struct Events;

#[repository_event_handler]
impl Events {
    /// After the event and the log entry have been written.
    #[after_create]
    #[after_save]
    fn refuse(counter: &Counter) -> RestResult<()> {
        if counter.value < 0 { Err(RestError::conflict("negative")) } else { Ok(()) }
    }

    /// Long enough to be frozen with the row locked.
    #[after_save]
    async fn linger(_counter: &Counter, request: Option<&RequestHead>) {
        if request.is_some_and(|request| request.header("x-linger").is_some()) {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    #[after_commit(create)]
    async fn follow_up(counter: &Counter, transactions: Transactions) -> RestResult<()> {
        if counter.id.starts_with("slow") {
            tokio::time::sleep(Duration::from_millis(500)).await;
            transactions
                .run(async |tx| tx.repository().append(Counter { id: format!("after {}", counter.id), value: 0 }).await)
                .await?;
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut outbox = Outbox::default()
        .delivery_timeout(Duration::from_secs(1))
        .backoff(Duration::from_millis(20), Duration::from_millis(200))
        .max_attempts(1000);
    if let Ok(url) = env::var("WEBHOOK_URL") {
        outbox = outbox.sink("webhook", Webhook::new(&url, &env::var("WEBHOOK_SECRET")?)?);
    }
    let counters = || Rest::default().resource::<Counter>().handler(Events).exposed_activity_log().health_checks();
    let database = Database::builder(&env::var("DATABASE_URL")?);
    let (rest, database) = match env::args().nth(1).as_deref() {
        Some("bookshop") => (bookshop::api(), database),
        Some("debezium") => (counters().outbox(Outbox::debezium()), database),
        Some("hasty") => {
            let limits = Limits::default().request_timeout(Duration::from_secs(3));
            (counters().outbox(outbox).limits(limits), database.lock_wait(Duration::from_secs(2)))
        }
        _ => (counters().outbox(outbox), database),
    };
    Ok(rest.database(database.connect().await?).create_tables().serve(&env::var("ADDRESS")?).await?)
}
