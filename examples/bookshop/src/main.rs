//! Serves the bookshop at `ADDRESS`, over `DATABASE_URL`.

use std::env;

use rest_runtime::prelude::*;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().without_time().with_target(false).init();
    let url = env::var("DATABASE_URL").unwrap_or("sqlite://bookshop.db".into());
    let api = bookshop::api().database(Database::connect(&url).await?).build().await?;
    if env::args().any(|argument| argument == "--demo") {
        api.transaction(bookshop::add_sample_rows).await?;
    }
    Ok(api.serve(&env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into())).await?)
}
