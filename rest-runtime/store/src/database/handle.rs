use std::{
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use futures_util::future::BoxFuture;

use super::{
    Backend, Lease, PoolUsage,
    open::{self, Opened, StatementObserver},
};
#[cfg(feature = "migrations")]
use crate::driver::{MigrationJob, Migrations};
use crate::{
    dialect::Dialect,
    driver::Options,
    error::{Error, StartError},
};

/// Pools of connections to one database. Clones share them.
#[derive(Clone)]
pub struct Database(Arc<Opened>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    /// On a replica, if one works.
    StaleRead,
    Read,
    Write,
}

impl Database {
    /// Connects with the default settings. The URL chooses the database: `sqlite://shop.db`, `sqlite::memory:` or
    /// `postgres://user:password@host/name`.
    pub async fn connect(url: &str) -> Result<Self, StartError> {
        Self::builder(url).connect().await
    }

    /// Starts a connection whose pool and timeouts you choose.
    pub fn builder(url: &str) -> DatabaseBuilder {
        let options = Options {
            pool_size: 10,
            pool_wait: Duration::from_secs(10),
            statement_timeout: Duration::from_secs(30),
            lock_wait: None,
            answer_timeout: None,
            cached_statements: 500,
            replicas: Vec::new(),
            only_reads: false,
        };
        DatabaseBuilder { url: url.to_owned(), options }
    }

    /// Which database the URL chose.
    pub fn backend(&self) -> Backend {
        self.0.backend
    }
}

#[doc(hidden)]
impl Database {
    pub fn dialect(&self) -> &dyn Dialect {
        &*self.0.dialect
    }

    pub fn has_replicas(&self) -> bool {
        !self.0.replicas.is_empty()
    }

    pub async fn lease(&self, intent: Intent) -> Result<Lease, Error> {
        if intent == Intent::StaleRead
            && self.has_replicas()
            && let Some(lease) = Box::pin(self.0.replicas.lease()).await
        {
            return Ok(lease);
        }
        match (&self.0.readers, intent) {
            (Some(readers), Intent::Read | Intent::StaleRead) => readers.lease().await,
            _ => self.0.writers.lease().await,
        }
    }

    /// Calls `wake` for each notification from another process, until the connection is lost.
    pub async fn listen(&self, channel: &str, wake: &(dyn Fn() + Sync)) {
        self.0.writers.connector().listen(channel, wake).await;
    }

    /// Gives the names of the migrations that the job was about.
    #[cfg(feature = "migrations")]
    pub async fn migrate(&self, source: Migrations, job: MigrationJob) -> Result<Vec<String>, StartError> {
        let mut lease = self.lease(Intent::Write).await?;
        let done = self.0.writers.connector().migrate(lease.connection_mut(), source, job).await;
        lease.connection_mut().forget_prepared_statements();
        done.map_err(|error| StartError::new(format!("cannot migrate: {error}")))
    }

    /// None where there is no limit.
    pub fn longest_lock_wait(&self) -> Option<Duration> {
        Some(self.0.lock_wait).filter(|limit| !limit.is_zero())
    }

    /// That of the pool for writes.
    pub fn pool_size(&self) -> usize {
        self.0.pool_size
    }

    pub fn is_short_of_connections(&self) -> bool {
        let usage = self.0.writers.usage();
        usage.waiting > 0 && usage.in_use >= usage.most
    }

    /// Of each pool, with a name for it.
    pub fn usage(&self) -> Vec<(String, PoolUsage)> {
        let own = [("primary", Some(&self.0.writers)), ("readers", self.0.readers.as_ref())];
        let own = own.into_iter().filter_map(|(name, pool)| Some((name.to_owned(), pool?.usage())));
        let replicas =
            self.0.replicas.pools().zip(1..).map(|(pool, number)| (format!("replica{number}"), pool.usage()));
        own.chain(replicas).collect()
    }

    pub fn observer(&self) -> &OnceLock<StatementObserver> {
        &self.0.observer
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Database").field(&self.backend()).finish()
    }
}

/// The settings of a [`Database`].
#[must_use]
pub struct DatabaseBuilder {
    url: String,
    options: Options,
}

impl DatabaseBuilder {
    /// The most connections at once. 10 by default. SQLite has this many for readers, and one for writers.
    pub fn pool_size(mut self, connections: usize) -> Self {
        self.options.pool_size = connections;
        self
    }

    /// How long a request waits for a connection before it gets 503. 10 seconds by default.
    pub fn pool_wait(mut self, limit: Duration) -> Self {
        self.options.pool_wait = limit;
        self
    }

    /// How long one statement may run before its request gets 503. 30 seconds by default; zero sets no limit.
    pub fn statement_timeout(mut self, limit: Duration) -> Self {
        self.options.statement_timeout = limit;
        self
    }

    /// On PostgreSQL, how long a request waits for a lock before it gets 503. 10 seconds by default, unless the role
    /// has a `lock_timeout`; zero sets no limit. A job waits for as long as `statement_timeout` lets it.
    pub fn lock_wait(mut self, limit: Duration) -> Self {
        self.options.lock_wait = Some(limit);
        self
    }

    /// How long PostgreSQL may stay silent on a statement or a COMMIT before its connections are given up. By default
    /// 15 seconds more than `statement_timeout`, or without that, 45 seconds for a COMMIT alone. Zero sets no limit.
    pub fn answer_timeout(mut self, limit: Duration) -> Self {
        self.options.answer_timeout = Some(limit);
        self
    }

    /// How many prepared statements a connection keeps before it forgets them all. 500 by default.
    pub fn cached_statements(mut self, limit: usize) -> Self {
        self.options.cached_statements = limit;
        self
    }

    /// Adds a PostgreSQL replica, with a pool of its own. GET and HEAD requests take turns among the replicas, unless
    /// they say `Prefer: primary`. One that fails is left alone for five seconds, and the primary answers instead.
    pub fn replica(mut self, url: &str) -> Self {
        self.options.replicas.push(url.to_owned());
        self
    }

    /// Leaves a SQLite file just as it is, and does not make one that is missing.
    #[doc(hidden)]
    pub fn only_reading(mut self) -> Self {
        self.options.only_reads = true;
        self
    }

    /// Opens the first connection, so that a wrong URL fails here. No error holds the password.
    pub async fn connect(self) -> Result<Database, StartError> {
        self.boxed_open().await
    }

    /// Boxed, so that it is compiled here and not again after each edit to a user's crate.
    fn boxed_open(self) -> BoxFuture<'static, Result<Database, StartError>> {
        Box::pin(self.open())
    }

    async fn open(self) -> Result<Database, StartError> {
        let opened = match Backend::of(&self.url)? {
            #[cfg(feature = "sqlite")]
            Backend::Sqlite => open::sqlite(&self.url, &self.options).await,
            #[cfg(feature = "postgres")]
            Backend::Postgres => open::postgres(&self.url, &self.options).await,
        };
        opened.map(|opened| Database(Arc::new(opened))).map_err(|why| StartError::new(why.replace('\n', " ")))
    }
}
