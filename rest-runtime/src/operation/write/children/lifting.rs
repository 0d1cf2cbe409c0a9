//! What the database knows of children and their struct does not: which row is which where there is no id, and the
//! columns that a row needs if it is to be deleted and inserted again.

use std::collections::{HashMap, VecDeque};

use indexmap::IndexSet;
use rest_store::{
    Rows,
    catalog::Column,
    model::{Key, Kind, Value},
};

use super::level::{Fate, Level};
use crate::{RestError, RestResult, operation::Operations};

impl Operations<'_> {
    /// Finds the columns that single out an old row. The parent's are among any that we know, so that no other parent's
    /// child is ever touched.
    pub(super) async fn identify_old_rows(&mut self, level: &mut Level<'_>) -> RestResult<()> {
        let table = &level.child.table;
        let link = level.child.link_to_parent();
        if level.has_ids() {
            let own = table.key.iter().filter(|column| !link.columns.contains(column));
            level.identity = Some(link.columns.iter().chain(own).copied().collect());
            return Ok(());
        }
        let is_needed = level.new.iter().any(|row| row.fate != Fate::Added) || level.child.has_children();
        if level.old.is_empty() || !is_needed {
            return Ok(());
        }
        if let Some(position) = link.position {
            // Under a sort, or after another program's delete, a child's place is not its position.
            let stored = self.read_in_order(level, &[table.columns[position].clone()]).await?;
            for (row, stored) in level.old.iter_mut().zip(stored) {
                row.cells.set(&[position], &stored);
            }
            level.identity = Some(table.key.clone());
        } else if table.habits.has_row_handles && level.changes_anything() {
            level.identity = Some(self.widen(level, self.engine.store.dialect().row_handle()).await?);
        }
        Ok(())
    }

    /// It asks the database now, and not at start-up, since a migration may have added a column under a running server.
    pub(super) async fn read_lifted_rows(&mut self, level: &mut Level<'_>) -> RestResult<()> {
        if !level.new.iter().any(|row| matches!(row.fate, Fate::Lifted(_))) {
            return Ok(());
        }
        let dialect = self.engine.store.dialect();
        let table = &level.child.table;
        let found =
            self.tx.run(vec![dialect.describe_stored_columns(table), dialect.describe_dependents(table)]).await?;
        self.check_no_dependents(level, &found[1]).await?;
        let mut unmapped = Vec::new();
        let mut inexact = Vec::new();
        for row in &found[0] {
            let packed = Column::packed(&row[0].to_text(), &row[1].to_text());
            let Some(column) = table.position(&packed.name) else {
                unmapped.push(packed);
                continue;
            };
            level.lifted_columns.push(column);
            if !table.key.contains(&column) && may_be_inexact(level, column) {
                inexact.push((column, packed));
            }
        }
        if !inexact.is_empty() {
            let (columns, copies): (Vec<usize>, Vec<Column>) = inexact.into_iter().unzip();
            let copies = self.widen(level, copies).await?;
            level.exact_copies = columns.into_iter().zip(copies).collect();
        }
        if level.lifted_columns.is_empty() {
            // A view.
            level.lifted_columns = (0..table.columns.len()).filter(|&at| table.columns[at].fill.is_written()).collect();
        }
        if !unmapped.is_empty() {
            let unmapped = self.widen(level, unmapped).await?;
            level.lifted_columns.extend(unmapped);
        }
        Ok(())
    }

    /// Refuses if the database would delete or change other rows along with a lifted one.
    async fn check_no_dependents(&mut self, level: &Level<'_>, foreign_keys: &Rows) -> RestResult<()> {
        let columns = level.removed_by();
        let lifted = level.new.iter().filter_map(|row| match row.fate {
            Fate::Lifted(old) => Some(level.old[old].cells.pick(columns)),
            _ => None,
        });
        let lifted: Vec<Key> = lifted.collect();
        for key in foreign_keys {
            let mut own_children = level.child.children().map(|(_, child)| &self.catalog()[child].table.name);
            if own_children.any(|name| name.eq_ignore_ascii_case(&key[0].to_text())) {
                continue;
            }
            let Value::Text(dependents) = &key[1] else { return Err(would_lose_rows(level)) };
            if !self.run(self.sql().any_dependent(&level.table, columns, &lifted, dependents)).await?.is_empty() {
                return Err(would_lose_rows(level));
            }
        }
        Ok(())
    }

    /// Adds columns to a level's table, with their values in its old rows. Gives their places.
    async fn widen(&mut self, level: &mut Level<'_>, columns: Vec<Column>) -> RestResult<Vec<usize>> {
        let stored = self.read_in_order(level, &columns).await?;
        for (row, stored) in level.old.iter_mut().zip(stored) {
            row.cells.0.extend(stored.0);
        }
        Ok(columns.into_iter().map(|column| level.table.to_mut().add(column)).collect())
    }

    /// Some columns of each old row. The rows come in the order in which their lists were read.
    async fn read_in_order(&mut self, level: &Level<'_>, columns: &[Column]) -> RestResult<Vec<Key>> {
        let link = &level.child.link_to_parent().columns;
        let parents: IndexSet<Key> = level.old.iter().map(|row| row.cells.pick(link)).collect();
        let rows = self.run(self.sql().children_columns(level.child, &Vec::from_iter(parents), columns)).await?;
        // Another program has written children without locking their parent.
        if rows.len() != level.old.len() {
            return Err(RestError::clash());
        }
        let mut by_parent: HashMap<Key, VecDeque<Key>> = HashMap::new();
        for row in rows {
            let (parent, values) = Key(row).split(link.len());
            by_parent.entry(parent).or_default().push_back(values);
        }
        let next = |parent: Key| by_parent.get_mut(&parent)?.pop_front();
        level.old.iter().map(|row| row.cells.pick(link)).map(next).collect::<Option<_>>().ok_or_else(RestError::clash)
    }
}

fn may_be_inexact(level: &Level<'_>, column: usize) -> bool {
    let Column { kind, has_many_spellings, .. } = level.table.columns[column];
    let is_rounded = matches!(kind, Kind::Decimal | Kind::F32 | Kind::List(_) | Kind::Json);
    is_rounded || has_many_spellings || level.old.iter().any(|row| row.cells.0[column].has_misfit())
}

fn would_lose_rows(level: &Level<'_>) -> RestError {
    let list = level.new.iter().find_map(|row| row.path.split('[').next()).unwrap_or_default();
    RestError::conflict(format!("`{list}` cannot be changed in this way while other rows refer to them"))
        .with_code("still_linked")
}
