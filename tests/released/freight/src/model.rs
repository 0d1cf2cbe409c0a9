//! The resources, each over a table or view of `schema.sql`.

use rest_runtime::prelude::*;

/// A port, known by its UN/LOCODE.
#[derive(RestResource)]
#[rest(table = "port_mst", sort(name))]
pub struct Port {
    #[rest(id, column = "locode")]
    pub code: String,
    #[rest(column = "port_nm")]
    pub name: String,
    #[rest(column = "ctry_cd", db_generated, filter)]
    pub country: String,
}

/// A place to moor, numbered within its port.
#[derive(RestResource)]
#[rest(table = "berth")]
pub struct Berth {
    #[rest(id, column = "locode")]
    pub port: Link<Port>,
    #[rest(id, column = "berth_no")]
    pub number: i16,
    #[rest(column = "max_draft_m", decimal(4, 2))]
    pub max_draft: Decimal,
}

/// A ship of the fleet, known by its IMO number.
#[derive(RestResource)]
#[rest(table = "vessel")]
pub struct Vessel {
    #[rest(id, hidden, column = "vsl_id")]
    pub id: i32,
    #[rest(lookup, column = "imo_no")]
    pub imo: String,
    #[rest(column = "vsl_nm")]
    pub name: String,
    #[rest(column = "dwt", decimal(9, 1))]
    pub deadweight: Decimal,
    #[rest(hidden, db_default, column = "insured_val", decimal(14, 2))]
    pub insured_value: Decimal,
    #[rest(read_only, db_default, column = "crt_ts")]
    pub registered_at: DateTime<Utc>,
    #[rest(many_to_many(table = "vsl_port_xref", owner_column = "vsl_id", target_column = "locode"))]
    pub cleared_ports: Links<Port>,
    #[rest(inverse = vessel)]
    pub voyages: Links<Voyage>,
}

#[derive(RestValue)]
#[rest(rename_all = "snake_case")]
pub enum Status {
    Planned,
    AtSea,
    Arrived,
}

/// One cargo carried from one port to another.
#[derive(RestResource)]
#[rest(table = "voyage")]
pub struct Voyage {
    #[rest(id, column = "voy_id")]
    pub id: i64,
    #[rest(column = "vsl_id")]
    pub vessel: Link<Vessel>,
    #[rest(column = "orig_cd")]
    pub origin: Link<Port>,
    #[rest(column = "dest_cd")]
    pub destination: Link<Port>,
    #[rest(column = "stat", db_default, filter)]
    pub status: Status,
    #[rest(column = "cargo_t", decimal(9, 1))]
    pub tonnes: Decimal,
    #[rest(column = "rate_per_t", decimal(8, 2))]
    pub rate: Decimal,
    #[rest(column = "freight_amt", decimal(14, 2), db_generated)]
    pub freight: Decimal,
    #[rest(column = "arr_ts", read_only)]
    pub arrived_at: Option<DateTime<Utc>>,
}

/// What a vessel has earned.
#[derive(RestResource)]
#[rest(table = "v_vsl_revenue", read_only)]
pub struct Revenue {
    #[rest(id, column = "vsl_id")]
    pub id: i32,
    #[rest(column = "vsl_nm")]
    pub vessel_name: String,
    #[rest(column = "voy_cnt")]
    pub voyages: i64,
    #[rest(column = "freight_tot")]
    pub freight: Decimal,
}
