use std::sync::atomic::{AtomicUsize, Ordering};

use super::{
    Lease,
    health::{Health, REST},
    pool::Pool,
};

#[derive(Default)]
pub(super) struct Replicas {
    all: Vec<(Pool, Health)>,
    turn: AtomicUsize,
}

impl Replicas {
    #[cfg(feature = "postgres")]
    pub(super) fn new(pools: Vec<Pool>) -> Self {
        Self { all: pools.into_iter().map(|pool| (pool, Health::default())).collect(), turn: AtomicUsize::new(0) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(super) fn pools(&self) -> impl Iterator<Item = &Pool> {
        self.all.iter().map(|(pool, _)| pool)
    }

    /// A connection to the next replica that works, if any does.
    pub(super) async fn lease(&self) -> Option<Lease> {
        let first = self.turn.fetch_add(1, Ordering::Relaxed).checked_rem(self.all.len())?;
        for (pool, health) in self.all[first..].iter().chain(&self.all[..first]) {
            if !health.is_good() {
                continue;
            }
            match pool.lease().await {
                Ok(lease) => return Some(lease.on_replica(health.clone())),
                Err(error) => {
                    tracing::warn!(target: "rest_runtime::store", "a replica is left alone for {REST:?}: {error}");
                    health.note_failure();
                }
            }
        }
        None
    }
}
