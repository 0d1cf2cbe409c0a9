//! A link to a composite id can have a column in common with another field, as with the tenant that both rows have.

use std::collections::HashSet;

use super::{
    column::Column,
    mapping::{Mapping, Slot},
    table::Table,
};
use crate::model::{FieldModel, Key, Model, Record, Value};

impl Table {
    /// Adds a plain field's column, unless a link to a composite id has it already.
    pub(super) fn add_plain(&mut self, column: Column) -> usize {
        match self.twin_of(&column).filter(|twin| self.is_in_wide_link(*twin) && !self.plain_columns.contains(twin)) {
            Some(twin) => {
                self.columns[twin] = column;
                self.plain_columns.push(twin);
                twin
            }
            None => {
                self.plain_columns.push(self.columns.len());
                self.add(column)
            }
        }
    }

    /// Adds those of a link's columns that are not there yet.
    pub(super) fn add_link(&mut self, columns: Vec<Column>) -> Vec<usize> {
        let is_wide = columns.len() > 1;
        let add = |column: Column| match self.twin_of(&column).filter(|twin| is_wide || self.is_in_wide_link(*twin)) {
            None => self.add(column),
            Some(twin) if is_wide => {
                self.columns[twin].nullable &= column.nullable || self.plain_columns.contains(&twin);
                twin
            }
            Some(twin) => {
                self.columns[twin] = column;
                twin
            }
        };
        columns.into_iter().map(add).collect()
    }

    fn twin_of(&self, column: &Column) -> Option<usize> {
        self.position(&column.name).filter(|&twin| self.columns[twin].kind.same_as(column.kind))
    }

    fn is_in_wide_link(&self, column: usize) -> bool {
        self.foreign_keys.iter().any(|key| key.columns.len() > 1 && key.columns.contains(&column))
    }

    /// A column belongs to its plain field, or else to the parent, the id, the narrowest link or a required one.
    pub(super) fn settle_sharing(&mut self) {
        let mut taken: HashSet<usize> = self.plain_columns.iter().copied().collect();
        let mut keys: Vec<_> = self.foreign_keys.iter_mut().collect();
        keys.sort_by_key(|key| {
            let is_in_id = key.columns.iter().all(|column| self.key.contains(column));
            let is_optional = key.columns.iter().any(|&column| self.columns[column].nullable);
            (!key.cascades, key.columns.len() > 1, !is_in_id, is_optional)
        });
        for key in keys {
            key.borrowed = key.columns.iter().copied().filter(|column| !taken.insert(*column)).collect();
            self.has_shared_columns |= !key.borrowed.is_empty();
        }
    }
}

impl Mapping {
    /// The first link that disagrees with a column that it shares. `cells` is the record as it would be stored.
    pub fn link_that_disagrees(&self, record: &Record, cells: &[Value]) -> Option<&'static FieldModel> {
        self.table.has_shared_columns.then(|| disagreeing(self.model, &self.slots, record, cells)).flatten()
    }
}

fn disagreeing(model: &Model, slots: &[Slot], record: &Record, cells: &[Value]) -> Option<&'static FieldModel> {
    model.indexed_fields().find_map(|(index, field)| match (&slots[index], &record[index]) {
        (Slot::ToOne { columns, .. }, Value::Link(Key(values))) => {
            columns.iter().zip(values).any(|(&column, value)| cells[column] != *value).then_some(field)
        }
        (Slot::Flat { model, slots }, Value::Part(part)) => disagreeing(model, slots, part, cells),
        _ => None,
    })
}
