use std::sync::Arc;

use rest_store::{json::Json, outbox::StoredEvent};
use uuid::Uuid;

/// A published event, as a sink gets it. Clones are cheap.
#[derive(Clone, Debug)]
pub struct CloudEvent(Arc<Addressed>);

#[derive(Debug)]
struct Addressed {
    stored: StoredEvent,
    sink: Arc<str>,
}

impl CloudEvent {
    /// The `Content-Type` of [`Self::json`].
    pub const MEDIA_TYPE: &str = "application/cloudevents+json";

    pub(super) fn new(stored: StoredEvent, sink: Arc<str>) -> Self {
        Self(Arc::new(Addressed { stored, sink }))
    }

    /// The name of the sink that it is for.
    pub(super) fn sink(&self) -> &str {
        &self.0.sink
    }

    pub(super) fn attribute(&self, name: &str) -> Option<String> {
        Json::parse_trusted(self.json().as_bytes()).ok()?.get(name)?.as_str().map(str::to_owned)
    }

    /// It is the same in every delivery, so a receiver can drop repeats by it.
    pub fn id(&self) -> Uuid {
        self.0.stored.id
    }

    /// Such as `order.placed`.
    pub fn event_type(&self) -> &str {
        &self.0.stored.event_type
    }

    /// For a resource's event, its path, such as `orders`.
    pub fn aggregate_type(&self) -> &str {
        &self.0.stored.aggregate_type
    }

    /// For a resource's event, what stands for the row in its URL.
    pub fn aggregate_id(&self) -> &str {
        &self.0.stored.aggregate_id
    }

    /// The tenant of its row, or for an event about no row, that of the caller who published it.
    pub fn tenant(&self) -> Option<String> {
        self.attribute("tenant")
    }

    /// The whole event, in the JSON format of CloudEvents 1.0.
    pub fn json(&self) -> &str {
        &self.0.stored.json
    }

    /// Its `data` alone, as JSON with every digit kept.
    pub fn data(&self) -> String {
        Json::parse_trusted(self.0.stored.json.as_bytes())
            .ok()
            .and_then(|event| event.get("data").map(Json::to_string))
            .unwrap_or("null".to_owned())
    }
}
