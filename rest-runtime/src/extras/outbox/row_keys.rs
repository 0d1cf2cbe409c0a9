//! What a row's events are ordered by, where its URL will not do: a lookup value can change, and tenants can have the same.

use std::{collections::HashMap, sync::OnceLock};

use rest_store::{
    Filter, Intent, Lock, Select, Store,
    catalog::Mapping,
    model::{Key, Model, Value},
    outbox::{Queue, Unkeyed, select_last_row_key},
};
use uuid::Uuid;

use crate::{
    RestResult, Tx,
    cipher::keyed_hash,
    operation::{Manner, Operations, Tenants},
};

#[derive(Default)]
pub(super) struct RowKeys {
    /// The same on all nodes. Without it, a hidden id could be found by hashing guesses.
    secret: OnceLock<String>,
}

pub(super) fn needs_row_key(model: &Model) -> bool {
    model.lookup_field().is_some() || model.has_urls_per_tenant()
}

impl RowKeys {
    pub(super) async fn prepare(&self, store: &Store, queue: &Queue) -> RestResult<()> {
        let resources = store.catalog.resources();
        if resources.iter().any(|mapping| mapping.model.hides_id()) {
            let secret = queue.fact("secret", &format!("{}{}", Uuid::new_v4(), Uuid::new_v4())).await?;
            self.secret.get_or_init(|| secret);
        }
        let has_lookup = |mapping: &&Mapping| mapping.model.lookup_field().is_some();
        for mapping in resources.iter().filter(has_lookup).filter(|mapping| mapping.model.tenant_field().is_none()) {
            self.adopt(store, queue, mapping).await?;
        }
        Ok(())
    }

    /// It may be shown to a sink.
    pub(super) fn of(&self, model: &Model, id: &Key) -> String {
        if !model.hides_id() {
            return id.to_string();
        }
        let secret = self.secret.get().map_or("", String::as_str);
        hex::encode(&keyed_hash(secret.as_bytes(), &[model.path.as_bytes(), id.to_string().as_bytes()])[..16])
    }

    /// For a message that names a resource and what stands in a row's URL, so that it keeps its place among that row's.
    pub(super) async fn of_url(&self, tx: &mut Tx, path: &str, url_key: &str) -> RestResult<Option<String>> {
        let engine = tx.engine().clone();
        let mut resources = engine.catalog().resources().iter();
        let Some(mapping) = resources.find(|mapping| mapping.model.path == path && needs_row_key(mapping.model)) else {
            return Ok(None);
        };
        let (model, tenant) = (mapping.model, engine.access.tenants.of(tx.origin()));
        let Some(key) = model.parse_url_key(url_key, tenant.as_ref()) else { return Ok(None) };
        if model.lookup_field().is_none() {
            return Ok(tenant.map(|_| self.of(model, &key)));
        }
        let mut operations = Operations::new(&engine, tx, Manner { is_scoped: false, ..Manner::CODE });
        let rows = operations.load(mapping, &Filter::url_keys(model, vec![key]), Lock::None).await?;
        let tenant = tenant.map(Value::into_text).filter(|_| model.tenant_field().is_some());
        if let Some(row) = rows.iter().find(|row| Tenants::text_in(model, row) == tenant) {
            return Ok(Some(self.of(model, &model.key_of(row))));
        }
        // The row may be gone, or have another URL by now. Under tenants, the last one at this URL may be another's.
        if model.tenant_field().is_some() {
            return Ok(None);
        }
        let last = tx.run(vec![select_last_row_key(engine.store.dialect(), path, url_key)]).await?;
        Ok(last.concat().concat().pop().map(Value::into_text))
    }

    /// Version 0.1.0 ordered events by the lookup value. Those that still wait must come before the row's new ones.
    async fn adopt(&self, store: &Store, queue: &Queue, mapping: &Mapping) -> RestResult<()> {
        const ROWS_AT_ONCE: usize = 200;
        let model = mapping.model;
        let unkeyed = queue.unkeyed(model.path).await?;
        let aggregates: Vec<&[Unkeyed]> = unkeyed.chunk_by(|a, b| a.aggregate_id == b.aggregate_id).collect();
        for aggregates in aggregates.chunks(ROWS_AT_ONCE) {
            let url_keys = aggregates.iter().filter_map(|events| model.parse_url_key(&events[0].aggregate_id, None));
            let row_keys = self.by_url_key(store, mapping, url_keys.collect()).await?;
            let key_of = |events: &[Unkeyed]| row_keys.get(&events[0].aggregate_id).map(String::as_str);
            let keys: Vec<_> = aggregates.iter().filter_map(|events| Some((*events, key_of(events)?))).collect();
            if !keys.is_empty() {
                queue.set_row_keys(model.path, &keys).await?;
            }
        }
        Ok(())
    }

    async fn by_url_key(
        &self,
        store: &Store,
        mapping: &Mapping,
        url_keys: Vec<Key>,
    ) -> RestResult<HashMap<String, String>> {
        let model = mapping.model;
        let select = store.sql(None).select(&Select::new(mapping, &Filter::url_keys(model, url_keys)))?;
        // Row-level security may refuse a statement that has no caller, which must not keep the API from starting.
        let rows = store.database.lease(Intent::Read).await?.run(vec![select]).await.unwrap_or_default();
        let records = rows.into_iter().flatten().filter_map(|row| store.record(mapping, row).ok());
        Ok(records.map(|row| (model.public_key_of(&row).to_string(), self.of(model, &model.key_of(&row)))).collect())
    }
}
