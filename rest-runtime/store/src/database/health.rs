use std::{
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

/// How long a replica that has failed is left alone.
pub(super) const REST: Duration = Duration::from_secs(5);

/// When a replica last failed.
#[derive(Clone, Default)]
pub(super) struct Health(Arc<Mutex<Option<Instant>>>);

impl Health {
    pub(super) fn note_failure(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    }

    pub(super) fn is_good(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).is_none_or(|failed| failed.elapsed() > REST)
    }
}
