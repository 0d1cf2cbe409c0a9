//! Conditions on a row that is not in its table.

use super::{
    condition::{ALWAYS, NEVER, all_of, joined},
    fields::Fields,
    select_list::TOP,
    writer::SqlWriter,
};
use crate::{
    Filter, Result, Statement,
    catalog::{Mapping, Slot, Table},
    model::{Kind, Record, Value},
};

/// A row that is yet to be written, or is gone. An association that is not loaded is as the database has it.
#[derive(Clone, Copy)]
pub struct Unstored<'a> {
    pub mapping: &'a Mapping,
    pub record: &'a Record,
    /// The fields whose values only the database could tell.
    pub unknown: &'a [usize],
}

impl SqlWriter<'_> {
    /// Gives a row unless the filter would fail on this one, whatever its unknown fields hold.
    pub fn could_hold(mut self, row: Unstored<'_>, filter: &Filter) -> Result<Statement> {
        let source = self.as_table(&row.mapping.table, vec![row.mapping.spread(row.record)]);
        let condition = self.hoping(row, filter, true)?;
        Ok(self.finish(format!("SELECT TRUE FROM ({source}) {TOP} WHERE {condition}")).returning([Kind::Bool]))
    }

    /// A SELECT of some rows, with the names of a table's columns.
    fn as_table(&mut self, table: &Table, mut rows: Vec<Vec<Value>>) -> String {
        for row in &mut rows {
            for (column, value) in table.columns.iter().zip(row) {
                // The write itself refuses it, with its cause.
                if column.fit(value).is_err() {
                    *value = Value::Null;
                }
            }
        }
        let rows: Vec<&[Value]> = rows.iter().map(Vec::as_slice).collect();
        let source = self.dialect.rows(&mut self.binds, &Vec::from_iter(&table.columns), &rows);
        let named = table
            .columns
            .iter()
            .enumerate()
            .map(|(at, column)| format!("{} AS {}", column.stored(format!("c{at}")), column.sql));
        format!("SELECT {} FROM ({source}) v", named.collect::<Vec<_>>().join(", "))
    }

    /// `hope` is what a part of the filter comes to where that cannot be known.
    fn hoping(&mut self, row: Unstored<'_>, filter: &Filter, hope: bool) -> Result<String> {
        let mut each = |filters: &[Filter]| -> Result<Vec<String>> {
            filters.iter().map(|filter| self.hoping(row, filter, hope)).collect()
        };
        match filter {
            Filter::All(filters) => Ok(all_of(each(filters)?)),
            Filter::Any(filters) => Ok(joined(&each(filters)?, "OR", NEVER)),
            Filter::Not(inner) => Ok(format!("(({}) IS NOT TRUE)", self.hoping(row, inner, !hope)?)),
            _ => Ok(self.on_one_field(row, filter)?.unwrap_or_else(|| if hope { ALWAYS } else { NEVER }.to_owned())),
        }
    }

    /// None if it cannot be known.
    fn on_one_field(&mut self, row: Unstored<'_>, filter: &Filter) -> Result<Option<String>> {
        let at = Fields::of(row.mapping, TOP);
        let Some(field) = filter.field() else { return self.condition(at, filter).map(Some) };
        if row.unknown.contains(&field) {
            return Ok(None);
        }
        let (slot, value) = (&row.mapping.slots[field], &row.record[field]);
        let is_in_other_rows = matches!(slot, Slot::Children(_) | Slot::Joined { .. } | Slot::Referrers { .. });
        if !is_in_other_rows || *value == Value::NotLoaded {
            return self.condition(at, filter).map(Some);
        }
        Ok(match filter {
            Filter::Within(_, inner) => self.any_of(slot, value, inner)?,
            Filter::LinksTo(_, keys) => self.any_of(slot, value, &Filter::Keys(keys.clone()))?,
            _ => self.any_of(slot, value, &Filter::default())?.map(|exists| format!("NOT {exists}")),
        })
    }

    /// Holds where `inner` does for one of the children or linked rows in `value`.
    fn any_of(&mut self, slot: &Slot, value: &Value, inner: &Filter) -> Result<Option<String>> {
        let catalog = &self.store.catalog;
        let alias = self.next_alias();
        let (source, condition) = match (slot, slot.target()) {
            (Slot::Children(child), _) if !catalog[*child].has_children() => {
                let child = &catalog[*child];
                let rows = self.as_table(&child.table, value.parts().map(|record| child.spread(record)).collect());
                (format!("({rows})"), self.condition(Fields::of(child, &alias), inner)?)
            }
            (_, Some(target)) => {
                let target = &catalog[target];
                let linked = Filter::Keys(value.linked_keys().unwrap_or_default().to_vec()).and(inner.clone());
                (target.table.sql.clone(), self.scoped(Fields::of(target, &alias), &linked)?)
            }
            _ => return Ok(None),
        };
        Ok(Some(format!("EXISTS (SELECT 1 FROM {source} {alias} WHERE {condition})")))
    }
}
