use std::sync::Arc;

use rest_store::{
    Filter, Lock,
    catalog::{Mapping, Slot},
    model::{FieldModel, Key, Model, Record, Role, Value},
};

use crate::{
    RestError, RestResult,
    operation::{
        Draft, Engine, LinkEdit, Locks, Manner, Operations, Proposed, Tx, events::Event, input::stale_version,
        read::no_row_with,
    },
    query::Criteria,
};

/// The part of a repository that is compiled once for all resources.
pub(super) struct Untyped<'t> {
    pub(super) engine: Arc<Engine>,
    pub(super) tx: &'t mut Tx,
    pub(super) model: &'static Model,
    pub(super) manner: Manner,
}

impl Untyped<'_> {
    pub(super) fn open(&mut self) -> RestResult<(Operations<'_>, &Mapping)> {
        Ok((Operations::new(&self.engine, self.tx, self.manner), self.engine.mapping(self.model)?))
    }

    pub(super) async fn require(&mut self, key: Key, lock: Lock) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        operations.find(mapping, &Filter::key(key.clone()), lock).await?.ok_or_else(|| no_row_with(mapping, key))
    }

    /// A row that the caller may only read can be locked too.
    pub(super) async fn lock(&mut self, key: Key) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        operations
            .load(mapping, &Filter::key(key.clone()), Lock::Update)
            .await?
            .pop()
            .ok_or_else(|| no_row_with(mapping, key))
    }

    pub(super) async fn list(&mut self, mut criteria: Criteria) -> RestResult<Vec<Record>> {
        let (mut operations, mapping) = self.open()?;
        if let Some(window) = &mut criteria.window {
            window.counted = false;
        }
        Ok(operations.list(mapping, &criteria).await?.records)
    }

    pub(super) async fn create(&mut self, mut record: Record) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        operations.fill_in_caller(mapping, &mut record)?;
        operations.check_rules(mapping.model, None, &record)?;
        let write = Proposed::create(operations.tx, mapping, record.into());
        Box::pin(operations.write(write)).await
    }

    pub(super) async fn insert(&mut self, given: Vec<(usize, Value)>) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        let mut record: Record = mapping.model.fields.iter().map(FieldModel::initial).collect();
        // Rules bind only what differs from this, as they bind only what a client sends.
        let mut left_out = record.clone();
        let mut unset: Vec<usize> = (0..record.len()).collect();
        for (field, value) in given {
            record[field] = value;
            left_out[field] = Value::NotLoaded;
            unset.retain(|other| *other != field);
        }
        unset.retain(|&field| mapping.model.fields[field].role == Role::DatabaseDefault);
        operations.check_rules(mapping.model, Some(&left_out), &record)?;
        operations.fill_in_caller(mapping, &mut record)?;
        let write = Proposed::create(operations.tx, mapping, Draft::leaving_unset(record, unset));
        Box::pin(operations.write(write)).await
    }

    pub(super) async fn append(&mut self, mut record: Record) -> RestResult<()> {
        let (operations, mapping) = self.open()?;
        let is_plain = |(slot, value): (&Slot, &Value)| {
            matches!(slot, Slot::Column(_)) || matches!(value, Value::Null | Value::NotLoaded)
        };
        let is_observed = operations.is_observed(mapping.id, Event::Create) || operations.is_under_scope(mapping);
        operations.fill_in_caller(mapping, &mut record)?;
        if is_observed || !mapping.slots.iter().zip(&record).all(is_plain) {
            return self.create(record).await.map(drop);
        }
        operations.tx.check_writable().await?;
        operations.check_rules(mapping.model, None, &record)?;
        let insert = operations.insert_statement(mapping, &mut record, &[])?;
        operations.note_change(&mapping.table);
        operations.tx.queue(insert).await
    }

    pub(super) async fn replace(&mut self, changed: Record) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        let locks = operations.lock_for_save(mapping, &changed).await?;
        let stored = self.require(self.model.key_of(&changed), Lock::Update).await?;
        self.save(stored, changed, locks).await
    }

    pub(super) async fn save(&mut self, stored: Record, mut changed: Record, locks: Locks) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        mapping.model.keep_untouched(&stored, &mut changed);
        operations.keep_tenant(mapping, &stored, &mut changed);
        if let Some(version) = mapping.model.field_with(Role::Version).filter(|&field| stored[field] != changed[field])
        {
            return Err(stale_version(mapping.model, &changed[version], &stored[version]));
        }
        operations.check_rules(mapping.model, Some(&stored), &changed)?;
        let write = Proposed::save(operations.tx, mapping, stored, changed.into()).holding(locks);
        Box::pin(operations.write(write)).await
    }

    pub(super) async fn delete(&mut self, key: Key) -> RestResult<Record> {
        let stored = self.require(key, Lock::Delete).await?;
        let (mut operations, mapping) = self.open()?;
        operations.delete(mapping, stored).await
    }

    pub(super) async fn delete_where(&mut self, filter: &Filter) -> RestResult<u64> {
        let (mut operations, mapping) = self.open()?;
        if !mapping.model.has_id() {
            return Err(RestError::internal(format!(
                "rows of `{}` have no id, so only your own SQL can delete them",
                mapping.model.name
            )));
        }
        let keys = operations.locked_keys(mapping, filter, &mapping.table.key, Lock::Delete).await?;
        let count = keys.len() as u64;
        operations.delete_keys(mapping, keys).await.map(|()| count)
    }

    pub(super) async fn edit_links(&mut self, key: Key, edit: LinkEdit) -> RestResult<Record> {
        let (mut operations, mapping) = self.open()?;
        let locks = operations.lock_for_edits(mapping, &key, std::slice::from_ref(&edit)).await?;
        let stored = self.require(key, Lock::Update).await?;
        let (mut operations, mapping) = self.open()?;
        let write = Proposed::link(operations.tx, mapping, stored, edit).holding(locks);
        Box::pin(operations.write(write)).await
    }

    pub(super) async fn linked_keys(&mut self, owners: &[Record], field: usize) -> RestResult<Vec<Vec<Key>>> {
        let (mut operations, mapping) = self.open()?;
        operations.linked_keys(mapping, field, &owners.iter().collect::<Vec<_>>(), &Filter::default(), None).await
    }
}
