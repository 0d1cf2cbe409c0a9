//! The outbox's tables.

use rest_store::{
    Dialect, OwnSchema,
    catalog::{Column, Fill},
    create_own_table,
    model::Kind,
    own_table,
};

pub(super) static SCHEMA: OwnSchema = OwnSchema { name: "outbox", migrations: &[version_1] };

fn version_1(dialect: &dyn Dialect) -> Vec<String> {
    let (text, number, time) = (
        |name| Column::new(name, Kind::Text),
        |name| Column::new(name, Kind::I64),
        |name| Column::new(name, Kind::Timestamp),
    );
    // From `id` to `payload`, these are the columns that Debezium's outbox router expects.
    let events = [
        Column { fill: Fill::Serial, ..number("seq") },
        Column::new("id", Kind::Uuid),
        text("aggregatetype"),
        text("aggregateid"),
        text("type"),
        Column::new("payload", Kind::Json),
        time("delayed_until").optional(),
        time("dispatched_at").optional(),
    ];
    let tables = [
        own_table("rest_outbox", 1, events),
        own_table("rest_outbox_sinks", 1, [text("name")]),
        own_table(
            "rest_outbox_deliveries",
            2,
            [number("seq"), text("sink"), text("aggregate"), text("state"), time("due_at"), number("attempts")],
        ),
        own_table("rest_outbox_failures", 0, [number("seq"), text("sink"), time("at"), text("error")]),
    ];
    // Partial, so that each holds only the rows that wait for one step, however many are done.
    let indexes = [
        "rest_outbox_new ON rest_outbox (seq) WHERE dispatched_at IS NULL AND delayed_until IS NULL",
        "rest_outbox_delayed ON rest_outbox (delayed_until) WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL",
        "rest_outbox_dispatched ON rest_outbox (dispatched_at) WHERE dispatched_at IS NOT NULL",
        "rest_outbox_due ON rest_outbox_deliveries (sink, due_at) WHERE state = 'ready'",
        "rest_outbox_heads ON rest_outbox_deliveries (aggregate, sink) WHERE state IN ('ready', 'parked')",
        "rest_outbox_waiting ON rest_outbox_deliveries (aggregate, sink, seq) WHERE state = 'waiting'",
        "rest_outbox_failed ON rest_outbox_failures (seq)",
    ];
    tables
        .iter()
        .flat_map(|table| create_own_table(dialect, table))
        .chain(indexes.map(|index| format!("CREATE INDEX IF NOT EXISTS {index}")))
        .collect()
}
