//! Contained children. Each level of nesting takes a fixed number of statements, however many rows it has.

use std::collections::{BTreeMap, HashMap, HashSet};

use futures_util::future::BoxFuture;

use super::{
    parking::parking_moves,
    row::{fit, generate_ids},
};
use crate::{
    RestResult, Violations,
    catalog::{Fill, Mapping, Parent},
    model::{Key, Record, Value},
    operation::Operations,
};

/// One parent's list, before and after.
struct List<'r> {
    parent: Key,
    /// None under a parent that is new.
    old: Option<&'r Value>,
    new: &'r Value,
    /// For errors.
    path: String,
}

/// A child as a row of its table.
pub(super) struct ChildRow<'r> {
    record: &'r Record,
    pub(super) cells: Vec<Value>,
    path: String,
}

impl ChildRow<'_> {
    pub(super) fn pick(&self, columns: &[usize]) -> Key {
        Key(columns.iter().map(|&column| self.cells[column].clone()).collect())
    }
}

#[derive(Default)]
struct Plan<'r> {
    removed: Vec<ChildRow<'r>>,
    /// Each as it was and as it is to be.
    kept: Vec<(ChildRow<'r>, ChildRow<'r>)>,
    added: Vec<ChildRow<'r>>,
}

fn link(child: &Mapping) -> &Parent {
    child.parent.as_ref().expect("a child's mapping has a parent")
}

fn rows<'r>(child: &Mapping, parent: &Key, list: Option<&'r Value>, path: &str) -> Vec<ChildRow<'r>> {
    let row = |(place, record): (usize, &'r Record)| {
        let mut cells = child.spread(record);
        link(child).columns.iter().zip(&parent.0).for_each(|(&column, value)| cells[column] = value.clone());
        if let Some(position) = link(child).position {
            cells[position] = Value::Int(place as i64);
        }
        ChildRow { record, cells, path: format!("{path}[{place}].") }
    };
    list.into_iter().flat_map(Value::parts).enumerate().map(row).collect()
}

/// The columns that single out a child. The parent's are among them, so that no other parent's child is ever touched.
pub(super) fn identity(child: &Mapping) -> Vec<usize> {
    let own = child.table.key.iter().filter(|column| !link(child).columns.contains(column));
    link(child).columns.iter().chain(own).copied().collect()
}

impl<'r> Plan<'r> {
    fn add_list(&mut self, child: &Mapping, list: &List<'r>) -> RestResult<()> {
        let (old, mut new) =
            (rows(child, &list.parent, list.old, ""), rows(child, &list.parent, Some(list.new), &list.path));
        let Some((_, id)) = child.model.id_fields().next() else {
            new.iter_mut().try_for_each(|row| fit(&child.table, &mut row.cells, None, &row.path))?;
            if !same_without_ids(child, &old, &new) {
                self.removed.extend(old);
                self.added.extend(new);
            }
            return Ok(());
        };
        let mut old: HashMap<Key, ChildRow<'r>> =
            old.into_iter().map(|row| (row.pick(&child.table.key), row)).collect();
        let mut seen = HashSet::new();
        for mut row in new {
            let key = row.pick(&child.table.key);
            let is_new = id.is_generated_id() && (list.old.is_none() || key.0 == [id.kind.placeholder()]);
            let refuse = |message: &str| {
                let mut violations = Violations::new(child.model.name, 1);
                violations.field(format!("{}{}", row.path, id.name), message);
                violations.into_result()
            };
            match old.remove(&key) {
                _ if !is_new && !seen.insert(key) => refuse("is in the list twice")?,
                Some(stored) => {
                    for (index, column) in child.table.columns.iter().enumerate() {
                        if column.fill == Fill::Generated
                            || (column.fill == Fill::Default && row.cells[index].is_null())
                        {
                            row.cells[index] = stored.cells[index].clone();
                        }
                    }
                    fit(&child.table, &mut row.cells, Some(&stored.cells), &row.path)?;
                    self.kept.push((stored, row));
                }
                None if id.is_generated_id() && !is_new => {
                    refuse("is not the id of one of these children: leave it out to add one")?
                }
                None => {
                    if is_new {
                        let mut record = row.record.clone();
                        generate_ids(child.model, &mut record);
                        row.cells[child.table.key[0]] = child.key_of(&record).0.remove(0);
                    }
                    fit(&child.table, &mut row.cells, None, &row.path)?;
                    self.added.push(row);
                }
            }
        }
        self.removed.extend(old.into_values());
        Ok(())
    }
}

/// Whether two lists of children without ids would be stored alike.
fn same_without_ids(child: &Mapping, old: &[ChildRow<'_>], new: &[ChildRow<'_>]) -> bool {
    let written: Vec<usize> =
        (0..child.table.columns.len()).filter(|&at| child.table.columns[at].fill != Fill::Generated).collect();
    let mut balance: HashMap<_, isize> = HashMap::new();
    for (rows, step) in [(old, 1), (new, -1)] {
        for row in rows {
            let nested: Vec<&Value> = child.children().map(|(field, _)| &row.record[field]).collect();
            *balance.entry((row.pick(&written), nested)).or_default() += step;
        }
    }
    balance.values().all(|count| *count == 0)
}

impl Operations<'_> {
    /// Makes the stored children those of `record`. True if anything changed.
    pub(super) async fn store_children(
        &mut self,
        mapping: &Mapping,
        stored: Option<&Record>,
        record: &Record,
    ) -> RestResult<bool> {
        let mut changed = false;
        for (field, child) in mapping.children() {
            let (old, path) = (stored.map(|stored| &stored[field]), mapping.model.fields[field].name.to_owned());
            let list = List { parent: mapping.key_of(record), old, new: &record[field], path };
            changed |= self.store_lists(&self.catalog()[child], vec![list]).await?;
        }
        Ok(changed)
    }

    fn store_lists<'s>(&'s mut self, child: &'s Mapping, lists: Vec<List<'s>>) -> BoxFuture<'s, RestResult<bool>> {
        Box::pin(async move {
            let mut plan = Plan::default();
            lists.iter().filter(|list| list.old != Some(list.new)).try_for_each(|list| plan.add_list(child, list))?;
            self.remove(child, &plan.removed).await?;
            let mut changed = self.change(child, &plan.kept).await?;
            self.add(child, &mut plan.added).await?;
            changed |= !plan.removed.is_empty() || !plan.added.is_empty();

            for (field, grandchild) in child.children() {
                let parents =
                    plan.kept.iter().map(|(old, new)| (Some(old), new)).chain(plan.added.iter().map(|new| (None, new)));
                let lists = parents.map(|(old, new)| List {
                    parent: new.pick(&child.table.key),
                    old: old.map(|old| &old.record[field]),
                    new: &new.record[field],
                    path: format!("{}{}", new.path, child.model.fields[field].name),
                });
                let lists = lists.collect();
                changed |= self.store_lists(&self.catalog()[grandchild], lists).await?;
            }
            Ok(changed)
        })
    }

    /// Deletes all children of some rows. An existing schema may have no ON DELETE CASCADE to do it.
    pub(super) async fn remove_children(&mut self, mapping: &Mapping, parents: &[(Key, &Record)]) -> RestResult<()> {
        for (field, child) in mapping.children() {
            let child = &self.catalog()[child];
            let doomed: Vec<_> =
                parents.iter().flat_map(|(key, record)| rows(child, key, Some(&record[field]), "")).collect();
            self.remove(child, &doomed).await?;
        }
        Ok(())
    }

    fn remove<'s>(&'s mut self, child: &'s Mapping, doomed: &'s [ChildRow<'s>]) -> BoxFuture<'s, RestResult<()>> {
        Box::pin(async move {
            if doomed.is_empty() {
                return Ok(());
            }
            let parents: Vec<_> = doomed.iter().map(|row| (row.pick(&child.table.key), row.record)).collect();
            self.remove_children(child, &parents).await?;
            // Children without ids always go a whole list at a time.
            let columns =
                if child.model.id_fields().next().is_some() { identity(child) } else { link(child).columns.clone() };
            let keys: HashSet<Key> = doomed.iter().map(|row| row.pick(&columns)).collect();
            self.run(self.sql().delete(&child.table, &columns, &Vec::from_iter(keys))).await.map(drop)
        })
    }

    /// Updates in place, so that columns the struct leaves out and rows that refer to a child are kept.
    async fn change(&mut self, child: &Mapping, kept: &[(ChildRow<'_>, ChildRow<'_>)]) -> RestResult<bool> {
        let changed: Vec<_> = kept.iter().filter(|(old, new)| old.cells != new.cells).collect();
        if changed.is_empty() {
            return Ok(false);
        }
        let (matched, parking) = (identity(child), parking_moves(child, kept));
        let differs = |column: &usize| changed.iter().any(|(old, new)| old.cells[*column] != new.cells[*column]);
        let set: Vec<usize> = (0..child.table.columns.len())
            .filter(|column| differs(column) || parking.iter().any(|(parked, _)| parked == column))
            .collect();
        let columns = [matched.as_slice(), &set].concat();
        let last = (set, changed.iter().map(|(_, new)| new.pick(&columns)).collect());
        let steps = parking.into_iter().map(|(column, rows)| (vec![column], rows)).chain([last]);
        let update = |(set, rows): (Vec<usize>, Vec<Key>)| {
            self.sql().update_many(
                &child.table,
                &matched,
                &set,
                &rows.iter().map(|row| row.0.as_slice()).collect::<Vec<_>>(),
            )
        };
        let statements = steps.map(update).collect();
        self.tx.run(statements).await.map(|_| true)
    }

    async fn add(&mut self, child: &Mapping, added: &mut [ChildRow<'_>]) -> RestResult<()> {
        let table = &child.table;
        let mut by_columns: BTreeMap<Vec<usize>, Vec<&mut ChildRow<'_>>> = BTreeMap::new();
        for row in added {
            let is_given = |&at: &usize| {
                table.columns[at].fill == Fill::Program
                    || (table.columns[at].fill == Fill::Default && !row.cells[at].is_null())
            };
            by_columns.entry((0..table.columns.len()).filter(is_given).collect()).or_default().push(row);
        }
        for (columns, rows) in by_columns {
            let values: Vec<Key> = rows.iter().map(|row| row.pick(&columns)).collect();
            let insert =
                self.sql().insert_many(table, &columns, &values.iter().map(|row| row.0.as_slice()).collect::<Vec<_>>());
            let mut ids: Vec<i64> = self.run(insert).await?.iter().filter_map(|row| row[0].as_int()).collect();
            // RETURNING promises no order, but the rows took their ids in theirs.
            ids.sort_unstable();
            for (row, id) in rows.into_iter().zip(ids) {
                row.cells[table.key[0]] = Value::Int(id);
            }
        }
        Ok(())
    }
}
