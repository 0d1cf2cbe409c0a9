//! What a transaction has written while other writes of its own were under way.
//!
//! A write holds a copy of its row while its hooks run, and those may write to the same row. The journal tells it
//! whether they have, so that it reads the row again only then. It keeps nothing once no write is watching.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Deref,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use rest_store::{
    catalog::MappingId,
    model::{Key, Record},
};

/// A moment in a journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Tick(u64);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct RowId {
    pub(super) mapping: MappingId,
    pub(super) key: Key,
}

/// One link, as the side that owns it has it.
pub(super) struct OwnedLink {
    pub(super) holder: RowId,
    pub(super) field: usize,
    pub(super) target: Key,
}

pub(super) enum LinkNews {
    Added(OwnedLink),
    Removed(OwnedLink),
    /// The links that it held went with it. Its last state is there if it was read.
    RowDeleted(RowId, Option<Record>),
}

#[derive(Default)]
pub(super) struct Journal {
    now: Tick,
    watches: usize,
    /// When each row was last written.
    rows: BTreeMap<MappingId, HashMap<Key, Tick>>,
    /// When SQL that is not ours last ran: the user's own, or a trigger's.
    anything: Tick,
    links: Vec<(Tick, LinkNews)>,
    /// For each row that is being deleted, how many of the steps before its removal have begun.
    delete_steps: HashMap<RowId, usize>,
    /// The earlier values of those, for a savepoint that is undone.
    earlier_steps: Vec<(Tick, RowId, Option<usize>)>,
    last_write: Tick,
}

impl Journal {
    pub(super) fn now(&self) -> Tick {
        self.now
    }

    fn tick(&mut self) -> Tick {
        self.now.0 += 1;
        self.now
    }

    fn tick_for_write(&mut self) -> Tick {
        self.last_write = self.tick();
        self.last_write
    }

    /// Whether a write is under way around the one that asks.
    pub(super) fn has_outer_write(&self) -> bool {
        self.watches > 1
    }

    pub(super) fn note_row(&mut self, mapping: MappingId, key: Key) {
        if self.watches > 0 {
            let now = self.tick_for_write();
            self.rows.entry(mapping).or_default().insert(key, now);
        }
    }

    pub(super) fn note_anything(&mut self) {
        self.anything = self.tick_for_write();
    }

    pub(super) fn note_link(&mut self, news: LinkNews) {
        if self.watches > 0 {
            let now = self.tick_for_write();
            self.links.push((now, news));
        }
    }

    /// `last_state` is there if the row was read.
    pub(super) fn note_deleted(&mut self, row: RowId, last_state: Option<&Record>) {
        self.set_delete_steps(&row, None);
        self.note_row(row.mapping, row.key.clone());
        let last_state = last_state.filter(|_| self.has_outer_write()).cloned();
        self.note_link(LinkNews::RowDeleted(row, last_state));
    }

    pub(super) fn has_writes_since(&self, since: Tick) -> bool {
        self.last_write > since
    }

    /// Whether one of our own writes has changed the row.
    pub(super) fn was_written(&self, mapping: MappingId, key: &Key, since: Tick) -> bool {
        self.rows.get(&mapping).and_then(|rows| rows.get(key)).is_some_and(|written| *written > since)
    }

    pub(super) fn has_foreign_sql_since(&self, since: Tick) -> bool {
        self.anything > since
    }

    pub(super) fn may_have_changed(&self, mapping: MappingId, key: &Key, since: Tick) -> bool {
        self.has_foreign_sql_since(since) || self.was_written(mapping, key, since)
    }

    pub(super) fn links_since(&self, since: Tick) -> impl DoubleEndedIterator<Item = &LinkNews> {
        let start = self.links.partition_point(|(tick, _)| *tick <= since);
        self.links[start..].iter().map(|(_, news)| news)
    }

    /// None if the row has not been deleted. Otherwise what it held then, if that was read.
    pub(super) fn deleted_since(&self, mapping: MappingId, key: &Key, since: Tick) -> Option<Option<&Record>> {
        if !self.was_written(mapping, key, since) {
            return None;
        }
        self.links_since(since).rev().find_map(|news| match news {
            LinkNews::RowDeleted(row, last_state) if row.mapping == mapping && row.key == *key => {
                Some(last_state.as_ref())
            }
            _ => None,
        })
    }

    pub(super) fn delete_steps(&self, row: &RowId) -> Option<usize> {
        self.delete_steps.get(row).copied()
    }

    pub(super) fn set_delete_steps(&mut self, row: &RowId, steps: Option<usize>) {
        let earlier = match steps {
            Some(steps) => self.delete_steps.insert(row.clone(), steps),
            None => self.delete_steps.remove(row),
        };
        if earlier != steps {
            let now = self.tick();
            self.earlier_steps.push((now, row.clone(), earlier));
        }
    }

    /// For a savepoint that was rolled back.
    pub(super) fn undo_since(&mut self, start: Tick) {
        let kept = self.links.partition_point(|(tick, _)| *tick <= start);
        self.links.truncate(kept);
        while let Some((_, row, earlier)) = self.earlier_steps.pop_if(|(tick, ..)| *tick > start) {
            match earlier {
                Some(steps) => self.delete_steps.insert(row, steps),
                None => self.delete_steps.remove(&row),
            };
        }
        // Whoever read a row in the meantime has read what is no longer so.
        if self.has_writes_since(start) {
            self.note_anything();
        }
    }

    fn forget(&mut self) {
        self.rows.clear();
        self.links.clear();
        self.delete_steps.clear();
        self.earlier_steps.clear();
    }
}

#[derive(Clone, Default)]
pub(super) struct SharedJournal(Arc<Mutex<Journal>>);

impl SharedJournal {
    pub(super) fn lock(&self) -> MutexGuard<'_, Journal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn watch(&self) -> Watch {
        self.lock().watches += 1;
        Watch(self.clone())
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// While there is one, the journal notes what is written.
pub(super) struct Watch(SharedJournal);

impl Deref for Watch {
    type Target = SharedJournal;

    fn deref(&self) -> &SharedJournal {
        &self.0
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut journal = self.0.lock();
        journal.watches -= 1;
        if journal.watches == 0 {
            journal.forget();
        }
    }
}
