//! The bookshop, and beside it a model with every type of field. Generated clients and the browser are tested on it.

use std::{collections::BTreeMap, env};

use rest_runtime::{prelude::*, serde_json::Value};

#[derive(RestValue)]
enum Shape {
    Whole,
    Chipped,
    InPieces,
}

#[derive(RestPart)]
struct Place {
    town: String,
    postcode: Option<String>,
}

#[derive(RestPart)]
#[rest(sort(number))]
struct Treatment {
    number: i32,
    method: String,
}

#[derive(RestResource)]
struct Specimen {
    #[rest(id)]
    id: Uuid,
    #[rest(filter, searchable)]
    name: String,
    #[rest(filter)]
    shape: Shape,
    first_shape: Option<Shape>,
    #[rest(default)]
    later_shapes: Vec<Shape>,
    is_on_show: Option<bool>,
    pieces: Option<i16>,
    visitors: Option<i64>,
    weight: Option<f32>,
    length: Option<f64>,
    #[rest(decimal(20, 2))]
    insured_for: Option<Decimal>,
    barcode: Option<Uuid>,
    found_on: Option<NaiveDate>,
    fed_at: Option<NaiveTime>,
    arrived_at: Option<DateTime<Utc>>,
    unpacked_at: Option<NaiveDateTime>,
    photo: Option<Vec<u8>>,
    keywords: Option<Vec<String>>,
    details: Option<Value>,
    #[rest(json, default)]
    labels: BTreeMap<String, String>,
    #[rest(flatten)]
    origin: Option<Place>,
    #[rest(contained, default)]
    treatments: Vec<Treatment>,
    #[rest(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rest = bookshop::api().resource::<Specimen>().trash_policy::<Specimen>(|_| true);
    let api = rest.database(Database::connect(&env::var("DATABASE_URL")?).await?).build().await?;
    api.transaction(bookshop::add_sample_rows).await?;
    Ok(api.serve(&env::var("ADDRESS")?).await?)
}
