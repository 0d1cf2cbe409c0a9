use crate::{
    catalog::{Column, Fill, Table},
    dialect::Dialect,
    model::Kind,
    schema::{OwnSchema, create_own_table, own_table},
};

pub static SCHEMA: OwnSchema = OwnSchema {
    name: "outbox",
    tables: &[
        "rest_outbox",
        "rest_outbox_deliveries",
        "rest_outbox_failures",
        "rest_outbox_sinks",
        "rest_outbox_facts",
    ],
    create,
    upgrades: &[to_version_2],
};

/// Where a process that has no relay tells of its commits.
pub const CHANNEL: &str = "rest_outbox";

/// The name of a fact: when the first sink was registered, in seconds since 1970.
pub(super) const FIRST_SINK: &str = "first sink";

const INDEXES_OF_VERSION_2: [&str; 2] = [
    "rest_outbox_leased ON rest_outbox_deliveries (sink, leased_until) WHERE leased_until IS NOT NULL",
    "rest_outbox_keyed ON rest_outbox (aggregateid, aggregatetype, seq) WHERE row_key IS NOT NULL",
];

fn text(name: &str) -> Column {
    Column::new(name, Kind::Text)
}

fn number(name: &str) -> Column {
    Column::new(name, Kind::I64)
}

fn time(name: &str) -> Column {
    Column::new(name, Kind::Timestamp)
}

fn event_columns_of_version_2() -> [Column; 2] {
    [
        // What its events are ordered by, where that is not `aggregateid`.
        text("row_key").optional(),
        // Which dispatch took it.
        Column::new("batch", Kind::Uuid).optional(),
    ]
}

fn sink_columns_of_version_2() -> [Column; 8] {
    [
        // It gets the events after this one.
        number("from_seq"),
        // Drawn anew whenever deliveries are reopened, which voids the outcomes of those that were under way.
        number("epoch"),
        // While this is set, the kept events after it are being given deliveries, and nothing is delivered.
        number("backfill_after").optional(),
        time("replay_since").optional(),
        // Failures of the whole sink in a row. With some, and no `paused_until`, it is stopped.
        number("outages"),
        time("paused_until").optional(),
        text("outage").optional(),
        time("seen_at").optional(),
    ]
}

/// It is set on a head while a relay is at work on its aggregate.
fn leased_until() -> Column {
    time("leased_until").optional()
}

fn create_indexes(indexes: &[&str]) -> impl Iterator<Item = String> {
    indexes.iter().map(|index| format!("CREATE INDEX IF NOT EXISTS {index}"))
}

fn facts() -> Table {
    own_table("rest_outbox_facts", 1, [text("name"), text("value")])
}

fn create(dialect: &dyn Dialect) -> Vec<String> {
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
        own_table("rest_outbox", 1, events.into_iter().chain(event_columns_of_version_2())),
        own_table("rest_outbox_sinks", 1, [text("name")].into_iter().chain(sink_columns_of_version_2())),
        own_table(
            "rest_outbox_deliveries",
            2,
            [
                number("seq"),
                text("sink"),
                text("aggregate"),
                text("state"),
                time("next_at"),
                number("attempts"),
                leased_until(),
            ],
        ),
        own_table("rest_outbox_failures", 0, [number("seq"), text("sink"), time("at"), text("error")]),
        facts(),
    ];
    // Partial, so that each holds only the rows that wait for one step, however many are done.
    let indexes = [
        "rest_outbox_new ON rest_outbox (seq) WHERE dispatched_at IS NULL AND delayed_until IS NULL",
        "rest_outbox_delayed ON rest_outbox (delayed_until) WHERE dispatched_at IS NULL AND delayed_until IS NOT NULL",
        "rest_outbox_dispatched ON rest_outbox (dispatched_at) WHERE dispatched_at IS NOT NULL",
        "rest_outbox_due ON rest_outbox_deliveries (sink, next_at) WHERE state = 'ready'",
        "rest_outbox_heads ON rest_outbox_deliveries (aggregate, sink) WHERE state IN ('ready', 'parked')",
        "rest_outbox_waiting ON rest_outbox_deliveries (aggregate, sink, seq) WHERE state = 'waiting'",
        "rest_outbox_failed ON rest_outbox_failures (seq)",
    ];
    tables
        .iter()
        .flat_map(|table| create_own_table(dialect, table))
        .chain(create_indexes(&indexes))
        .chain(create_indexes(&INDEXES_OF_VERSION_2))
        .collect()
}

/// It rewrites no event or delivery. A node of version 1 can still publish. Its relay, which would ignore row keys and
/// pauses, fails on `due_at` in every transaction.
fn to_version_2(dialect: &dyn Dialect) -> Vec<String> {
    let add = |table: &str, column: Column| {
        let rest = if column.nullable { "" } else { " NOT NULL DEFAULT 0" };
        format!("ALTER TABLE {table} ADD COLUMN {} {}{rest}", column.sql, dialect.column_type(&column))
    };
    let mut statements = Vec::from(event_columns_of_version_2().map(|column| add("rest_outbox", column)));
    statements.extend(sink_columns_of_version_2().map(|column| add("rest_outbox_sinks", column)));
    statements.push(add("rest_outbox_deliveries", leased_until()));
    statements.extend(create_own_table(dialect, &facts()));
    statements.extend(create_indexes(&INDEXES_OF_VERSION_2));
    statements.extend([
        "ALTER TABLE rest_outbox_deliveries RENAME COLUMN due_at TO next_at".to_owned(),
        "UPDATE rest_outbox_sinks SET from_seq = (SELECT coalesce(max(seq), 0) FROM rest_outbox_deliveries)".to_owned(),
        format!(
            "INSERT INTO rest_outbox_facts (name, value) SELECT '{FIRST_SINK}', '0' FROM rest_outbox_sinks LIMIT 1"
        ),
    ]);
    statements
}
