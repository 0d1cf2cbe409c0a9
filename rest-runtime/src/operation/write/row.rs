//! The INSERT or UPDATE of a resource's own row.

use super::{Write, refresh};
use crate::{
    RestError, RestResult, Violations,
    catalog::{Fill, Mapping, Table},
    model::{Kind, Model, Record, Role, Value, now},
    operation::{Operations, events::Event, read::not_found},
    store::Statement,
};

/// Gives a new row the ids that we generate. Those from a sequence are left to the database.
pub(super) fn generate_ids(model: &Model, record: &mut Record) {
    for (index, field) in model.id_fields().filter(|(_, field)| field.is_generated_id()) {
        record[index] = match field.kind {
            Kind::Uuid => Value::Uuid(uuid::Uuid::now_v7()),
            Kind::Text => Value::Text(uuid::Uuid::now_v7().to_string()),
            kind => kind.placeholder(),
        };
    }
}

fn timestamp(kind: Kind, moment: chrono::DateTime<chrono::Utc>) -> Value {
    match kind {
        Kind::LocalTimestamp => Value::LocalTimestamp(moment.naive_utc()),
        _ => Value::Timestamp(moment),
    }
}

/// Brings values to the form in which they are stored. Those equal to what is stored already are not looked at.
pub(super) fn fit(table: &Table, cells: &mut [Value], stored: Option<&[Value]>, path: &str) -> RestResult<()> {
    let mut violations = Violations::new(table.entity, usize::MAX);
    for (index, (column, value)) in table.columns.iter().zip(cells).enumerate() {
        if stored.is_none_or(|stored| stored[index] != *value)
            && let Err(message) = column.fit(value)
        {
            violations.push(column.property.as_ref().map(|property| format!("{path}{property}")), None, message);
        }
    }
    violations.into_result()
}

impl Operations<'_> {
    /// Writes the row and its children.
    pub(super) async fn store_row(&mut self, write: &mut Write<'_>) -> RestResult<()> {
        self.tx.touch(write.mapping.id);
        let children_changed = match write.occasion.event {
            Event::Create => self.insert(write).await?,
            _ => self.update(write).await?,
        };
        if children_changed {
            self.reload(write.mapping, &mut write.occasion.current).await?;
        }
        Ok(())
    }

    /// The INSERT for a new record, which gets its ids, version and timestamps.
    pub(crate) fn insert_statement(
        &self,
        mapping: &Mapping,
        record: &mut Record,
        unset: &[usize],
    ) -> RestResult<Statement> {
        generate_ids(mapping.model, record);
        let moment = now();
        for (index, field) in mapping.model.indexed_fields() {
            match field.role {
                Role::Version => record[index] = Value::Int(0),
                Role::CreatedAt | Role::UpdatedAt => record[index] = timestamp(field.kind, moment),
                _ => {}
            }
        }
        self.check_url_key(mapping, record)?;
        let mut cells = mapping.spread(record);
        fit(&mapping.table, &mut cells, None, "")?;
        let unset: Vec<usize> = unset.iter().flat_map(|&field| mapping.slots[field].columns()).collect();
        let is_given = |(index, value): &(usize, Value)| match mapping.table.columns[*index].fill {
            Fill::Program => true,
            Fill::Default => !value.is_null() && !unset.contains(index),
            Fill::Serial | Fill::Generated => false,
        };
        Ok(self.sql().insert(&mapping.table, cells.into_iter().enumerate().filter(is_given).collect()))
    }

    async fn insert(&mut self, write: &mut Write<'_>) -> RestResult<bool> {
        let (mapping, record) = (write.mapping, &mut write.occasion.current);
        let insert = self.insert_statement(mapping, record, &write.unset)?;
        self.write_and_read(mapping, insert, record).await?;
        write.occasion.has_id = true;
        self.store_children(mapping, None, record).await
    }

    async fn update(&mut self, write: &mut Write<'_>) -> RestResult<bool> {
        let (mapping, occasion) = (write.mapping, &mut write.occasion);
        let (previous, record) = (occasion.previous.as_ref().expect("loaded before a save"), &mut occasion.current);
        let key = mapping.key_of(previous);
        if mapping.key_of(record) != key {
            return Err(RestError::bad_request(format!("the id of a {} cannot be changed", mapping.model.name)));
        }
        for (index, field) in mapping.model.indexed_fields() {
            if matches!(field.role, Role::Version | Role::CreatedAt | Role::UpdatedAt | Role::DatabaseGenerated) {
                record[index] = previous[index].clone();
            }
        }
        if mapping.model.url_key_of(record) != mapping.model.url_key_of(previous) {
            self.check_url_key(mapping, record)?;
        }
        let (stored, mut cells) = (mapping.spread(previous), mapping.spread(record));
        fit(&mapping.table, &mut cells, Some(&stored), "")?;
        let mut values: Vec<(usize, Value)> =
            cells.into_iter().enumerate().filter(|(index, value)| *value != stored[*index]).collect();
        let children_changed = self.store_children(mapping, Some(previous), record).await?;
        if values.is_empty() && !children_changed && occasion.links.iter().all(|diff| diff.is_empty()) {
            refresh(record, previous.clone());
            return Ok(false);
        }
        if !children_changed {
            mapping.children().for_each(|(field, _)| record[field] = previous[field].clone());
        }
        if self.add_stamps(mapping, &mut values) {
            self.write_and_read(mapping, self.sql().update(mapping, &[key], values), record).await?;
        }
        Ok(children_changed)
    }

    /// Adds the time of the change to an UPDATE's values. False if the UPDATE would set nothing at all.
    pub(super) fn add_stamps(&self, mapping: &Mapping, values: &mut Vec<(usize, Value)>) -> bool {
        if let Some(field) = mapping.model.field_with(Role::UpdatedAt) {
            values.push((mapping.slots[field].columns()[0], timestamp(mapping.model.fields[field].kind, now())));
        }
        !values.is_empty() || mapping.model.field_with(Role::Version).is_some()
    }

    /// Takes the row back as the database has it, after its defaults and triggers.
    async fn write_and_read(&mut self, mapping: &Mapping, write: Statement, record: &mut Record) -> RestResult<()> {
        let row = self.run(self.engine.store.returning_columns(mapping, write)).await?.pop();
        let mut row = row.ok_or_else(|| not_found(mapping, mapping.model.url_key_of(record)))?;
        refresh(record, mapping.gather(&mut row));
        Ok(())
    }

    /// Refuses an id whose URL would not lead back to its row.
    fn check_url_key(&self, mapping: &Mapping, record: &Record) -> RestResult<()> {
        let model = mapping.model;
        let Some((_, field)) =
            model.lookup_field().map(|at| (at, &model.fields[at])).or_else(|| model.id_fields().next())
        else {
            return Ok(());
        };
        if field.is_generated_id() {
            return Ok(());
        }
        let text = model.url_key_of(record).to_string();
        let longest = self.engine.limits.id_length;
        let message = if text.len() > longest {
            format!("is too long for a URL: the limit `id_length` is {longest}")
        } else if matches!(text.as_str(), "" | "." | "..") || mapping.reserved_ids.contains(&text) {
            format!("cannot be `{text}`, because its URL would lead elsewhere")
        } else {
            return Ok(());
        };
        let mut violations = Violations::new(model.name, 1);
        violations.field(field.name, message);
        violations.into_result()
    }
}
