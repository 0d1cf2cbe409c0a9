//! The resources, as the database had them.

use rest_runtime::prelude::*;

/// The API over all of them.
pub fn api() -> Rest {
    Rest::default()
        .resource::<Owner>()
        .resource::<Pet>()
        .resource::<PetVet>()
        .resource::<Scan>()
        .resource::<Vet>()
        .resource::<Visit>()
        .resource::<PetCount>()
        .resource::<PetName>()
        .unmapped(["scans.dose"])
}

/// Who pays.
/// \`\``
/// not code
/// \`\``
#[derive(Clone, Debug, RestResource)]
#[rest(table = "owner")]
pub struct Owner {
    #[rest(id, sequence = "owner_seq")]
    pub id: i64,
    #[rest(version, shown)]
    pub version: i32,
    #[rest(decimal(28, 2))]
    pub balance: Option<Decimal>,
    #[rest(write_only)]
    pub api_key: Option<Uuid>,
    pub last_seen_from: Option<String>,
    #[rest(inverse = owner)]
    pub pets: Links<Pet>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(table = "pet")]
pub struct Pet {
    #[rest(id)]
    pub id: i32,
    /// What it answers to.
    #[rest(validate(length(max = 30)))]
    pub name: String,
    #[rest(db_default)]
    pub species: Species,
    pub weight: Option<i32>,
    #[rest(db_generated)]
    pub kilos: Option<Decimal>,
    pub tags: Option<Vec<String>>,
    pub doses: Option<Vec<Option<i32>>>,
    pub grid: Option<String>,
    #[rest(filter, on_delete = cascade)]
    pub owner: Link<Owner>,
    #[rest(many_to_many(table = "pet_vets", owner_column = "pet_id", target_column("clinic", "vet_number")))]
    pub vets: Links<Vet>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(read_only)]
pub struct PetVet {
    #[rest(id)]
    pub id: i64,
    #[rest(filter)]
    pub pet_id: i32,
    pub clinic: i32,
    pub vet_number: i32,
}

#[derive(Clone, Debug, RestResource)]
pub struct Scan {
    #[rest(id)]
    pub digest: Vec<u8>,
    #[rest(column = "Dose")]
    pub dose: Option<String>,
}

#[derive(Clone, Debug, RestResource)]
pub struct Vet {
    #[rest(id)]
    pub clinic: i32,
    #[rest(id, generated)]
    pub number: i32,
    pub hours: Option<String>,
    #[rest(inverse = vet)]
    pub visits: Links<Visit>,
    #[rest(inverse = vets)]
    pub pets: Links<Pet>,
}

#[derive(Clone, Debug, RestResource)]
pub struct Visit {
    #[rest(id)]
    pub day: NaiveDate,
    #[rest(id, generated)]
    pub id: i32,
    pub clinic: i32,
    #[rest(column("clinic", "vet_number"), filter)]
    pub vet: Option<Link<Vet>>,
    pub notes: Option<serde_json::Value>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(read_only)]
pub struct PetCount {
    #[rest(id, assigned)]
    pub owner_id: i16,
    pub count: Option<i64>,
}

#[derive(Clone, Debug, RestResource)]
#[rest(no_id)]
pub struct PetName {
    pub name: Option<String>,
    pub tags: Option<Vec<Option<String>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, RestValue)]
#[rest(rename_all = "snake_case")]
pub enum Species {
    Cat,
    GuineaPig,
    #[rest(rename = "K-9")]
    K9,
}
