use std::sync::Arc;

use rest_store::{
    json::Json,
    model::{Kind, Value},
};
use uuid::Uuid;

/// A published event, as a sink gets it. Clones are cheap.
#[derive(Clone, Debug)]
pub struct CloudEvent(Arc<Stored>);

#[derive(Debug)]
struct Stored {
    id: Uuid,
    aggregate_type: String,
    aggregate_id: String,
    event_type: String,
    json: String,
}

impl CloudEvent {
    /// The `Content-Type` of [`Self::json`].
    pub const MEDIA_TYPE: &str = "application/cloudevents+json";

    /// What to select from the outbox under the alias `o`.
    pub(super) const COLUMNS: &str = "o.id, o.aggregatetype, o.aggregateid, o.type, CAST(o.payload AS text)";
    pub(super) const KINDS: [Kind; 5] = [Kind::Uuid, Kind::Text, Kind::Text, Kind::Text, Kind::Text];

    pub(super) fn from_row(row: &mut impl Iterator<Item = Value>) -> Self {
        let id = if let Some(Value::Uuid(id)) = row.next() { id } else { Uuid::nil() };
        let [aggregate_type, aggregate_id, event_type, json] =
            [(); 4].map(|()| row.next().map(Value::into_text).unwrap_or_default());
        Self(Arc::new(Stored { id, aggregate_type, aggregate_id, event_type, json }))
    }

    /// It is the same in every delivery, so a receiver can drop repeats by it.
    pub fn id(&self) -> Uuid {
        self.0.id
    }

    /// Such as `order.placed`.
    pub fn event_type(&self) -> &str {
        &self.0.event_type
    }

    /// For a resource's event, its path, such as `orders`.
    pub fn aggregate_type(&self) -> &str {
        &self.0.aggregate_type
    }

    /// For a resource's event, the row's id.
    pub fn aggregate_id(&self) -> &str {
        &self.0.aggregate_id
    }

    /// The tenant of its row, or for an event about no row, that of the caller who published it.
    pub fn tenant(&self) -> Option<String> {
        Json::parse_trusted(self.0.json.as_bytes()).ok()?.get("tenant")?.as_str().map(str::to_owned)
    }

    /// The whole event, in the JSON format of CloudEvents 1.0.
    pub fn json(&self) -> &str {
        &self.0.json
    }

    /// Its `data` alone, as JSON with every digit kept.
    pub fn data(&self) -> String {
        Json::parse_trusted(self.0.json.as_bytes())
            .ok()
            .and_then(|event| event.get("data").map(Json::to_string))
            .unwrap_or("null".to_owned())
    }
}
