//! Serves the API at `ADDRESS`, over `DATABASE_URL`, with tokens signed by `JWT_SECRET`, or by a key at `JWKS_URL` for
//! `JWT_ISSUER`.

use std::env;

use jsonwebtoken::{EncodingKey, Header};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use rest_runtime::{Jwt, poem_openapi::payload::PlainText, prelude::*};

/// In production, serve this where only Prometheus can reach it.
struct Metrics(PrometheusHandle);

#[OpenApi]
impl Metrics {
    #[oai(path = "/metrics", method = "get", hidden)]
    async fn render(&self) -> PlainText<String> {
        PlainText(self.0.render())
    }
}

/// With no settings, it stands in for an identity provider.
fn tokens() -> Result<Jwt, Box<dyn std::error::Error>> {
    if let Ok(url) = env::var("JWKS_URL") {
        return Ok(Jwt::jwks(url).issuer(env::var("JWT_ISSUER")?).audience("projects"));
    }
    if let Ok(secret) = env::var("JWT_SECRET") {
        return Ok(Jwt::secret(secret));
    }
    let secret = format!("{}{}", Uuid::now_v7(), Uuid::now_v7());
    let key = EncodingKey::from_secret(secret.as_bytes())?;
    for (name, tenant, admin) in [("admin", "north", true), ("member", "north", false), ("admin", "south", true)] {
        let claims = json!({ "sub": name, "tenant": tenant, "admin": admin, "exp": Utc::now().timestamp() + 3600 });
        println!("A token for the {name} of {tenant}: {}", jsonwebtoken::encode(&Header::default(), &claims, &key)?);
    }
    Ok(Jwt::secret(secret))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let prometheus = PrometheusBuilder::new().set_buckets(&[0.001, 0.005, 0.025, 0.1, 0.5, 2.5])?.install_recorder()?;
    let upkeep = prometheus.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(std::time::Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    let database = Database::connect(&env::var("DATABASE_URL").unwrap_or("sqlite://tenants.db".into())).await?;
    let rest = multi_tenant::api(tokens()?).database(database).routes(Metrics(prometheus));
    Ok(rest.serve(&env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into())).await?)
}
