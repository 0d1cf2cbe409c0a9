//! The INSERT or UPDATE of a resource's own row.

use rest_store::{
    Code, Fault, Filter, Lock, Statement,
    catalog::{Fill, Mapping, Table, Triggers},
    model::{Kind, Model, Record, Role, Value},
};

use super::{Intent, Write, stamps::stamp_new};
use crate::{
    RestError, RestResult, Violations,
    operation::{Operations, read::no_row_with},
};

/// Takes the values that were read into a record. Links that were loaded stay so.
pub(super) fn take_loaded(record: &mut Record, stored: Record) {
    for (value, stored) in record.iter_mut().zip(stored) {
        if !matches!(stored, Value::NotLoaded) {
            *value = stored;
        }
    }
}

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

/// Brings values to the form in which they are stored. Those equal to what is stored already are not looked at.
pub(super) fn fit(table: &Table, cells: &mut [Value], stored: Option<&[Value]>, path: &str) -> RestResult<()> {
    let mut violations = Violations::new(table.entity, usize::MAX);
    for (index, (column, value)) in table.columns.iter().zip(cells).enumerate() {
        if stored.is_none_or(|stored| stored[index] != *value)
            && let Err(message) = column.fit(value)
        {
            violations.push(
                column.property.as_ref().map(|property| format!("{path}{property}")),
                None,
                Fault::new("unstorable", message),
            );
        }
    }
    violations.into_result()
}

/// A link cannot lead to a row that differs in a column which the link shares, such as the tenant's.
pub(super) fn check_shared_columns(mapping: &Mapping, record: &Record, cells: &[Value], path: &str) -> RestResult<()> {
    let Some(field) = mapping.link_that_disagrees(record, cells) else { return Ok(()) };
    let mut violations = Violations::new(mapping.model.name, 1);
    violations.push(
        field.is_known().then(|| format!("{path}{}", field.name)),
        None,
        Fault::new("link_disagrees", MUST_AGREE),
    );
    violations.into_result()
}

pub(super) const MUST_AGREE: &str = "must lead to a row that agrees with this one in the values that they share";

fn changes_unique_column(mapping: &Mapping, values: &[(usize, Value)]) -> bool {
    let mut keys = mapping.table.found_unique_keys.iter();
    keys.any(|key| values.iter().any(|(column, _)| key.columns.contains(column)))
}

/// How well a write's record shows the row that it has just written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Written {
    Nothing,
    AsRecorded,
    /// Only the database knows its children's ids and order.
    WithChildren,
}

impl Operations<'_> {
    /// Writes the row, its children and the links that it owns, and leaves the write with the row as it is stored.
    pub(super) async fn store_row(&mut self, write: &mut Write) -> RestResult<()> {
        let mapping = self.mapping_of(write);
        let written = match write.intent {
            Intent::Create { .. } => self.insert(mapping, write).await?,
            _ => self.update(mapping, write).await?,
        };
        if written == Written::Nothing {
            return Ok(());
        }
        let key = mapping.key_of(&write.occasion.current);
        let start = write.watch.lock().now();
        self.store_own_links(mapping, &key, &write.occasion.links).await?;
        let triggers_came_after = mapping.table.habits.triggers == Triggers::After
            || write.watch.lock().may_have_changed(mapping.id, &key, start);
        if (written == Written::WithChildren || triggers_came_after)
            && let Some(stored) = Box::pin(self.read_again(mapping, key.clone())).await?
        {
            take_loaded(&mut write.occasion.current, stored);
        }
        let mut journal = write.watch.lock();
        if journal.has_outer_write() {
            super::links::note_owned(&mut journal, mapping, &key, &write.occasion.links);
            journal.note_row(mapping.id, key);
        }
        write.seen = journal.now();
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
        stamp_new(mapping, record);
        self.settle_caller(mapping, record)?;
        self.check_url_key(mapping, record)?;
        let mut cells = mapping.spread(record);
        check_shared_columns(mapping, record, &cells, "")?;
        fit(&mapping.table, &mut cells, None, "")?;
        let unset: Vec<usize> = unset.iter().flat_map(|&field| mapping.slots[field].columns()).collect();
        let is_given = |(index, value): &(usize, Value)| match mapping.table.columns[*index].fill {
            Fill::Program => true,
            Fill::Default => !value.is_null() && !unset.contains(index),
            Fill::Serial | Fill::Generated => false,
        };
        Ok(self.sql().insert(&mapping.table, cells.into_iter().enumerate().filter(is_given).collect()))
    }

    async fn insert(&mut self, mapping: &Mapping, write: &mut Write) -> RestResult<Written> {
        let Intent::Create { unset, is_put } = &write.intent else { unreachable!("only a create inserts") };
        let insert = self.insert_statement(mapping, &mut write.occasion.current, unset)?;
        let raced = if *is_put { Box::pin(self.insert_unless_raced(mapping, &insert, write)).await? } else { None };
        let record = &mut write.occasion.current;
        match raced {
            Some(row) => take_loaded(record, row),
            None => self.write_and_read(mapping, insert, record).await?,
        }
        write.occasion.has_id = true;
        let has_children = self.store_children(mapping, None, record, &write.lineage).await?;
        Ok(if has_children { Written::WithChildren } else { Written::AsRecorded })
    }

    /// Had a PUT come after the row that another transaction has just made, it would have replaced it. So it is told to
    /// try again. None leaves it to a plain INSERT, whose error names any other cause.
    async fn insert_unless_raced(
        &mut self,
        mapping: &Mapping,
        insert: &Statement,
        write: &Write,
    ) -> RestResult<Option<Record>> {
        let Some(key) = mapping.table.passable_key(&mapping.url_unique_columns()) else { return Ok(None) };
        let insert = self.engine.store.unless_taken(&mapping.table, key, insert.clone());
        if let Some(row) = self.write_returning(mapping, insert).await? {
            return Ok(Some(row));
        }
        let url = Filter::url_of(mapping.model, &write.occasion.current);
        let Some(rival) = self.unscoped().find(mapping, &url, Lock::None).await? else { return Ok(None) };
        let is_ours = write.watch.lock().was_written(mapping.id, &mapping.key_of(&rival), write.seen);
        if is_ours { Ok(None) } else { Err(RestError::clash()) }
    }

    async fn update(&mut self, mapping: &Mapping, write: &mut Write) -> RestResult<Written> {
        let previous = write.occasion.previous.as_ref().expect("loaded before a save");
        let record = &mut write.occasion.current;
        let key = mapping.key_of(previous);
        if mapping.model.tenant_field().is_some_and(|field| record[field] != previous[field]) {
            return Err(RestError::bad_request(format!("the tenant of a {} cannot be changed", mapping.model.name))
                .with_code("unchangeable"));
        }
        if mapping.key_of(record) != key {
            return Err(RestError::bad_request(format!("the id of a {} cannot be changed", mapping.model.name))
                .with_code("unchangeable"));
        }
        for (index, field) in mapping.model.indexed_fields().filter(|(_, field)| field.role.is_kept()) {
            let leaves_trash = field.role == Role::DeletedAt && matches!(write.intent, Intent::Restore);
            record[index] = if leaves_trash { Value::Null } else { previous[index].clone() };
        }
        if mapping.model.url_key_of(record) != mapping.model.url_key_of(previous) {
            self.check_url_key(mapping, record)?;
        }
        let stored = mapping.spread(previous);
        let mut cells = mapping.spread(record);
        check_shared_columns(mapping, record, &cells, "")?;
        fit(&mapping.table, &mut cells, Some(&stored), "")?;
        let values: Vec<(usize, Value)> =
            cells.into_iter().enumerate().filter(|(index, value)| *value != stored[*index]).collect();

        let children_changed = self.store_children(mapping, Some(previous), record, &write.lineage).await?;
        let links_change = write.occasion.links.iter().any(|diff| !diff.is_empty());
        if values.is_empty() && !children_changed && !links_change && !write.must_move {
            take_loaded(record, previous.clone());
            return Ok(Written::Nothing);
        }
        if !children_changed {
            for (field, _) in mapping.children() {
                record[field] = previous[field].clone();
            }
        }
        if mapping.is_in_circle && self.engine.store.dialect().locks_rows() && changes_unique_column(mapping, &values) {
            Box::pin(self.refer_to_earlier_rows(mapping, &key, &write.occasion.links)).await?;
        }
        if let Some(update) = self.stamped_update(mapping, &[key], Some(previous), values).await? {
            self.write_and_read(mapping, update, record).await?;
        }
        Ok(if children_changed { Written::WithChildren } else { Written::AsRecorded })
    }

    /// Takes the row back as the database has it, after its defaults and BEFORE triggers.
    async fn write_and_read(&mut self, mapping: &Mapping, write: Statement, record: &mut Record) -> RestResult<()> {
        let row = self.write_returning(mapping, write).await?;
        take_loaded(record, row.ok_or_else(|| no_row_with(mapping, mapping.model.url_key_of(record)))?);
        Ok(())
    }

    async fn write_returning(&mut self, mapping: &Mapping, write: Statement) -> RestResult<Option<Record>> {
        let mut rows = self.change(&mapping.table, self.engine.store.returning_columns(mapping, write)).await?;
        Ok(rows.pop().map(|mut row| mapping.gather(&mut row)))
    }

    /// Refuses an id whose URL would not lead back to its row.
    fn check_url_key(&self, mapping: &Mapping, record: &Record) -> RestResult<()> {
        let model = mapping.model;
        let Some((_, field)) =
            model.lookup_field().map(|at| (at, &model.fields[at])).or_else(|| model.public_id_fields().next())
        else {
            return Ok(());
        };
        if field.is_generated_id() && model.public_id_fields().all(|(_, id)| id.is_generated_id()) {
            return Ok(());
        }
        let text = model.public_key_of(record).to_string();
        let longest = self.engine.limits.id_length;
        let fault = if text.len() > longest {
            Code::over_limit("id_length", longest)
                .saying(format!("is too long for a URL: the limit `id_length` is {longest}"))
        } else if matches!(text.as_str(), "" | "." | "..") || mapping.reserved_ids.contains(&text) {
            Fault::new("reserved_id", format!("cannot be `{text}`, because its URL would lead elsewhere"))
        } else {
            return Ok(());
        };
        let mut violations = Violations::new(model.name, 1);
        violations.add(field.name, fault);
        violations.into_result()
    }
}
