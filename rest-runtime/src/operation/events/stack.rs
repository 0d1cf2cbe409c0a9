//! Hooks inside hooks are futures inside futures, and polling the innermost takes stack for every level. So a deep
//! hook is handed down, to be polled from near the bottom of its task's stack, and any `hook_depth` is safe.

use futures_util::{StreamExt, future::BoxFuture, stream::FuturesUnordered};
use tokio::sync::{mpsc, oneshot};

use crate::{RestError, RestResult};

/// How many hooks are polled inside one another.
const LEVELS: usize = 8;

type Job = BoxFuture<'static, ()>;

tokio::task_local! {
    static BOTTOM: mpsc::UnboundedSender<Job>;
}

/// Runs a hook that has `depth` others around it. It stays in its task, and stops when it is dropped.
pub(super) fn at_depth<T: Send + 'static>(
    depth: usize,
    hook: BoxFuture<'static, RestResult<T>>,
) -> BoxFuture<'static, RestResult<T>> {
    if depth == 0 || !depth.is_multiple_of(LEVELS) {
        return hook;
    }
    match BOTTOM.try_with(Clone::clone) {
        Ok(bottom) => Box::pin(hand_down(bottom, hook)),
        Err(_) => Box::pin(be_the_bottom(hook)),
    }
}

async fn hand_down<T: Send + 'static>(
    bottom: mpsc::UnboundedSender<Job>,
    hook: BoxFuture<'static, RestResult<T>>,
) -> RestResult<T> {
    let (mut answer, result) = oneshot::channel();
    let job = async move {
        tokio::select! {
            biased;
            () = answer.closed() => {}
            result = hook => drop(answer.send(result)),
        }
    };
    drop(bottom.send(Box::pin(job)));
    result.await.unwrap_or_else(|_| Err(RestError::internal("a hook was cancelled with the hooks around it")))
}

async fn be_the_bottom<T>(mut hook: BoxFuture<'static, RestResult<T>>) -> RestResult<T> {
    let (bottom, mut handed) = mpsc::unbounded_channel();
    let mut jobs = FuturesUnordered::<Job>::new();
    let poll_all = async move {
        loop {
            tokio::select! {
                biased;
                result = &mut hook => return result,
                Some(job) = handed.recv() => jobs.push(job),
                Some(()) = jobs.next() => {}
            }
        }
    };
    BOTTOM.scope(bottom, poll_all).await
}
