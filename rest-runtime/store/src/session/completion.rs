use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::future::BoxFuture;
use tokio::runtime::Handle;

/// Runs `work` to its end even if nobody waits for it any more, as when a client hangs up.
///
/// Until then it runs in the caller's task, which costs no switch and keeps the caller's task-locals.
pub fn to_completion<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> + Send {
    Completing { work: Some(Box::pin(work)), grace: Duration::MAX }
}

/// The same, but once nobody waits for it, it is dropped after `grace`.
pub(super) fn to_completion_within<T: Send + 'static>(
    grace: Duration,
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> + Send {
    Completing { work: Some(Box::pin(work)), grace }
}

struct Completing<T: Send + 'static> {
    work: Option<BoxFuture<'static, T>>,
    grace: Duration,
}

impl<T: Send> Future for Completing<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        // Taken while it runs, so that work which panics is not resumed.
        let mut work = self.work.take().expect("not polled after it has ended");
        let progress = work.as_mut().poll(context);
        if progress.is_pending() {
            self.work = Some(work);
        }
        Poll::Ready(ready!(progress))
    }
}

impl<T: Send> Drop for Completing<T> {
    fn drop(&mut self) {
        if let (Some(work), Ok(runtime)) = (self.work.take(), Handle::try_current()) {
            let grace = self.grace;
            runtime.spawn(async move { tokio::time::timeout(grace, work).await });
        }
    }
}
