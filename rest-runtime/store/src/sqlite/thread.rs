use std::{error::Error, panic::AssertUnwindSafe, sync::mpsc};

use diesel_async::sync_connection_wrapper::SpawnBlocking;
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

type Job = Box<dyn FnOnce() + Send>;

/// The thread of one SQLite connection.
///
/// diesel-async's own executor blocks when a running query is dropped, which panics on a current-thread runtime.
/// Here a job runs whether or not anyone waits for it, and always before the next one.
pub struct SqliteThread(mpsc::Sender<Job>);

impl SpawnBlocking for SqliteThread {
    fn spawn_blocking<'a, R: Send + 'static>(
        &mut self,
        task: impl FnOnce() -> R + Send + 'static,
    ) -> BoxFuture<'a, Result<R, Box<dyn Error + Send + Sync>>> {
        let (sender, receiver) = oneshot::channel();
        // If the thread is gone or the task panics, the sender is dropped and the receiver says so.
        let _ = self.0.send(Box::new(move || drop(sender.send(task()))));
        Box::pin(async { Ok(receiver.await?) })
    }

    fn get_runtime() -> Self {
        let (sender, jobs) = mpsc::channel::<Job>();
        let work = move || jobs.into_iter().for_each(|job| drop(std::panic::catch_unwind(AssertUnwindSafe(job))));
        let _ = std::thread::Builder::new().name("sqlite".to_owned()).spawn(work);
        Self(sender)
    }
}
