use std::time::Duration;

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) replicas: Vec<String>,
    pub(crate) pool_size: usize,
    pub(crate) pool_wait: Duration,
    pub(crate) statement_timeout: Duration,
    pub(crate) lock_wait: Duration,
    /// None follows `statement_timeout`.
    pub(crate) answer_timeout: Option<Duration>,
    pub(crate) cached_statements: usize,
}
