//! The request that a task is answering, for whatever it logs.

use std::cell::Cell;

use poem::http::HeaderValue;

struct Current {
    id: HeaderValue,
    /// Why it gets 503. A middleware or a batch may make another answer of ours, so the answer cannot carry that.
    overload: Cell<Option<String>>,
}

tokio::task_local! {
    static CURRENT: Current;
}

pub(crate) fn in_request<F: Future>(id: HeaderValue, work: F) -> impl Future<Output = F::Output> {
    CURRENT.scope(Current { id, overload: Cell::new(None) }, work)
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
