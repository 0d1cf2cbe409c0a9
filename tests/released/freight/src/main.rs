//! A freight company's ports, vessels and voyages, served from the existing PostgreSQL schema in `schema.sql`.

mod model;
mod rules;
#[cfg(test)]
mod tests;

use rest_runtime::prelude::*;

use crate::model::{Berth, Port, Revenue, Vessel, Voyage};
use crate::rules::{Rules, VoyageRoutes};

fn freight(rest: Rest) -> Rest {
    rest.title("Freight", "1.0")
        .resource::<Port>()
        .resource::<Berth>()
        .resource::<Vessel>()
        .resource::<Voyage>()
        .resource::<Revenue>()
        .handler(Rules)
        .routes(VoyageRoutes)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").map_err(|_| "DATABASE_URL is not set")?;
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into());
    freight(Rest::new(Database::connect(&url).await?)).serve(&address).await?;
    Ok(())
}
