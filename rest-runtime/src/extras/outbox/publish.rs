//! Storing events.

use std::{fmt, sync::Arc, time::Duration};

use rest_store::{
    catalog::Catalog,
    json::JsonWriter,
    model::{Key, Kind, Model, Record, Showable, Value, encode_segment, now},
    outbox::{CHANNEL, NewEvent, StoredEvent},
};
use tokio::sync::watch;
use uuid::Uuid;

use super::{
    Outbox, envelope,
    row_keys::{RowKeys, needs_row_key},
};
use crate::{
    AnyEntity, Event, RequestHead, RestError, RestResult, Tx,
    model::RestResource,
    operation::{Tenants, events::HookList},
};

/// An event to publish with [`Tx::publish_message`].
#[derive(Debug)]
#[must_use]
pub struct Message {
    event_type: String,
    aggregate_type: String,
    aggregate_id: String,
    /// JSON text.
    data: RestResult<String>,
    delay: Option<Duration>,
    changed: Option<String>,
    about: About,
}

enum About {
    /// Its tenant is its caller's.
    Anything,
    /// A row that is shared has no tenant.
    Row { model: &'static Model, id: Key, tenant: Option<String> },
}

// Without an id that may be hidden.
impl fmt::Debug for About {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if let Self::Row { model, .. } = self { model.name } else { "anything" })
    }
}

impl Message {
    /// An event with no data. Events with the same aggregate type and id are delivered in order.
    /// A resource's aggregate type is its path, such as `orders`.
    pub fn new(event_type: impl Into<String>, aggregate_type: impl Into<String>, aggregate_id: impl ToString) -> Self {
        let (event_type, aggregate_type, aggregate_id) =
            (event_type.into(), aggregate_type.into(), aggregate_id.to_string());
        Self {
            event_type,
            aggregate_type,
            aggregate_id,
            data: Ok("null".to_owned()),
            delay: None,
            changed: None,
            about: About::Anything,
        }
    }

    /// An event about an entity, in order with all others about its row. Its data is what clients may see of it, with to-one links as paths.
    pub fn of<R: RestResource>(event_type: impl Into<String>, entity: &R) -> Self {
        Self::of_record(event_type.into(), R::MODEL, &entity.to_record())
    }

    fn of_record(event_type: String, model: &'static Model, record: &Record) -> Self {
        // A link holds an id, which is not what stands in the URL of a resource with a lookup field.
        let links = model
            .shown_associations()
            .filter(|(_, field)| matches!(field.kind, Kind::Link(target) if target().lookup_field().is_none()));
        let data = Showable::new(model, record.clone()).map(|entity| {
            JsonWriter::text(|out| {
                out.object(|out| {
                    entity.write_members(out);
                    links.for_each(|(index, field)| record[index].write_json(field.kind, out.key(field.name)));
                });
            })
        });
        let about = About::Row { model, id: model.key_of(record), tenant: Tenants::text_in(model, record) };
        Self {
            data: data.map_err(RestError::from),
            about,
            ..Self::new(event_type, model.path, model.public_key_of(record))
        }
    }

    /// Sets the data.
    pub fn data(mut self, data: &impl serde::Serialize) -> Self {
        self.data = serde_json::to_string(data).map_err(RestError::from);
        self
    }

    /// Holds it back. It holds up no other event, and takes its place among its aggregate's when it is due.
    pub fn delay(mut self, delay: Duration) -> Self {
        self.delay = Some(delay);
        self
    }

    async fn row_key(&self, keys: &RowKeys, tx: &mut Tx) -> RestResult<Option<String>> {
        match &self.about {
            About::Row { model, id, .. } => Ok(needs_row_key(model).then(|| keys.of(model, id))),
            About::Anything => Box::pin(keys.of_url(tx, &self.aggregate_type, &self.aggregate_id)).await,
        }
    }

    fn cloud_event(&self, id: Uuid, row_key: Option<&str>, settings: &Outbox, tx: &Tx) -> RestResult<String> {
        const LONGEST_TRACE_STATE: usize = 512;
        let (data, request) = (self.data.clone()?, tx.origin().request.as_deref());
        let trace_parent = request.and_then(RequestHead::trace_parent);
        let trace_state = trace_parent.and(request).and_then(|request| request.header("tracestate"));
        let tenant = match &self.about {
            About::Anything => tx.engine().access.tenants.of(tx.origin()).map(Value::into_text),
            About::Row { tenant, .. } => tenant.clone(),
        };
        let source = match settings.source.as_deref() {
            None | Some("") => format!("/{}", encode_segment(&self.aggregate_type)),
            Some(source) => source.to_owned(),
        };
        let (id, time) = (id.to_string(), Value::Timestamp(now()).into_text());
        let partition_key = format!("{}/{}", self.aggregate_type, row_key.unwrap_or(&self.aggregate_id));
        let source = envelope::uri_reference(&source);
        let attributes = [
            ("specversion", Some("1.0")),
            ("id", Some(&id)),
            ("source", Some(&source)),
            ("type", Some(&self.event_type)),
            ("subject", Some(&self.aggregate_id)),
            ("time", Some(&time)),
            ("partitionkey", Some(&partition_key)),
            ("traceparent", trace_parent),
            ("tracestate", trace_state.filter(|state| state.len() <= LONGEST_TRACE_STATE)),
            ("tenant", tenant.as_deref()),
            ("changed", self.changed.as_deref()),
            ("datacontenttype", Some("application/json")),
        ];
        Ok(JsonWriter::text(|out| {
            out.object(|out| {
                for (name, value) in attributes {
                    value.into_iter().for_each(|value| out.key(name).string(&envelope::string(value)));
                }
                out.key("data").raw(data.as_bytes());
            });
        }))
    }

    fn check(&self) -> RestResult<()> {
        // The longest that AMQP takes as a routing key, and that an index takes as an aggregate.
        let names = [(&self.event_type, 255), (&self.aggregate_type, 255), (&self.aggregate_id, 2000)];
        if names.iter().any(|(name, longest)| name.is_empty() || name.len() > *longest || name.contains('\0')) {
            return Err(RestError::bad_request(
                "an event's type and aggregate type take 1 to 255 bytes, and its aggregate id 1 to 2,000",
            ));
        }
        Ok(())
    }
}

/// What a transaction needs in order to publish.
#[derive(Clone)]
pub(super) struct Publisher {
    pub(super) settings: Arc<Outbox>,
    /// Wakes the relay in this process.
    pub(super) commits: watch::Sender<()>,
    pub(super) row_keys: Arc<RowKeys>,
}

impl Tx {
    /// Stores an event about an entity in this transaction, so that it is delivered if and only if this commits.
    /// Call it once the entity has its id: in an after-hook, say. It needs `Rest::outbox`.
    pub async fn publish<R: RestResource>(&mut self, event_type: &str, entity: &R) -> RestResult<()> {
        self.publish_message(Message::of(event_type, entity)).await
    }

    /// Like [`Self::publish`], for an event with data of your own or with a delay.
    pub async fn publish_message(&mut self, message: Message) -> RestResult<()> {
        let engine = self.engine().clone();
        let publisher: &Publisher =
            engine.services.get().ok_or_else(|| RestError::internal("publishing needs `Rest::outbox(...)`"))?;
        let (settings, dialect, id) = (&publisher.settings, engine.store.dialect(), Uuid::now_v7());
        self.check_writable().await.and(message.check())?;
        if settings.is_for_debezium && message.delay.is_some() {
            return Err(RestError::internal("Debezium cannot delay an event"));
        }
        let row_key = message.row_key(&publisher.row_keys, self).await?;
        let json = message.cloud_event(id, row_key.as_deref(), settings, self)?;
        let Message { event_type, aggregate_type, aggregate_id, delay, .. } = message;
        let event =
            NewEvent { event: StoredEvent { id, aggregate_type, aggregate_id, event_type, json }, row_key, delay };
        if settings.is_for_debezium {
            let [insert, delete] = event.insert_and_delete(dialect);
            self.queue(insert).await?;
            return self.queue(delete).await;
        }
        self.queue(event.insert(dialect)).await?;
        match dialect.notify(CHANNEL) {
            // Commits that notify take turns, so this is only for a relay that has no other way to hear of them.
            Some(notify) if settings.sinks.is_empty() => self.queue(notify).await?,
            _ => self.signal_after_commit(&publisher.commits),
        }
        Ok(())
    }
}

/// Publishes every change to the resources that say `#[rest(publish)]`.
pub(super) fn add_hooks(catalog: &Catalog, hooks: &mut HookList) {
    for mapping in catalog.resources().iter().filter(|mapping| mapping.model.publishes) {
        hooks.add_recorder(mapping.id, |entity, event, tx| Box::pin(tx.publish_message(change(entity, event))));
    }
}

fn change(entity: &AnyEntity, event: Event) -> Message {
    let verb = match event {
        Event::Create => "created",
        Event::Delete => "deleted",
        Event::Purge => "purged",
        Event::Save if entity.is_restored() => "restored",
        Event::Save | Event::LinkSave | Event::LinkDelete => "updated",
    };
    let changed = (verb == "updated").then(|| entity.changed_fields().join(","));
    let message = Message::of_record(format!("{}.{verb}", entity.model.item_rel), entity.model, &entity.record);
    let data = if entity.is_readable() { message.data } else { Ok(id_alone(entity)) };
    Message { changed, data, ..message }
}

fn id_alone(entity: &AnyEntity) -> String {
    let shown = entity.model.id_fields().filter(|(_, field)| field.is_shown() && !field.kind.is_association());
    JsonWriter::text(|out| {
        out.object(|out| {
            shown.for_each(|(index, field)| entity.record[index].write_json(field.kind, out.key(field.name)))
        });
    })
}
