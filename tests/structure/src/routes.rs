//! The routes of a model that has one of everything.

use std::time::Duration;

use rest_runtime::{Exports, Imports, prelude::*, serde_json::Value};

use crate::Fallible;

#[derive(RestResource)]
#[rest(projection(short = Short))]
struct Item {
    #[rest(id)]
    id: i64,
    #[rest(filter)]
    text: String,
    #[rest(version)]
    version: i64,
    #[rest(filter)]
    one: Option<Link<Item>>,
    #[rest(many_to_many)]
    many: Links<Item>,
}

#[derive(RestProjection)]
struct Short {
    text: String,
}

struct Searches;

#[repository_searches(Item)]
impl Searches {
    #[search]
    fn named(name: String) -> Condition<Item> {
        Item::TEXT.eq(name)
    }
}

fn rest() -> Rest {
    Rest::default()
        .resource::<Item>()
        .searches(Searches)
        .batch()
        .idempotency_keys(Duration::from_secs(60))
        .exposed_activity_log()
        .health_checks()
        .browser()
        .imports(Imports::default())
        .exports(Exports::default())
}

pub async fn list() -> Fallible<Vec<String>> {
    let document: Value = rest().openapi()?.parse()?;
    let api = rest().database(Database::connect("sqlite::memory:").await?).create_tables().build().await?;
    let mut lines = Vec::new();
    for (method, path) in api.served_routes() {
        lines.push(format!("{method} {path}"));
        let operation = &document["paths"][path][method.to_lowercase()];
        for place in ["query", "header"] {
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let names = parameters.filter(|each| each["in"] == place).filter_map(|each| each["name"].as_str());
            lines.extend(detail(place, names));
        }
        for (what, body) in [("takes", &operation["requestBody"]), ("gives", &operation["responses"]["200"])] {
            lines
                .extend(detail(what, body["content"].as_object().into_iter().flatten().map(|(name, _)| name.as_str())));
        }
    }
    Ok(lines)
}

fn detail<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: Vec<&str> = names.collect();
    (!names.is_empty()).then(|| format!("    {what}: {}", names.join(" ")))
}
