//! Each order becomes exactly one invoice in another service's database, whichever of the two is killed, and when.
//!
//! The outbox delivers at least once, and the event's id as `Idempotency-Key` makes that exactly once.
//!
//! ```sh
//! cargo run -p two-services -- billing &
//! cargo run -p two-services -- orders &
//! curl localhost:8080/orders --json '{"customer": "Reading club", "cents": 1900}'
//! curl localhost:8081/invoices
//! ```

use std::{env, time::Duration};

use rest_runtime::{
    outbox::{CloudEvent, Sink, SinkError},
    prelude::*,
};

#[derive(RestResource)]
#[rest(publish, disable(replace, patch, delete))]
struct Order {
    #[rest(id)]
    id: i64,
    customer: String,
    cents: i64,
}

#[derive(RestResource)]
struct Invoice {
    #[rest(id)]
    id: i64,
    order_number: i64,
    cents: i64,
}

struct Billing {
    url: String,
}

impl Sink for Billing {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        let order: serde_json::Value = event.data().parse()?;
        let invoice = json!({ "orderNumber": order["id"], "cents": order["cents"] }).to_string();
        let request =
            ureq::post(format!("{}/invoices", self.url)).config().timeout_global(Some(Duration::from_secs(1))).build();
        let request = request.content_type("application/json").header("Idempotency-Key", event.id().to_string());
        tokio::task::spawn_blocking(|| request.send(invoice)).await??;
        Ok(())
    }
}

fn setting(name: &str, default: &str) -> String {
    env::var(name).unwrap_or(default.to_owned())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let service = env::args().nth(1).unwrap_or_default();
    let (rest, address) = match service.as_str() {
        "orders" => {
            let outbox =
                Outbox::default().sink("billing", Billing { url: setting("BILLING_URL", "http://127.0.0.1:8081") });
            let outbox = outbox
                .delivery_timeout(Duration::from_secs(1))
                .backoff(Duration::from_millis(200), Duration::from_secs(600));
            (Rest::default().resource::<Order>().outbox(outbox), "127.0.0.1:8080")
        }
        // A key must outlive the last retry of its event, by an operator too.
        "billing" => (
            Rest::default().resource::<Invoice>().idempotency_keys(Duration::from_secs(30 * 24 * 3600)),
            "127.0.0.1:8081",
        ),
        _ => return Err("say which service to run: orders or billing".into()),
    };
    let database = Database::connect(&setting("DATABASE_URL", &format!("sqlite://{service}.db"))).await?;
    Ok(rest.database(database).create_tables().serve(&setting("ADDRESS", address)).await?)
}
