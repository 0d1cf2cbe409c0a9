//! The resources, with their parts, projections and searches.

use rest_runtime::prelude::*;

/// A bed with its own water tank.
#[derive(RestResource)]
#[rest(sort(name), computed(area))]
pub struct Bed {
    #[rest(id)]
    pub id: i64,
    #[rest(unique, filter, validate(not_blank, length(max = 40)))]
    pub name: String,
    #[rest(flatten)]
    pub size: Size,
    /// How many plants fit.
    #[rest(validate(range(min = 1, max = 500)))]
    pub capacity: i32,
    #[rest(decimal(6, 2), validate(range(min = 0)))]
    pub tank_litres: Decimal,
    #[rest(read_only)]
    pub last_watered_at: Option<DateTime<Utc>>,
    #[rest(inverse = bed)]
    pub plants: Links<Plant>,
    #[rest(version)]
    pub version: i64,
}

impl Bed {
    /// In square metres.
    fn area(&self) -> Decimal {
        self.size.length * self.size.width
    }
}

/// In metres.
#[derive(RestPart)]
pub struct Size {
    pub length: Decimal,
    pub width: Decimal,
}

#[derive(RestValue, PartialEq)]
pub enum Stage {
    Seedling,
    InFlower,
    Harvested,
}

/// A plant in a bed.
#[derive(RestResource)]
#[rest(sort(species), projection(label = Label))]
pub struct Plant {
    #[rest(id)]
    pub id: Uuid,
    #[rest(filter, validate(not_blank))]
    pub species: String,
    #[rest(filter, default = Stage::Seedling)]
    pub stage: Stage,
    #[rest(filter, create_only)]
    pub sown_on: NaiveDate,
    pub harvest_on: Option<NaiveDate>,
    #[rest(filter, create_only)]
    pub bed: Link<Bed>,
    #[rest(filter, many_to_many)]
    pub tags: Links<Tag>,
    #[rest(version, shown)]
    pub version: i64,
}

/// What is written on the stake beside a plant.
#[derive(RestProjection)]
pub struct Label {
    species: String,
    #[rest(from = bed.name)]
    bed_name: String,
}

/// A trait that plants share, such as `edible`.
#[derive(RestResource)]
pub struct Tag {
    #[rest(id, validate(pattern = "[a-z-]+"))]
    pub id: String,
    #[rest(inverse = tags)]
    pub plants: Links<Plant>,
}

/// Water drawn from a bed's tank.
#[derive(RestResource)]
#[rest(publish, disable(replace, patch, delete))]
pub struct Watering {
    #[rest(id)]
    pub id: i64,
    #[rest(filter, create_only, on_delete = cascade)]
    pub bed: Link<Bed>,
    #[rest(decimal(6, 2), validate(range(min = 0.01)))]
    pub litres: Decimal,
    #[rest(contained, default, validate(length(max = 3)))]
    pub additives: Vec<Additive>,
    #[rest(created_at)]
    pub at: DateTime<Utc>,
}

/// Something dissolved in the water.
#[derive(RestPart)]
pub struct Additive {
    #[rest(validate(not_blank))]
    pub name: String,
    #[rest(validate(range(min = 1)))]
    pub grams: i32,
}

pub struct PlantSearches;

#[repository_searches(Plant)]
impl PlantSearches {
    /// Plants still standing that are to be harvested by this day.
    #[search]
    fn due(by: NaiveDate) -> Condition<Plant> {
        Plant::HARVEST_ON.lte(by).and(Plant::STAGE.ne(Stage::Harvested))
    }
}
