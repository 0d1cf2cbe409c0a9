//! Lets children swap unique values. A constraint that is not deferrable is checked row by row, so a child whose
//! value another one wants first moves to a value that nobody has.

use std::collections::HashSet;

use chrono::TimeDelta;

use super::children::{ChildRow, identity};
use crate::{
    catalog::{Column, Fill, Mapping},
    model::{Key, Kind, Value},
};

/// For each unique key that needs it: a column, and rows of a child's identity with its spare value.
pub(super) fn parking_moves(child: &Mapping, kept: &[(ChildRow<'_>, ChildRow<'_>)]) -> Vec<(usize, Vec<Key>)> {
    let (table, identity) = (&child.table, identity(child));
    let moves = |(_, key): &(String, Vec<usize>)| {
        let moving: Vec<_> = kept.iter().filter(|(old, new)| old.pick(key) != new.pick(key)).collect();
        let wanted: HashSet<Key> = moving.iter().map(|(_, new)| new.pick(key)).collect();
        let in_the_way: Vec<_> =
            moving.iter().map(|(old, _)| old).filter(|old| wanted.contains(&old.pick(key))).collect();
        let is_free = |column: &usize| {
            let is_link = table.foreign_keys.iter().any(|foreign| foreign.columns.contains(column));
            !identity.contains(column)
                && table.columns[*column].fill != Fill::Generated
                && (!is_link || table.columns[*column].nullable)
        };
        key.iter().copied().filter(is_free).filter(|_| !in_the_way.is_empty()).find_map(|column| {
            let used: HashSet<&Value> =
                kept.iter().flat_map(|(old, new)| [&old.cells[column], &new.cells[column]]).collect();
            let spare = candidates(&table.columns[column], &in_the_way[0].cells[column])
                .filter(|value| value.is_null() || !used.contains(value));
            let park = |(row, value): (&&ChildRow<'_>, Value)| Key([row.pick(&identity).0, vec![value]].concat());
            let rows: Vec<Key> = in_the_way.iter().zip(spare).map(park).collect();
            (rows.len() == in_the_way.len()).then_some((column, rows))
        })
    };
    table.found_unique_keys.iter().filter_map(moves).collect()
}

/// Values that stay close to a real one, and so are likely to pass the column's checks.
fn candidates(column: &Column, real: &Value) -> Box<dyn Iterator<Item = Value>> {
    let (real, length) = (real.clone(), column.max_length.unwrap_or(32).min(32));
    match column.kind {
        _ if column.nullable => Box::new(std::iter::repeat(Value::Null)),
        Kind::Enum(names) => Box::new(names.iter().map(|name| Value::Text((*name).to_owned()))),
        _ => Box::new((1..1_000_000).map_while(move |step: i64| {
            let micros = TimeDelta::microseconds(step);
            Some(match &real {
                Value::Int(number) => Value::Int(number.checked_add(step)?),
                Value::Decimal(number) => Value::Decimal(number.checked_add(step.into())?),
                Value::F32(number) => Value::F32(number + step as f32),
                Value::F64(number) => Value::F64(number + step as f64),
                Value::Text(_) => Value::Text(format!("{:032x}", fastrand::u128(..))[..length].to_owned()),
                Value::Uuid(_) => Value::Uuid(uuid::Uuid::now_v7()),
                Value::Date(date) => Value::Date(date.checked_add_signed(TimeDelta::days(step))?),
                Value::Time(time) => Value::Time(*time + micros),
                Value::Timestamp(moment) => Value::Timestamp(*moment + micros),
                Value::LocalTimestamp(moment) => Value::LocalTimestamp(*moment + micros),
                _ => return None,
            })
        })),
    }
}
