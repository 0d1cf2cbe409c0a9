use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use diesel::QueryResult;

use super::{explain::is_replicas_fault, health::Health};
use crate::{
    dialect::{Rows, Statement},
    driver::{Connection, Connector, Options},
    error::{Error, Result},
};

/// A pool's connections, and those who wait for one.
#[derive(Clone, Copy)]
pub struct PoolUsage {
    pub most: usize,
    pub in_use: usize,
    pub idle: usize,
    pub waiting: usize,
}

pub(super) struct Pool {
    connections: managed::Pool<Manager>,
    wait: Duration,
}

impl Pool {
    pub(super) fn new(connector: Box<dyn Connector>, size: usize, options: &Options) -> Self {
        let manager = Manager { connector, cached_statements: options.cached_statements };
        // The connection used last has its statements prepared and its memory in the cache.
        let builder = managed::Pool::builder(manager).max_size(size.max(1)).queue_mode(QueueMode::Lifo);
        Self { connections: builder.build().expect("only timeouts need a runtime"), wait: options.pool_wait }
    }

    pub(super) fn connector(&self) -> &dyn Connector {
        &*self.connections.manager().connector
    }

    pub(super) fn usage(&self) -> PoolUsage {
        let status = self.connections.status();
        let in_use = status.size.saturating_sub(status.available);
        PoolUsage { most: status.max_size, in_use, idle: status.available, waiting: status.waiting }
    }

    pub(super) async fn lease(&self) -> Result<Lease> {
        match tokio::time::timeout(self.wait, self.connections.get()).await {
            Ok(Ok(pooled)) => {
                Ok(Lease { pooled: Some(pooled), in_transaction: false, is_running: false, replica: None })
            }
            Ok(Err(PoolError::Backend(cause))) => {
                Err(Error::unavailable("the database cannot be reached").with_cause(cause))
            }
            Ok(Err(other)) => Err(Error::internal(other.to_string())),
            Err(_) => Err(Error::unavailable(format!(
                "no database connection came free: the limit `pool_wait` is {:?}",
                self.wait
            ))),
        }
    }
}

struct Manager {
    connector: Box<dyn Connector>,
    cached_statements: usize,
}

struct Pooled {
    connection: Box<dyn Connection>,
    /// Hashes of the statements that diesel has cached. It never evicts, and clients choose filters and sorts.
    prepared: HashSet<u64>,
    cached_statements: usize,
    hasher: RandomState,
}

impl managed::Manager for Manager {
    type Type = Pooled;
    type Error = String;

    async fn create(&self) -> Result<Pooled, String> {
        let connection = self.connector.connect().await?;
        let cached_statements = self.cached_statements;
        Ok(Pooled { connection, prepared: HashSet::new(), cached_statements, hasher: RandomState::new() })
    }

    /// No ping, which would cost a round trip: a connection knows when its socket has closed.
    async fn recycle(&self, pooled: &mut Pooled, _: &Metrics) -> RecycleResult<String> {
        if pooled.connection.is_open() { Ok(()) } else { Err(RecycleError::message("closed")) }
    }
}

/// A connection on loan from its pool. It never goes back with a transaction open or a statement running.
pub struct Lease {
    pooled: Option<Object<Manager>>,
    pub in_transaction: bool,
    /// It stays so if whoever waited for a statement gave up.
    is_running: bool,
    replica: Option<Health>,
}

impl Lease {
    fn pooled(&mut self) -> &mut Pooled {
        self.pooled.as_mut().expect("present until dropped")
    }

    pub(super) fn on_replica(mut self, health: Health) -> Self {
        self.replica = Some(health);
        self
    }

    pub fn is_on_replica(&self) -> bool {
        self.replica.is_some()
    }

    /// Whether an error is a replica's own, so that the primary would answer. If so, the replica gets a rest.
    pub fn blame_replica(&self, error: &diesel::result::Error) -> bool {
        self.replica.as_ref().filter(|_| is_replicas_fault(error)).map(Health::note_failure).is_some()
    }

    pub fn connection(&self) -> &dyn Connection {
        &*self.pooled.as_ref().expect("present until dropped").connection
    }

    pub fn connection_mut(&mut self) -> &mut dyn Connection {
        &mut *self.pooled().connection
    }

    pub async fn run(&mut self, statements: Vec<Statement>) -> QueryResult<Vec<Rows>> {
        self.is_running = true;
        let pooled = self.pooled();
        if pooled.prepared.len() >= pooled.cached_statements {
            pooled.prepared.clear();
            pooled.connection.forget_prepared_statements();
        }
        pooled.prepared.extend(statements.iter().map(|statement| pooled.hasher.hash_one(&statement.sql)));
        let results = pooled.connection.run(statements).await;
        self.is_running = false;
        results
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if (self.in_transaction || self.is_running) && !self.connection_mut().abandon() {
            drop(self.pooled.take().map(Object::take));
        }
    }
}
