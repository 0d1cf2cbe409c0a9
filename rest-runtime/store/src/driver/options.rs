use std::time::Duration;

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) replicas: Vec<String>,
    pub(crate) only_reads: bool,
    pub(crate) pool_size: usize,
    pub(crate) pool_wait: Duration,
    pub(crate) statement_timeout: Duration,
    /// None leaves it to the role, if that has a limit.
    pub(crate) lock_wait: Option<Duration>,
    /// None follows `statement_timeout`.
    pub(crate) answer_timeout: Option<Duration>,
    pub(crate) cached_statements: usize,
}

impl Options {
    pub(crate) fn longest_lock_wait(&self) -> Duration {
        self.lock_wait.unwrap_or(Duration::from_secs(10))
    }
}
