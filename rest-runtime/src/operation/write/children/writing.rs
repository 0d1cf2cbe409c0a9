//! Carries out what was planned for some levels of children.

use std::collections::{BTreeMap, HashSet};

use futures_util::future::BoxFuture;
use rest_store::{
    Statement,
    catalog::Fill,
    model::{Key, Value},
};

use super::level::{Fate, Level};
use crate::{RestResult, operation::Operations};

impl Operations<'_> {
    /// True if anything changed.
    pub(super) async fn write_list(&mut self, mut level: Level<'_>) -> RestResult<bool> {
        let mut removals = Vec::new();
        self.add_removals(&level, &mut removals);
        let has_removed = !removals.is_empty();
        if has_removed {
            self.tx.run(removals).await?;
        }
        Ok(self.write_level(&mut level).await? || has_removed)
    }

    /// From the bottom up, since an existing schema may have no ON DELETE CASCADE.
    fn add_removals(&self, level: &Level<'_>, statements: &mut Vec<Statement>) {
        for below in &level.below {
            self.add_removals(below, statements);
        }
        let columns = level.removed_by();
        let keys: HashSet<Key> = level.old.iter().filter(|row| !row.stays).map(|row| row.cells.pick(columns)).collect();
        if !keys.is_empty() {
            self.note_change(&level.table);
            statements.push(self.sql().delete(&level.table, columns, &Vec::from_iter(keys)));
        }
    }

    fn write_level<'s>(&'s mut self, level: &'s mut Level<'_>) -> BoxFuture<'s, RestResult<bool>> {
        Box::pin(async move {
            let mut statements = self.updates(level);
            statements.extend(self.put_back(level));
            let mut has_changed = !statements.is_empty();
            if has_changed {
                self.note_change(&level.table);
                self.tx.run(statements).await?;
            }
            has_changed |= self.insert_added(level).await?;
            for below in &mut level.below {
                let link = &below.child.link_to_parent().columns;
                for row in &mut below.new {
                    row.cells.set(link, &level.new[row.parent].cells.pick(&level.child.table.key));
                }
                has_changed |= self.write_level(below).await?;
            }
            Ok(has_changed)
        })
    }

    fn updates(&self, level: &mut Level<'_>) -> Vec<Statement> {
        let changed = level.changed();
        let Some(identity) = level.identity.as_ref().filter(|_| !changed.is_empty()) else { return Vec::new() };
        let mut statements = Vec::new();
        for parking in &level.parking {
            let mut rows = Vec::new();
            for (old, spare) in &parking.rows {
                let row = &mut level.old[*old];
                if row.stays {
                    rows.push(row.cells.pick(identity).joined(&Key(vec![spare.clone()])));
                    row.cells.0[parking.column] = spare.clone();
                }
            }
            statements.push(self.sql().update_many(&level.table, identity, &[parking.column], &rows));
        }
        let differs = |&column: &usize| {
            changed.iter().any(|&(old, new)| level.old[old].cells.0[column] != level.new[new].cells.0[column])
        };
        let set: Vec<usize> = (0..level.child.table.columns.len()).filter(differs).collect();
        let row = |&(old, new): &(usize, usize)| {
            let (old, new) = (&level.old[old].cells, &level.new[new].cells);
            let if_changed =
                |&column: &usize| if old.0[column] == new.0[column] { Value::NotLoaded } else { new.0[column].clone() };
            old.pick(identity).joined(&Key(set.iter().map(if_changed).collect()))
        };
        statements.push(self.sql().update_many(
            &level.table,
            identity,
            &set,
            &changed.iter().map(row).collect::<Vec<_>>(),
        ));
        statements
    }

    /// Inserts the lifted rows. What their struct leaves out, or may have rounded and has not changed, is as it was.
    fn put_back(&self, level: &Level<'_>) -> Vec<Statement> {
        let mut by_columns: BTreeMap<Vec<usize>, Vec<Key>> = BTreeMap::new();
        for row in &level.new {
            let Fate::Lifted(old) = row.fate else { continue };
            let old = &level.old[old].cells.0;
            let source = |&column: &usize| {
                let copy = level.exact_copies.get(&column).filter(|_| row.cells.0[column] == old[column]);
                copy.copied().unwrap_or(column)
            };
            let columns: Vec<usize> = level.lifted_columns.iter().map(source).collect();
            let values =
                columns.iter().map(|&column| row.cells.0.get(column).unwrap_or(&old[column]).clone()).collect();
            by_columns.entry(columns).or_default().push(Key(values));
        }
        by_columns.iter().map(|(columns, rows)| self.sql().insert_again(&level.table, columns, rows)).collect()
    }

    /// Gives the rows their serial ids. True if there were any rows.
    async fn insert_added(&mut self, level: &mut Level<'_>) -> RestResult<bool> {
        let table = &level.child.table;
        let mut by_columns: BTreeMap<Vec<usize>, Vec<_>> = BTreeMap::new();
        for row in level.new.iter_mut().filter(|row| row.fate == Fate::Added) {
            let is_given = |&at: &usize| match table.columns[at].fill {
                Fill::Program => true,
                Fill::Default => !row.cells.0[at].is_null(),
                Fill::Serial | Fill::Generated => false,
            };
            by_columns.entry((0..table.columns.len()).filter(is_given).collect()).or_default().push(row);
        }
        let has_any = !by_columns.is_empty();
        for (columns, rows) in by_columns {
            let values: Vec<Key> = rows.iter().map(|row| row.cells.pick(&columns)).collect();
            let returned = self.change(table, self.sql().insert_many(table, &columns, &values)).await?;
            let mut ids: Vec<i64> = returned.iter().filter_map(|row| row[0].as_int()).collect();
            // RETURNING promises no order, but the rows took their ids in theirs.
            ids.sort_unstable();
            for (row, id) in rows.into_iter().zip(ids) {
                row.cells.0[table.serial().expect("it has returned ids")] = Value::Int(id);
            }
        }
        Ok(has_any)
    }
}
