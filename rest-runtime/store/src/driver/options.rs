use std::time::Duration;

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) replicas: Vec<String>,
    pub(crate) pool_size: usize,
    pub(crate) pool_wait: Duration,
    pub(crate) statement_timeout: Duration,
    pub(crate) cached_statements: usize,
}
