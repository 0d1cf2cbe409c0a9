//! Serves the API at `ADDRESS`, over `DATABASE_URL`, with tokens signed by `JWT_SECRET`.

use std::env;

use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use multi_tenant::Tokens;
use rest_runtime::{poem_openapi::payload::PlainText, prelude::*};

/// In production, serve this where only Prometheus can reach it.
struct Metrics(PrometheusHandle);

#[OpenApi]
impl Metrics {
    #[oai(path = "/metrics", method = "get", hidden)]
    async fn render(&self) -> PlainText<String> {
        PlainText(self.0.render())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let secret = env::var("JWT_SECRET");
    let tokens = Tokens::new(&secret.clone().unwrap_or_else(|_| format!("{}{}", Uuid::now_v7(), Uuid::now_v7())))?;
    for tenant in ["north", "south"].into_iter().filter(|_| secret.is_err()) {
        println!("A token for {tenant}: {}", tokens.issue("demo", tenant, true)?);
    }
    let prometheus = PrometheusBuilder::new().set_buckets(&[0.001, 0.005, 0.025, 0.1, 0.5, 2.5])?.install_recorder()?;
    let upkeep = prometheus.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(std::time::Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    let database = Database::connect(&env::var("DATABASE_URL").unwrap_or("sqlite://tenants.db".into())).await?;
    let rest = multi_tenant::api(tokens).database(database).routes(Metrics(prometheus));
    Ok(rest.serve(&env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into())).await?)
}
