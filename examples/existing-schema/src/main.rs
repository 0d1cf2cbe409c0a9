//! Migrates `library.db` and serves it at `ADDRESS`.

use rest_runtime::prelude::*;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    existing_schema::migrate("library.db")?;
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into());
    Ok(existing_schema::api().database(Database::connect("sqlite://library.db").await?).serve(&address).await?)
}
