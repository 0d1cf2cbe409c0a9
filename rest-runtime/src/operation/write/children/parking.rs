//! Lets children swap unique values. A constraint that is not deferrable is checked row by row, so a child whose value
//! another one wants first moves to a value that nobody has. Where there is no such value, it is lifted instead.

use std::collections::HashSet;

use chrono::TimeDelta;
use rest_store::{
    catalog::{Column, Fill},
    model::{Key, Kind, Value},
};

use super::level::Level;

/// Rows that make way, in one column.
pub(super) struct Parking {
    pub(super) column: usize,
    /// Each old row's place, and its spare value.
    pub(super) rows: Vec<(usize, Value)>,
    /// The key spans all parents, whose other children we have not read.
    pub(super) may_be_taken: bool,
}

impl Level<'_> {
    pub(super) fn make_way(&mut self) {
        let child = self.child;
        for key in &child.table.found_unique_keys {
            let in_the_way = self.in_the_way(&key.columns);
            if in_the_way.is_empty() {
                continue;
            }
            match key.columns.iter().find_map(|&column| Some((column, self.spare_values(column, &in_the_way)?))) {
                Some((column, spare)) => {
                    let is_within_parent = child.link_to_parent().columns.iter().all(|own| key.columns.contains(own));
                    let rows = in_the_way.iter().map(|(old, _)| *old).zip(spare).collect();
                    self.parking.push(Parking { column, rows, may_be_taken: !is_within_parent });
                }
                None => in_the_way.into_iter().for_each(|(_, new)| self.lift(new)),
            }
        }
    }

    /// The kept rows whose value under a key another kept row takes over.
    fn in_the_way(&self, key: &[usize]) -> Vec<(usize, usize)> {
        let mut moving = self.changed();
        moving.retain(|&(old, new)| self.old[old].cells.pick(key) != self.new[new].cells.pick(key));
        let wanted: HashSet<Key> = moving.iter().map(|&(_, new)| self.new[new].cells.pick(key)).collect();
        moving.retain(|&(old, _)| wanted.contains(&self.old[old].cells.pick(key)));
        moving
    }

    /// One for each row, if the column has enough.
    fn spare_values(&self, index: usize, rows: &[(usize, usize)]) -> Option<Vec<Value>> {
        let table = &self.child.table;
        let column = &table.columns[index];
        let link = self.child.link_to_parent();
        let is_required_link = !column.nullable && table.foreign_keys.iter().any(|key| key.columns.contains(&index));
        let is_id = self.has_ids() && table.key.contains(&index);
        // A row that has only its handle could not be found again, and one with children cannot leave its position.
        let is_fixed = table.key.is_empty() || (link.position == Some(index) && self.child.has_children());
        if is_required_link || is_id || is_fixed || link.columns.contains(&index) || column.fill == Fill::Generated {
            return None;
        }
        let cells = self.old.iter().map(|row| &row.cells).chain(self.new.iter().map(|row| &row.cells));
        let mut used: HashSet<Value> = cells.map(|cells| cells.0[index].clone()).collect();
        used.extend(
            self.parking
                .iter()
                .filter(|parking| parking.column == index)
                .flat_map(|parking| &parking.rows)
                .map(|(_, value)| value.clone()),
        );
        let tries = used.len() + 2 * rows.len();
        let candidates = (1..).map_while(|step| candidate(column, &self.old[rows[0].0].cells.0[index], step));
        let spare = candidates.take(tries).filter(|value| value.is_null() || used.insert(value.clone()));
        Some(spare.take(rows.len()).collect::<Vec<_>>()).filter(|spare| spare.len() == rows.len())
    }
}

/// Values that stay close to a real one, and so are likely to pass the column's checks.
fn candidate(column: &Column, real: &Value, step: i32) -> Option<Value> {
    let micros = TimeDelta::microseconds(i64::from(step) * 10_i64.pow(6 - u32::from(column.second_digits)));
    let mut value = match (column.kind, real) {
        _ if column.nullable => Value::Null,
        (Kind::Enum(names), _) => Value::Text((*names.get(usize::try_from(step - 1).ok()?)?).to_owned()),
        (Kind::I16, Value::Int(number)) => Value::Int(i16::try_from(number + i64::from(step)).ok()?.into()),
        (Kind::I32, Value::Int(number)) => Value::Int(i32::try_from(number + i64::from(step)).ok()?.into()),
        (_, Value::Int(number)) => Value::Int(number.checked_add(step.into())?),
        (_, Value::Decimal(number)) => Value::Decimal(number.checked_add(step.into())?),
        (_, Value::F32(number)) => Value::F32(number + step as f32),
        (_, Value::F64(number)) => Value::F64(number + f64::from(step)),
        (_, Value::Text(_)) => {
            let length = column.max_length.unwrap_or(32).min(32);
            Value::Text(format!("{:032x}", fastrand::u128(..))[..length].to_owned())
        }
        (_, Value::Uuid(_)) => Value::Uuid(uuid::Uuid::now_v7()),
        (_, Value::Date(date)) => Value::Date(date.checked_add_signed(TimeDelta::days(step.into()))?),
        (_, Value::Time(time)) => Value::Time(*time + micros),
        (_, Value::Timestamp(moment)) => Value::Timestamp(moment.checked_add_signed(micros)?),
        (_, Value::LocalTimestamp(moment)) => Value::LocalTimestamp(moment.checked_add_signed(micros)?),
        _ => return None,
    };
    column.fit(&mut value).ok().map(|()| value)
}
