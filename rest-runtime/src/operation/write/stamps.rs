//! Versions, and the timestamps that the server keeps.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use rest_store::{
    Filter, Statement,
    catalog::{Column, Mapping},
    model::{Key, Kind, Record, Role, Value, now},
};

use crate::{RestResult, operation::Operations};

pub(super) fn timestamp(kind: Kind, moment: DateTime<Utc>) -> Value {
    match kind {
        Kind::LocalTimestamp => Value::LocalTimestamp(moment.naive_utc()),
        _ => Value::Timestamp(moment),
    }
}

/// The present, or else the next time after `old` that the column can hold: a version moves whatever the clock does.
fn time_version(column: &Column, old: Option<DateTime<Utc>>) -> Value {
    let step = TimeDelta::microseconds(10_i64.pow(6 - u32::from(column.second_digits)));
    let next = old.and_then(|old| old.checked_add_signed(step));
    timestamp(column.kind, now().max(next.unwrap_or_default()).trunc_subsecs(column.second_digits))
}

/// The column of a version that is a timestamp.
fn time_version_column(mapping: &Mapping) -> Option<usize> {
    mapping.column_with(Role::Version).filter(|&column| !mapping.table.columns[column].kind.is_integer())
}

pub(super) fn stamp_new(mapping: &Mapping, record: &mut Record) {
    let moment = now();
    for (index, field) in mapping.model.indexed_fields() {
        record[index] = match field.role {
            Role::Version => match time_version_column(mapping) {
                Some(column) => time_version(&mapping.table.columns[column], None),
                None => Value::Int(0),
            },
            Role::CreatedAt | Role::UpdatedAt => timestamp(field.kind, moment),
            Role::DeletedAt => Value::Null,
            _ => continue,
        };
    }
}

impl Operations<'_> {
    /// The UPDATE that gives locked rows some values and marks them as changed. None if that takes no statement.
    /// `only` is the stored row, where there is just one and it is at hand.
    pub(super) async fn stamped_update(
        &mut self,
        mapping: &Mapping,
        keys: &[Key],
        only: Option<&Record>,
        mut values: Vec<(usize, Value)>,
    ) -> RestResult<Option<Statement>> {
        let columns = &mapping.table.columns;
        if let Some(column) = mapping.column_with(Role::UpdatedAt) {
            values.push((column, timestamp(columns[column].kind, now())));
        }
        values.extend(self.updated_by(mapping)?);
        if let Some(column) = time_version_column(mapping) {
            let old = match only.zip(mapping.model.field_with(Role::Version)) {
                Some((stored, field)) => stored[field].as_moment(),
                None => Box::pin(self.newest(mapping, keys, column)).await?,
            };
            values.push((column, time_version(&columns[column], old)));
        }
        if !values.is_empty() || mapping.model.field_with(Role::Version).is_some() {
            return Ok(Some(self.sql().update(mapping, keys, values)));
        }
        // Under a snapshot, whoever locks a row next is told that its links or children are stale only if it was updated.
        let must_tell = self.engine.store.dialect().locks_rows() && self.tx.session().await.mode().keeps_snapshot();
        Ok(if must_tell { self.sql().rewrite(&mapping.table, keys) } else { None })
    }

    async fn newest(&mut self, mapping: &Mapping, keys: &[Key], column: usize) -> RestResult<Option<DateTime<Utc>>> {
        let versions = self.unscoped().keys(mapping, &Filter::Keys(keys.to_vec()), &[column], None).await?;
        Ok(versions.iter().filter_map(|row| row.0[0].as_moment()).max())
    }
}
