use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures_util::future::BoxFuture;
use tokio::runtime::Handle;

/// Runs `work` to its end even if nobody waits for it any more, as when a client hangs up.
///
/// Until then it runs in the caller's task, which costs no switch and keeps the caller's task-locals.
pub fn to_completion<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> + Send {
    Completing(Some(Box::pin(work)))
}

struct Completing<T: Send + 'static>(Option<BoxFuture<'static, T>>);

impl<T: Send> Future for Completing<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        // Taken while it runs, so that work which panics is not resumed.
        let mut work = self.0.take().expect("not polled after it has ended");
        let progress = work.as_mut().poll(context);
        if progress.is_pending() {
            self.0 = Some(work);
        }
        Poll::Ready(ready!(progress))
    }
}

impl<T: Send> Drop for Completing<T> {
    fn drop(&mut self) {
        if let (Some(work), Ok(runtime)) = (self.0.take(), Handle::try_current()) {
            runtime.spawn(work);
        }
    }
}
