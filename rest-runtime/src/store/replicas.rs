use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use super::{Lease, pool::Pool};

/// How long a replica that has failed is left alone.
const REST: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Replicas {
    all: Vec<(Pool, Health)>,
    turn: AtomicUsize,
}

/// When a replica last failed.
#[derive(Clone, Default)]
pub(super) struct Health(Arc<Mutex<Option<Instant>>>);

impl Health {
    pub(super) fn note_failure(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    }

    fn is_good(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).is_none_or(|failed| failed.elapsed() > REST)
    }
}

impl Replicas {
    #[cfg(feature = "postgres")]
    pub(super) fn new(pools: Vec<Pool>) -> Self {
        Self { all: pools.into_iter().map(|pool| (pool, Health::default())).collect(), turn: AtomicUsize::new(0) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty()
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
                    tracing::warn!("a replica is left alone for {REST:?}: {error}");
                    health.note_failure();
                }
            }
        }
        None
    }
}
