//! Kills both services in turn while orders come in.

use std::time::Duration;

use rest_runtime::testing::TestDatabase;
use rest_tests::{eventually, on_both, process::Process};

const PROGRAM: &str = env!("CARGO_BIN_EXE_two-services");

async fn numbers(service: &Process, path: &str, field: &str) -> Vec<i64> {
    let mut numbers: Vec<i64> = service.rows(path).await.iter().map(|row| row[field].as_i64().unwrap()).collect();
    numbers.sort_unstable();
    numbers
}

on_both!(
    async fn every_order_gets_one_invoice(db: TestDatabase) {
        let ledger = TestDatabase::sqlite();
        let mut billing = Process::start(PROGRAM, &["billing"], &[("DATABASE_URL", ledger.url())]).await;
        let billing_url = format!("http://{}", billing.address);
        let mut orders =
            Process::start(PROGRAM, &["orders"], &[("DATABASE_URL", db.url()), ("BILLING_URL", &billing_url)]).await;
        for round in 0..8 {
            for _ in 0..10 {
                assert_eq!(orders.post("/orders", r#"{"customer":"c","cents":1}"#).await.unwrap().status, 201);
            }
            tokio::time::sleep(Duration::from_millis(round)).await;
            if round % 2 == 0 { orders.crash_and_restart().await } else { billing.crash_and_restart().await }
        }
        let placed = numbers(&orders, "/orders", "id").await;
        assert_eq!(placed.len(), 80);
        eventually("every order is billed", async || numbers(&billing, "/invoices", "orderNumber").await.len() >= 80)
            .await;
        // By then the leases of the killed relays have run out, and what they held has been sent again.
        tokio::time::sleep(Duration::from_secs(4)).await;
        assert_eq!(numbers(&billing, "/invoices", "orderNumber").await, placed);
    }
);
