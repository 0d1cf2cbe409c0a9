//! Storing events.

use std::{sync::Arc, time::Duration};

use rest_store::{
    Binds, Statement,
    catalog::{Catalog, Column},
    json::JsonWriter,
    model::{Kind, Model, Record, Value, later, now},
};
use tokio::sync::watch;
use uuid::Uuid;

use super::{Outbox, queue::CHANNEL};
use crate::{
    AnyEntity, Event, RestError, RestResult, Tx,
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
    tenant: Tenant,
}

#[derive(Debug)]
enum Tenant {
    OfCaller,
    /// None for a row that is shared.
    OfRow(Option<String>),
}

impl Message {
    /// An event with no data. Events with the same aggregate type and id are delivered in order.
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
            tenant: Tenant::OfCaller,
        }
    }

    /// An event about an entity. Its data is what clients may see of it, with to-one links as paths.
    pub fn of<R: RestResource>(event_type: impl Into<String>, entity: &R) -> Self {
        Self::of_record(event_type.into(), R::MODEL, &entity.to_record())
    }

    fn of_record(event_type: String, model: &'static Model, record: &Record) -> Self {
        // A link holds an id, which is not what stands in the URL of a resource with a lookup field.
        let links = model
            .shown_associations()
            .filter(|(_, field)| matches!(field.kind, Kind::Link(target) if target().lookup_field().is_none()));
        let data = (model.build)(record.clone()).map(|entity| {
            JsonWriter::text(|out| {
                out.object(|out| {
                    out.members(&*entity);
                    links.for_each(|(index, field)| record[index].write_json(field.kind, out.key(field.name)));
                });
            })
        });
        let tenant = Tenant::OfRow(Tenants::text_in(model, record));
        Self {
            data: data.map_err(RestError::from),
            tenant,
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

    fn cloud_event(&self, id: Uuid, settings: &Outbox, tx: &Tx) -> RestResult<String> {
        let (data, request) = (self.data.clone()?, tx.origin().request.as_deref());
        let trace =
            request.and_then(|request| request.trace_parent().map(|parent| (parent, request.header("tracestate"))));
        let tenant = match &self.tenant {
            Tenant::OfCaller => tx.engine().access.tenants.of(tx.origin()).map(Value::into_text),
            Tenant::OfRow(tenant) => tenant.clone(),
        };
        Ok(JsonWriter::text(|out| {
            out.object(|out| {
                out.key("specversion").string("1.0");
                out.key("id").string(&id.to_string());
                out.key("source").string(
                    settings
                        .source
                        .as_ref()
                        .unwrap_or(&format!("/{}", rest_store::model::encode_segment(&self.aggregate_type))),
                );
                out.key("type").string(&self.event_type);
                out.key("subject").string(&self.aggregate_id);
                out.key("time").string(&Value::Timestamp(now()).to_text());
                out.key("partitionkey").string(&format!("{}/{}", self.aggregate_type, self.aggregate_id));
                if let Some((parent, state)) = trace {
                    out.key("traceparent").string(parent);
                    state
                        .filter(|state| state.len() <= 512)
                        .into_iter()
                        .for_each(|state| out.key("tracestate").string(state));
                }
                if let Some(tenant) = &tenant {
                    out.key("tenant").string(tenant);
                }
                self.changed.iter().for_each(|fields| out.key("changed").string(fields));
                out.key("datacontenttype").string("application/json");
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
    pub(super) commits: watch::Sender<()>,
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
        let values = [
            (Kind::Uuid, Value::Uuid(id)),
            (Kind::Json, Value::Text(message.cloud_event(id, settings, self)?)),
            (Kind::Text, Value::Text(message.aggregate_type)),
            (Kind::Text, Value::Text(message.aggregate_id)),
            (Kind::Text, Value::Text(message.event_type)),
            (Kind::Timestamp, message.delay.map_or(Value::Null, |delay| Value::Timestamp(later(delay)))),
        ];
        let mut binds = Binds::default();
        let values = values.map(|(kind, value)| dialect.bind(&mut binds, &Column::new("", kind), value)).join(", ");
        let insert = format!(
            "INSERT INTO rest_outbox (id, payload, aggregatetype, aggregateid, type, delayed_until) VALUES ({values})"
        );
        self.queue(Statement::new(insert, binds)).await?;

        if settings.is_for_debezium {
            let delete = "DELETE FROM rest_outbox WHERE dispatched_at IS NULL AND delayed_until IS NULL AND id = $1";
            return self.queue(dialect.statement(delete, [Value::Uuid(id)])).await;
        }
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
    Message { changed, ..Message::of_record(format!("{}.{verb}", entity.model.item_rel), entity.model, &entity.record) }
}
