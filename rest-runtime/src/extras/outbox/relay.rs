//! The outbox's background work: a worker for each sink, so that a failing one holds up no other, and some chores.

use std::{sync::Arc, time::Duration};

use rest_store::outbox::{CHANNEL, Queue};
use tokio::{sync::watch, task::JoinSet};

use super::{
    courier::Courier,
    publish::Publisher,
    status,
    worker::{Signals, Worker},
};
use crate::{Database, operation::Engine};

const PRUNE_INTERVAL: Duration = Duration::from_secs(60);

/// Dropping it ends its tasks at once, as a crash would.
pub(super) struct Relay {
    workers: JoinSet<()>,
    _chores: JoinSet<()>,
    stopping: watch::Sender<bool>,
}

impl Relay {
    /// `starts` has, for each sink, the event after which it gets all.
    pub(super) fn start(Publisher { settings, commits, .. }: &Publisher, starts: &[i64], engine: &Arc<Engine>) -> Self {
        let (database, stopping) = (&engine.store.database, watch::Sender::new(false));
        let queue = Queue::new(database.clone());
        let signals = Signals { commits: commits.clone(), dispatches: watch::Sender::new(()) };
        let (mut workers, mut chores) = (JoinSet::new(), JoinSet::new());
        for ((name, sink), from_seq) in settings.sinks.iter().zip(starts) {
            let courier = Courier::new(name, sink.clone(), settings.clone(), stopping.subscribe());
            workers.spawn(Worker::new(courier, *from_seq, engine.clone(), signals.clone()).run());
        }
        chores.spawn(status::watch(queue.clone(), settings.clone()));
        if !workers.is_empty() {
            chores.spawn(listen(database.clone(), commits.clone(), settings.poll_interval));
            chores.spawn(prune(queue, settings.retention));
        }
        Self { workers, _chores: chores, stopping }
    }

    /// Lets the deliveries under way end, records them, and hands back the rest.
    pub(super) async fn stop(self) {
        self.stopping.send_replace(true);
        self.workers.join_all().await;
    }
}

/// Hears of the commits of processes that have no relay.
async fn listen(database: Database, commits: watch::Sender<()>, pause: Duration) {
    loop {
        database.listen(CHANNEL, &|| commits.send_replace(())).await;
        tokio::time::sleep(pause).await;
    }
}

async fn prune(queue: Queue, retention: Duration) {
    loop {
        // A database that fails is reported by the workers.
        queue.prune(retention).await.ok();
        tokio::time::sleep(retention.clamp(Duration::from_millis(100), PRUNE_INTERVAL)).await;
    }
}
