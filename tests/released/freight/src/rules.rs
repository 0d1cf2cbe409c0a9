//! The rules that the schema does not enforce itself.

use diesel::QueryDsl;
use rest_runtime::diesel_async::RunQueryDsl;
use rest_runtime::prelude::*;

use crate::model::{Status, Vessel, Voyage};

diesel::table! {
    vsl_port_xref (vsl_id, locode) {
        vsl_id -> Integer,
        locode -> Text,
    }
}

pub struct Rules;

#[repository_event_handler]
impl Rules {
    /// The register keeps names in capitals.
    #[before_create]
    #[before_save]
    fn capitalize(vessel: &mut Vessel) -> RestResult<()> {
        vessel.name = vessel.name.trim().to_uppercase();
        Ok(())
    }

    #[after_create]
    #[after_save]
    async fn require_clearance(voyage: &Voyage, tx: &mut Tx) -> RestResult<()> {
        let clearance = vsl_port_xref::table.find((voyage.vessel.id(), voyage.destination.id()));
        let cleared: bool =
            diesel::select(diesel::dsl::exists(clearance)).get_result(&mut tx.postgres().await?).await?;
        if cleared { Ok(()) } else { Err(RestError::conflict("the vessel is not cleared for its destination")) }
    }
}

pub struct VoyageRoutes;

#[OpenApi]
impl VoyageRoutes {
    /// Cancel a voyage that has not sailed
    #[oai(path = "/voyages/:id", method = "delete")]
    async fn cancel(&self, voyage: Loaded<Voyage>, generated: Generated) -> RestResult<Answer> {
        if !matches!(voyage.status, Status::Planned) {
            return Err(RestError::conflict("only a planned voyage can be cancelled"));
        }
        generated.call().await
    }
}
