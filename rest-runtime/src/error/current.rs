//! The request that a task is answering, for whatever it logs.

use std::{cell::Cell, time::Duration};

use poem::http::HeaderValue;

struct Current {
    id: HeaderValue,
    /// Why it gets 503. A middleware or a batch may make another answer of ours, so the answer cannot carry that.
    overload: Cell<Option<String>>,
    /// With how long it had run.
    hook_given_up: Cell<Option<(&'static str, Duration)>>,
}

tokio::task_local! {
    static CURRENT: Current;
}

pub(crate) fn in_request<F: Future>(id: HeaderValue, work: F) -> impl Future<Output = F::Output> {
    CURRENT.scope(Current { id, overload: Cell::new(None), hook_given_up: Cell::new(None) }, work)
}

/// False in a task that a request has spawned.
pub(crate) fn is_in_request() -> bool {
    CURRENT.try_with(|_| ()).is_ok()
}

pub(super) fn request_id() -> Option<String> {
    CURRENT.try_with(|current| current.id.to_str().map(str::to_owned).ok()).ok()?
}

pub(crate) fn note_overload(detail: &str) {
    let _ = CURRENT.try_with(|current| current.overload.set(Some(detail.to_owned())));
}

pub(crate) fn take_overload() -> Option<String> {
    CURRENT.try_with(|current| current.overload.take()).ok()?
}

/// Of nested hooks, the innermost is dropped first, and is the one that hangs.
pub(crate) fn note_hook_given_up(name: &'static str, time: Duration) {
    let _ = CURRENT.try_with(|current| current.hook_given_up.update(|first| first.or(Some((name, time)))));
}

pub(crate) fn hook_given_up() -> Option<(&'static str, Duration)> {
    CURRENT.try_with(|current| current.hook_given_up.get()).ok()?
}
