//! The beds, plants and waterings of a greenhouse, on SQLite.

mod hooks;
mod model;
#[cfg(test)]
mod tests;

use rest_runtime::{
    outbox::{CloudEvent, Sink, SinkError},
    prelude::*,
};

use hooks::{HarvestFollowsSowing, PlantHooks, WateringHooks};
use model::{Bed, Plant, PlantSearches, Tag, Watering};

/// Prints each event as a line of JSON.
struct Console;

impl Sink for Console {
    async fn deliver(&self, event: CloudEvent) -> Result<(), SinkError> {
        println!("{}", event.json());
        Ok(())
    }
}

fn greenhouse(rest: Rest, sink: impl Sink) -> Rest {
    rest.title("Greenhouse", "1.0")
        .resource::<Bed>()
        .resource::<Plant>()
        .resource::<Tag>()
        .resource::<Watering>()
        .handler(PlantHooks)
        .handler(WateringHooks)
        .validator(Event::Create, HarvestFollowsSowing)
        .validator(Event::Save, HarvestFollowsSowing)
        .searches(PlantSearches)
        .batch()
        .exposed_activity_log()
        .outbox(Outbox::default().sink("journal", sink))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").unwrap_or("sqlite://greenhouse.db".into());
    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:8080".into());
    greenhouse(Rest::new(Database::connect(&url).await?), Console).create_tables().serve(&address).await?;
    Ok(())
}
