//! What is checked and done around writes.

use rest_runtime::prelude::*;

use crate::model::{Bed, Plant, Stage, Watering};

pub struct HarvestFollowsSowing;

impl Validator<Plant> for HarvestFollowsSowing {
    async fn validate(&self, plant: &Plant, _: &mut Tx, violations: &mut Violations) -> RestResult<()> {
        if plant.harvest_on.is_some_and(|day| day <= plant.sown_on) {
            violations.field(Plant::HARVEST_ON, "must be after the sowing");
        }
        Ok(())
    }
}

pub struct PlantHooks;

#[repository_event_handler]
impl PlantHooks {
    #[before_create]
    async fn find_room(plant: &mut Plant, tx: &mut Tx) -> RestResult<()> {
        plant.species = plant.species.trim().to_owned();
        let bed = tx.repository::<Bed>().lock(plant.bed.id()).await?;
        let planted = tx.repository::<Plant>().count(Plant::BED.eq(&bed)).await?;
        if planted < bed.capacity as u64 { Ok(()) } else { Err(RestError::conflict("the bed is full")) }
    }

    #[after_save]
    async fn record_harvest(plant: &Plant, previous: Previous<'_, Plant>, tx: &mut Tx) -> RestResult<()> {
        if plant.stage == Stage::Harvested && previous.stage != Stage::Harvested {
            tx.log_activity("harvest", plant, "picked").await?;
            tx.publish("plant.harvested", plant).await?;
        }
        Ok(())
    }
}

pub struct WateringHooks;

#[repository_event_handler]
impl WateringHooks {
    #[validate(create)]
    fn diluted(watering: &Watering, violations: &mut Violations) {
        let grams: Decimal = watering.additives.iter().map(|additive| Decimal::from(additive.grams)).sum();
        if grams > watering.litres * Decimal::TEN {
            violations.field(Watering::ADDITIVES, "must be at most 10 grams a litre");
        }
    }

    #[after_create]
    async fn draw_water(watering: &Watering, tx: &mut Tx) -> RestResult<()> {
        let mut bed = tx.repository::<Bed>().lock(watering.bed.id()).await?;
        if bed.tank_litres < watering.litres {
            return Err(RestError::conflict("the tank is too low"));
        }
        bed.tank_litres -= watering.litres;
        tx.repository().save(bed).await?;
        Ok(())
    }

    #[after_commit(create)]
    async fn stamp_bed(watering: &Watering, transactions: Transactions) -> RestResult<()> {
        transactions
            .run(async |tx| {
                tx.repository::<Bed>().update(watering.bed.id(), |bed| bed.last_watered_at = Some(watering.at)).await
            })
            .await?;
        Ok(())
    }
}
