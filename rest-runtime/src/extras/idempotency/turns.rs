//! Requests with one key take turns on a node, so that only one of them at a time asks the database.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use tokio::sync::watch;

/// The keys that are taken. A channel closes when its key is free again.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<Vec<u8>, watch::Sender<()>>>);

pub(super) struct Turn<'a> {
    turns: &'a Turns,
    key: &'a [u8],
}

impl Turns {
    fn taken(&self) -> MutexGuard<'_, HashMap<Vec<u8>, watch::Sender<()>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn take<'a>(&'a self, key: &'a [u8]) -> Turn<'a> {
        while let Some(mut holder) = self.take_or_follow(key) {
            holder.changed().await.ok();
        }
        Turn { turns: self, key }
    }

    fn take_or_follow(&self, key: &[u8]) -> Option<watch::Receiver<()>> {
        let mut taken = self.taken();
        if let Some(holder) = taken.get(key) {
            return Some(holder.subscribe());
        }
        taken.insert(key.to_vec(), watch::Sender::new(()));
        None
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.turns.taken().remove(self.key);
    }
}
