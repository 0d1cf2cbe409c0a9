//! Learns at start-up how other programs have spelt each column's values.

use std::collections::HashSet;

use super::pool::Lease;
use crate::{
    catalog::{Catalog, Spelling, Table},
    dialect::Dialect,
    model::Value,
    schema::Inspection,
};

pub(super) async fn learn(lease: &mut Lease, dialect: &dyn Dialect, found: &Inspection, catalog: &mut Catalog) {
    let mut without_values = HashSet::new();
    let tables: Vec<_> = catalog.tables_mut().collect();
    for (place, table) in tables.into_iter().enumerate() {
        for index in 0..table.columns.len() {
            let Some(existing) = found.column(place, &table.columns[index].name) else { continue };
            let rows = match dialect.sample(table, &table.columns[index], existing) {
                // A view that fails must not keep the rest from being served.
                Some(select) => lease.run(vec![select]).await.unwrap_or_default().concat(),
                None => Vec::new(),
            };
            let sample: Vec<String> = rows.into_iter().flatten().map(Value::into_text).collect();
            dialect.learn_spelling(&mut table.columns[index], existing, &sample);
            without_values.extend(sample.is_empty().then_some((place, index)));
        }
    }
    spell_links_as_their_targets(catalog, &without_values);
}

/// A foreign key compares texts, so a link's first value must be spelt as the id that it leads to.
fn spell_links_as_their_targets(catalog: &mut Catalog, without_values: &HashSet<(usize, usize)>) {
    let spellings_of_id = |table: &Table| table.pick(&table.key).iter().map(|column| column.spelling).collect();
    let ids: Vec<Vec<Spelling>> = catalog.tables().map(spellings_of_id).collect();
    for (place, table) in catalog.tables_mut().enumerate() {
        for (&index, &spelling) in table.foreign_keys.iter().flat_map(|key| key.columns.iter().zip(&ids[key.target])) {
            let column = &mut table.columns[index];
            let is_of_text = !matches!(spelling, Spelling::TextForm { .. });
            if is_of_text && without_values.contains(&(place, index)) && column.spelling == Spelling::Own {
                column.spelling = spelling;
            }
        }
    }
}
