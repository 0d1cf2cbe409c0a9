//! Finds out at start-up whether an operation takes `Loaded`, and of which resource.
//!
//! poem-openapi describes no argument that is a poem extractor, and `Loaded` must stay one for `Option<Loaded<T>>`.

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, OnceLock},
};

use futures_util::FutureExt;
use poem::{
    Request,
    endpoint::{BoxEndpoint, DynEndpoint},
    http::Method,
};
use rest_store::model::Model;

use super::meta;

/// Part of every `Loaded`. The future of an operation that takes one has this alignment, which shows without a poll.
#[repr(align(256))]
pub(super) struct Telltale;

#[derive(Clone, Default)]
struct Probe(Arc<OnceLock<&'static Model>>);

/// The resource that an operation loads.
pub(crate) enum Wanted {
    Nothing,
    /// No request was sent, or an earlier argument refused it.
    Unknown,
    Row(&'static Model),
}

/// Only a request tells the resource. It ends at the first `Loaded`, but the user's arguments before that see it.
pub(super) fn wanted_by(endpoint: &BoxEndpoint<'static>, method: &Method, may_send_request: bool) -> Wanted {
    let probe = Probe::default();
    let mut request = Request::builder().method(method.clone()).extension(probe.clone()).finish();
    meta::add_query(&mut request);
    let call = DynEndpoint::call(&**endpoint, request);
    if align_of_val(&*call) != align_of::<Telltale>() {
        return Wanted::Nothing;
    }
    if may_send_request {
        drop(AssertUnwindSafe(call).catch_unwind().now_or_never());
    }
    probe.0.get().map_or(Wanted::Unknown, |model| Wanted::Row(model))
}

/// It must not fail instead, since `Option<Loaded<T>>` would go on.
pub(super) async fn stop_if_probed(request: &Request, model: &'static Model) {
    if let Some(probe) = request.data::<Probe>() {
        probe.0.get_or_init(|| model);
        std::future::pending::<()>().await;
    }
}
