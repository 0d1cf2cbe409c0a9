//! A log of who changed what, written in the same transaction as the change.

use chrono::{DateTime, Utc};
use rest_store::{
    Dialect, OwnSchema,
    catalog::{Catalog, Column, Fill},
    create_own_table,
    json::{Json, exact_decimal},
    model::{FieldModel, Key, Kind, Model, Role, Value},
    own_table,
};
use serde_json::{Map, json};

use crate::{
    AnyEntity, Event, Rest, RestError, RestResource, RestResult, StartError, Tx,
    http::{Definition, Extension, Installation},
    model::Modelled,
};

/// One entry of the activity log.
#[derive(Clone, Debug, Default, RestResource)]
#[rest(crate = crate, table = "rest_activity", path = "activityLog", collection_rel = "activityLog")]
#[rest(read_only, keyset, sort(desc(id)))]
#[non_exhaustive]
pub struct ActivityEntry {
    /// It grows with time.
    #[rest(id, filter)]
    pub id: i64,
    /// When it happened.
    #[rest(created_at, filter)]
    pub at: DateTime<Utc>,
    /// The caller's id, if there was a caller.
    #[rest(filter)]
    pub actor: Option<String>,
    /// `create`, `save`, `delete`, `linkSave`, `linkDelete`, or a word of the application's own.
    #[rest(filter)]
    pub action: String,
    /// The resource's path.
    #[rest(filter)]
    pub resource: String,
    /// What stands for the row in its URL.
    #[rest(filter)]
    pub target_id: String,
    /// For each changed field its `from` and `to`, or for a to-many what was `added` and `removed`.
    /// A write-only field has neither.
    pub changes: serde_json::Value,
    /// What the application added.
    pub comment: Option<String>,
}

static SCHEMA: OwnSchema = OwnSchema { name: "activity", migrations: &[version_1] };

fn version_1(dialect: &dyn Dialect) -> Vec<String> {
    let text = |name| Column::new(name, Kind::Text);
    let id = Column { fill: Fill::Serial, ..Column::new("id", Kind::I64) };
    let columns = [
        id,
        Column::new("at", Kind::Timestamp),
        text("actor").optional(),
        text("action"),
        text("resource"),
        text("target_id"),
        Column::new("changes", Kind::Json),
        text("comment").optional(),
    ];
    let mut table = own_table("rest_activity", 1, columns);
    table.indexes.push(vec![4, 5]);
    create_own_table(dialect, &table)
}

impl Rest {
    /// Logs every change to every resource as an [`ActivityEntry`], which only the repository can read.
    pub fn activity_log(self) -> Self {
        self.extend(ActivityLog { is_exposed: false })
    }

    /// Like [`Rest::activity_log`], and serves the log read-only at `/activityLog`. It shows values of every resource,
    /// so where any has a policy or a scope, [`ActivityEntry`] needs one of its own.
    pub fn exposed_activity_log(self) -> Self {
        self.extend(ActivityLog { is_exposed: true })
    }
}

struct ActivityLog {
    is_exposed: bool,
}

impl Extension for ActivityLog {
    fn schema(&self) -> Option<&'static OwnSchema> {
        Some(&SCHEMA)
    }

    fn resource(&self) -> Option<(&'static Model, &'static Definition, bool)> {
        Some((ActivityEntry::MODEL, Definition::of::<ActivityEntry>(), self.is_exposed))
    }

    fn install(&self, catalog: &Catalog, installation: &mut Installation) -> Result<(), StartError> {
        let is_guarded = |model: &Model| installation.access.has_own_rules(model);
        let others = || catalog.resources().iter().filter(|mapping| !mapping.model.is(ActivityEntry::MODEL));
        let is_open_to_all = self.is_exposed && !is_guarded(ActivityEntry::MODEL);
        if let Some(guarded) = others().find(|mapping| is_open_to_all && is_guarded(mapping.model)) {
            return Err(StartError::new(format!(
                "the activity log would show everyone the rows of `{}`: give `ActivityEntry` a policy or a scope",
                guarded.model.name
            )));
        }
        for mapping in others() {
            installation.hooks.add_recorder(mapping.id, |entity, event, tx| {
                Box::pin(tx.add_entry(
                    entity.model,
                    entity.id().unwrap_or_default(),
                    event.to_string(),
                    changes(entity, event),
                    None,
                ))
            });
        }
        Ok(())
    }
}

impl Tx {
    /// Adds an entry of your own to the activity log, such as `approve` with the reason. It needs `Rest::activity_log`.
    pub async fn log_activity<R: crate::model::RestResource>(
        &mut self,
        action: &str,
        entity: &R,
        comment: impl Into<String>,
    ) -> RestResult<()> {
        if self.engine().catalog().resource(ActivityEntry::MODEL).is_none() {
            return Err(RestError::internal("logging an activity needs `Rest::activity_log()`"));
        }
        let id = R::MODEL.url_key_of(&entity.to_record()).to_string();
        self.add_entry(R::MODEL, id, action.to_owned(), json!({}), Some(comment.into())).await
    }

    async fn add_entry(
        &mut self,
        model: &Model,
        target_id: String,
        action: String,
        changes: serde_json::Value,
        comment: Option<String>,
    ) -> RestResult<()> {
        let (actor, resource) =
            (self.origin().caller.as_ref().map(|caller| caller.id().to_owned()), model.path.to_owned());
        let entry = ActivityEntry { actor, action, resource, target_id, changes, comment, ..ActivityEntry::default() };
        self.repository().unscoped().without_hooks().append(entry).await
    }
}

fn changes(entity: &AnyEntity, event: Event) -> serde_json::Value {
    let is_logged = |field: &FieldModel| {
        field.is_known() && !matches!(field.role, Role::Version | Role::CreatedAt | Role::UpdatedAt)
    };
    let mut changes = Map::new();
    for (index, field) in entity.changed_models().filter(|(_, field)| is_logged(field)) {
        // A resource that clients cannot reach has no value that they may see.
        let may_show = field.is_shown() && entity.model.is_exposed();
        let ids = |keys: &[Key]| keys.iter().map(Key::to_string).collect::<Vec<_>>();
        let change = match (entity.links.iter().find(|diff| diff.field == index), &entity.previous) {
            _ if !may_show => json!({}),
            (Some(diff), _) if matches!(field.kind, Kind::Links(_)) => {
                json!({ "added": ids(&diff.added), "removed": ids(&diff.removed) })
            }
            (Some(diff), None) => json!({ "to": ids(&diff.added).pop() }),
            (Some(diff), _) => json!({ "from": ids(&diff.removed).pop(), "to": ids(&diff.added).pop() }),
            (_, Some(previous)) if event != Event::Create => {
                json!({ "from": shown(field, &previous[index]), "to": shown(field, &entity.record[index]) })
            }
            _ => json!({ "to": shown(field, &entity.record[index]) }),
        };
        changes.insert(field.name.to_owned(), change);
    }
    changes.into()
}

fn shown(field: &FieldModel, value: &Value) -> serde_json::Value {
    /// A number that a float would change becomes a string.
    fn exact(json: Json) -> serde_json::Value {
        match json {
            Json::Number(text) => {
                let is_whole = |number: &serde_json::Number| exact_decimal(&number.to_string()) == exact_decimal(&text);
                text.parse().ok().filter(is_whole).map_or_else(|| json!(text), serde_json::Value::Number)
            }
            Json::Array(items) => items.into_iter().map(exact).collect(),
            Json::Object(members) => members.into_iter().map(|(name, value)| (name, exact(value))).collect(),
            Json::String(text) => text.into(),
            Json::Bool(flag) => flag.into(),
            Json::Null => serde_json::Value::Null,
        }
    }
    Json::parse_trusted(value.to_json(field.kind).as_bytes()).map(exact).unwrap_or_default()
}
