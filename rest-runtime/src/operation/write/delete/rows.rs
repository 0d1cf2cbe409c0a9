//! The doomed rows that something needs to see, kept up to date.

use std::collections::{BTreeMap, HashMap};

use rest_store::{
    Filter, Lock,
    catalog::MappingId,
    model::{Key, Record, Value},
};

use super::Deletion;
use crate::{
    RestResult,
    operation::{
        Operations,
        journal::{Journal, RowId, Tick, Watch},
    },
};

struct Known {
    record: Record,
    read_at: Tick,
    /// The fields whose links it has let go of, so that a circle could be removed. Its hooks still see those links.
    released: Vec<Vec<usize>>,
}

#[derive(Default)]
pub(super) struct Rows(HashMap<RowId, Known>);

impl Rows {
    pub(super) fn insert(&mut self, row: RowId, mut record: Record, read_at: Tick) {
        let mut released = Vec::new();
        if let Some(mut old) = self.0.remove(&row) {
            for path in &old.released {
                restore(&mut record, &mut old.record, path);
            }
            released = old.released;
        }
        self.0.insert(row, Known { record, read_at, released });
    }

    pub(super) fn get(&self, row: &RowId) -> Option<&Record> {
        self.0.get(row).map(|known| &known.record)
    }

    pub(super) fn take(&mut self, row: &RowId) -> Option<Record> {
        self.0.remove(row).map(|known| known.record)
    }

    pub(super) fn note_released(&mut self, row: &RowId, path: &[usize]) {
        if let Some(known) = self.0.get_mut(row) {
            known.released.push(path.to_vec());
        }
    }

    /// A hook's own delete may have removed it, after changes that this one has not seen.
    pub(super) fn take_last_state(&mut self, row: &RowId, watch: &Watch) -> Option<Record> {
        let known = self.0.remove(row)?;
        let journal = watch.lock();
        let later = journal.deleted_since(row.mapping, &row.key, known.read_at).flatten();
        Some(later.cloned().unwrap_or(known.record))
    }

    fn is_current(&self, row: &RowId, journal: &Journal) -> bool {
        self.0.get(row).is_some_and(|known| !journal.may_have_changed(row.mapping, &row.key, known.read_at))
    }
}

/// Puts a released link or list of children back, unless a hook has set another since.
fn restore(record: &mut Record, old: &mut Record, path: &[usize]) {
    match (&mut record[path[0]], &mut old[path[0]]) {
        (Value::Part(inner), Value::Part(old)) => restore(inner, old, &path[1..]),
        (value, old) if value.is_null() || *value == Value::List(Vec::new()) => *value = old.clone(),
        _ => {}
    }
}

impl Operations<'_> {
    /// Reads those of `rows` that were not read yet or may have changed, with one statement for each resource.
    pub(super) async fn read_rows(&mut self, deletion: &mut Deletion, rows: &[&RowId]) -> RestResult<()> {
        let mut wanted: BTreeMap<MappingId, Vec<Key>> = BTreeMap::new();
        let now = {
            let journal = deletion.watch.lock();
            for row in rows.iter().filter(|row| !deletion.rows.is_current(row, &journal)) {
                wanted.entry(row.mapping).or_default().push(row.key.clone());
            }
            journal.now()
        };
        for (id, keys) in wanted {
            let mapping = &self.catalog()[id];
            for record in self.unscoped().load(mapping, &Filter::Keys(keys), Lock::None).await? {
                deletion.rows.insert(RowId { mapping: id, key: mapping.key_of(&record) }, record, now);
            }
        }
        Ok(())
    }
}
