//! A log of who changed what, written in the same transaction as the change.

mod changes;
mod retention;

use std::future::ready;

use chrono::{DateTime, Utc};
use futures_util::future::BoxFuture;
use rest_store::{
    Dialect, OwnSchema,
    catalog::{Catalog, Column, Fill, Mapping, RowSecurity, Table},
    create_own_table,
    model::{Kind, Model, Record},
    own_table,
};
use serde_json::json;

use crate::{
    Rest, RestError, RestResource, RestResult, StartError, Tx,
    http::{Definition, Extension, Installation, Service},
    model::Modelled,
    operation::{AccessRules, Tenants},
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
    /// `create`, `save`, `delete`, `linkSave`, `linkDelete`, `restore`, `purge`, or a word of the application's own.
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
    /// The row's tenant, or for a shared row the caller's. An API that has no tenants has no such column.
    #[rest(tenant)]
    pub tenant: Option<String>,
}

static SCHEMA: OwnSchema = OwnSchema {
    name: "activity",
    tables: &["rest_activity"],
    create: |dialect| version_1(dialect, false),
    upgrades: &[],
};
/// An API that gains tenants adds the column as it does to its own tables, so no other API has to.
static SCHEMA_WITH_TENANTS: OwnSchema = OwnSchema {
    name: "activity",
    tables: &["rest_activity"],
    create: |dialect| version_1(dialect, true),
    upgrades: &[],
};

fn version_1(dialect: &dyn Dialect, has_tenants: bool) -> Vec<String> {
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
    let mut table =
        own_table("rest_activity", 1, columns.into_iter().chain(has_tenants.then(|| text("tenant").optional())));
    table.indexes.push(vec![4, 5]);
    create_own_table(dialect, &table)
}

impl Rest {
    /// Logs every change to every resource as an [`ActivityEntry`], which only the repository can read.
    pub fn activity_log(self) -> Self {
        self.extend(ActivityLog { is_exposed: false })
    }

    /// Like [`Rest::activity_log`], and serves the log read-only at `/activityLog`. It shows values of every resource,
    /// so where any has a policy, a scope or row-level security, [`ActivityEntry`] needs a policy or a scope of its own.
    /// Tenants and restricted fields apply to it by themselves.
    pub fn exposed_activity_log(self) -> Self {
        self.extend(ActivityLog { is_exposed: true })
    }
}

struct ActivityLog {
    is_exposed: bool,
}

impl Extension for ActivityLog {
    fn schema(&self, catalog: &Catalog) -> Option<&'static OwnSchema> {
        Some(if catalog.has_tenants { &SCHEMA_WITH_TENANTS } else { &SCHEMA })
    }

    fn resource(&self) -> Option<(&'static Model, &'static Definition, bool)> {
        Some((ActivityEntry::MODEL, Definition::of::<ActivityEntry>(), self.is_exposed))
    }

    fn install(&self, catalog: &Catalog, installation: &mut Installation) -> Result<(), StartError> {
        let access = &mut installation.access;
        let guarded = logged(catalog).find(|mapping| access.has_own_rules(mapping.model));
        self.check_guard(access, guarded.map(|mapping| mapping.model.name))?;
        access.censors.push((ActivityEntry::MODEL, changes::censor));
        for mapping in logged(catalog) {
            installation.hooks.add_recorder(mapping.id, |entity, event, tx| {
                let action = if entity.is_restored() { "restore" } else { event.as_str() };
                let entry = ActivityEntry {
                    changes: changes::of(entity, event),
                    ..entry(entity.model, &entity.record, action)
                };
                Box::pin(tx.add_entry(entry))
            });
        }
        Ok(())
    }

    /// Only the database knows of row-level security. That of the log's own table is a guard too.
    fn prepare<'a>(&'a self, service: &'a Service) -> BoxFuture<'a, Result<(), StartError>> {
        let catalog = service.engine.catalog();
        let is_secured = |table: &Table| table.habits.row_security != RowSecurity::Off;
        let has_own = catalog.resource(ActivityEntry::MODEL).is_some_and(|log| is_secured(&log.table));
        let secured = catalog.tables().find(|table| !has_own && is_secured(table));
        Box::pin(ready(self.check_guard(&service.engine.access, secured.map(|table| table.entity))))
    }
}

impl ActivityLog {
    /// `guarded` names a struct whose rows not everyone may see.
    fn check_guard(&self, access: &AccessRules, guarded: Option<&str>) -> Result<(), StartError> {
        match guarded.filter(|_| self.is_exposed && !access.has_own_rules(ActivityEntry::MODEL)) {
            Some(name) => Err(StartError::new(format!(
                "the activity log would show everyone the rows of `{name}`: give `ActivityEntry` a policy or a scope"
            ))),
            None => Ok(()),
        }
    }
}

fn logged(catalog: &Catalog) -> impl Iterator<Item = &Mapping> {
    catalog.resources().iter().filter(|mapping| !mapping.model.is(ActivityEntry::MODEL))
}

fn entry(model: &Model, record: &Record, action: &str) -> ActivityEntry {
    ActivityEntry {
        action: action.to_owned(),
        resource: model.path.to_owned(),
        target_id: model.public_key_of(record).to_string(),
        changes: json!({}),
        tenant: Tenants::text_in(model, record),
        ..ActivityEntry::default()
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
        self.add_entry(ActivityEntry { comment: Some(comment.into()), ..entry(R::MODEL, &entity.to_record(), action) })
            .await
    }

    async fn add_entry(&mut self, entry: ActivityEntry) -> RestResult<()> {
        let actor = self.origin().caller.as_ref().map(|caller| caller.id().to_owned());
        self.repository().unscoped().without_hooks().append(ActivityEntry { actor, ..entry }).await
    }
}
