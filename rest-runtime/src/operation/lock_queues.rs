//! Keeps the requests that wait for one row from taking all of a node's connections.
//!
//! Only a few at a time ask the database for a row's lock. The others wait here, with no connection. One that has a
//! connection already must not wait here, where the database could not see a deadlock. It asks all the same, and is
//! given up if the row stays locked while others need connections.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use rest_store::{Bounds, Database, Filter, Rows, Statement, catalog::Mapping, model::Value};
use tokio::{
    sync::Semaphore,
    time::{Instant, sleep, timeout},
};

use super::Operations;
use crate::{RestError, RestResult};

/// The part of the pool that may wait for one row.
const SHARE_OF_POOL: usize = 4;
/// The part of `lock_wait` after which a row that nobody has got counts as stuck.
const SHARE_OF_WAIT: u32 = 5;
const BETWEEN_LOOKS: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct LockQueues {
    by_row: Mutex<HashMap<u64, Queue>>,
    hasher: RandomState,
}

struct Queue {
    members: usize,
    places: Arc<Semaphore>,
    /// When a member last got the lock, or else when the first came.
    moved_at: Instant,
}

struct Member<'a> {
    queues: &'a LockQueues,
    row: u64,
    places: Arc<Semaphore>,
}

impl LockQueues {
    fn by_row(&self) -> MutexGuard<'_, HashMap<u64, Queue>> {
        self.by_row.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn join(&self, row: u64, database: &Database) -> Member<'_> {
        let mut by_row = self.by_row();
        let queue = by_row.entry(row).or_insert_with(|| {
            let places = Semaphore::new((database.pool_size() / SHARE_OF_POOL).max(1));
            Queue { members: 0, places: Arc::new(places), moved_at: Instant::now() }
        });
        queue.members += 1;
        Member { queues: self, row, places: queue.places.clone() }
    }
}

impl Member<'_> {
    fn note_lock(&self) {
        self.queues.by_row().entry(self.row).and_modify(|queue| queue.moved_at = Instant::now());
    }

    async fn is_in_the_way(&self, database: &Database, lock_wait: Duration) {
        loop {
            sleep(BETWEEN_LOOKS).await;
            let is_stuck = self.queues.by_row()[&self.row].moved_at.elapsed() >= lock_wait / SHARE_OF_WAIT;
            if is_stuck && database.is_short_of_connections() {
                return;
            }
        }
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        let mut by_row = self.queues.by_row();
        let queue = by_row.get_mut(&self.row).expect("it has a member");
        queue.members -= 1;
        if queue.members == 0 {
            by_row.remove(&self.row);
        }
    }
}

/// What names the one row that a filter is for, if it is for one.
fn row_of(filter: &Filter) -> Option<&[Value]> {
    match filter {
        Filter::Keys(keys) if keys.len() == 1 => Some(&keys[0].0),
        Filter::OneOf(_, values) if values.len() == 1 => Some(values),
        _ => None,
    }
}

impl Operations<'_> {
    /// Runs statements that lock the rows of a filter.
    pub(super) async fn run_locking(
        &mut self,
        mapping: &Mapping,
        filter: &Filter,
        statements: Vec<Statement>,
    ) -> RestResult<Vec<Rows>> {
        let (database, queues) = (&self.engine.store.database, &self.engine.lock_queues);
        let (bounds, has_connection) = {
            let session = self.tx.session().await;
            (session.mode().bounds, session.has_connection())
        };
        let lock_wait =
            database.longest_lock_wait().filter(|_| database.dialect().locks_rows() && bounds != Bounds::Job);
        let (Some(row), Some(lock_wait)) = (row_of(filter), lock_wait) else { return self.tx.run(statements).await };
        let tenants = &self.engine.access.tenants;
        let tenant = tenants.field_of(mapping.model).and_then(|_| tenants.of(self.tx.origin()));
        let member = queues.join(queues.hasher.hash_one((mapping.id, tenant, row)), database);
        let rows = match member.places.try_acquire() {
            Ok(_place) => Some(self.tx.run(statements).await),
            Err(_) => Box::pin(self.run_behind(&member, has_connection, lock_wait, statements)).await,
        };
        rows.unwrap_or_else(|| Err(self.give_up_waiting(mapping, lock_wait))).inspect(|_| member.note_lock())
    }

    /// For a request that has found all places taken. None if it is given up.
    async fn run_behind(
        &mut self,
        member: &Member<'_>,
        has_connection: bool,
        lock_wait: Duration,
        statements: Vec<Statement>,
    ) -> Option<RestResult<Vec<Rows>>> {
        if has_connection {
            return tokio::select! {
                rows = self.tx.run(statements) => Some(rows),
                () = member.is_in_the_way(&self.engine.store.database, lock_wait) => None,
            };
        }
        let in_turn = async {
            let _place = member.places.acquire().await;
            self.tx.run(statements).await
        };
        timeout(lock_wait, in_turn).await.ok()
    }

    fn give_up_waiting(&self, mapping: &Mapping, lock_wait: Duration) -> RestError {
        let name = mapping.model.name;
        let error = RestError::unavailable(format!(
            "another transaction has locked this {name}, and others wait for it too: the limit `lock_wait` is {lock_wait:?}"
        )).with_code("locked");
        self.tx.doom(error.clone());
        error
    }
}
