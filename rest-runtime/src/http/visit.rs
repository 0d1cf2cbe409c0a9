//! What an operator sees of each request: its id, a line in the access log, and a warning if it got 503.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::Instant,
};

use poem::{
    Request, Response,
    http::{HeaderName, HeaderValue, Method, StatusCode, Uri},
};
use tracing::{Instrument, Level};

use super::Service;
use crate::error::{hook_given_up, in_request, log_warning, take_overload};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_ID: usize = 128;
const ACCESS: &str = "rest_runtime::access";

/// Gives a request its id, and watches `answer` make its answer.
pub(crate) fn observed<'a, F: Future<Output = Response>>(
    service: &'a Service,
    mut request: Request,
    answer: impl FnOnce(Request) -> F + 'a,
) -> impl Future<Output = Response> {
    let id = identify(&mut request);
    let span = tracing::info_span!("http", request_id = id.to_str().ok());
    let mut line = tracing::enabled!(target: ACCESS, Level::INFO).then(|| Box::new(AccessLine::new(&request, &id)));
    in_request(id.clone(), async move {
        let mut response = answer(request).instrument(span).await;
        if response.status() == StatusCode::SERVICE_UNAVAILABLE {
            warn_of_overload(service);
        }
        if let Some(line) = &mut line {
            line.status = response.status().as_u16();
        }
        response.headers_mut().entry(REQUEST_ID).or_insert(id);
        response
    })
}

/// An id that was sent is taken if it cannot pass for other text in a log.
fn identify(request: &mut Request) -> HeaderValue {
    let is_harmless = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:/+=@".contains(byte);
    let is_usable = |id: &&HeaderValue| (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(is_harmless);
    if let Some(sent) = request.headers().get(REQUEST_ID).filter(is_usable) {
        return sent.clone();
    }
    let made = HeaderValue::try_from(format!("{:032x}", fastrand::u128(..))).expect("digits can stand in a header");
    request.headers_mut().insert(REQUEST_ID, made.clone());
    made
}

/// It is written when it is dropped, so a client that leaves gets one too.
struct AccessLine {
    id: HeaderValue,
    method: Method,
    uri: Uri,
    started: Instant,
    status: u16,
}

impl AccessLine {
    /// As nginx has it.
    const CLIENT_LEFT: u16 = 499;

    fn new(request: &Request, id: &HeaderValue) -> Self {
        let (method, uri) = (request.method().clone(), request.uri().clone());
        Self { id: id.clone(), method, uri, started: Instant::now(), status: Self::CLIENT_LEFT }
    }
}

impl Drop for AccessLine {
    /// Without the query, which may hold what somebody searched for.
    fn drop(&mut self) {
        let (Self { method, status, .. }, path) = (&self, self.uri.path());
        let milliseconds = self.started.elapsed().as_micros() as f64 / 1000.0;
        tracing::info!(target: ACCESS, %method, path, status, milliseconds, request_id = self.id.to_str().ok());
    }
}

/// For each limit, when it was last warned of, and the answers that it has caused since.
#[derive(Default)]
pub(super) struct Overloads(Mutex<HashMap<String, (Instant, u64)>>);

fn warn_of_overload(service: &Service) {
    /// A 503 of the user's can name anything.
    const MOST_LIMITS: usize = 64;
    let detail = take_overload().unwrap_or_else(|| "the application gave no reason".to_owned());
    let limits = &service.engine.limits;
    let passed_over = {
        let mut warned = service.overloads.0.lock().unwrap_or_else(PoisonError::into_inner);
        let limit = detail.split('`').nth(1).filter(|_| warned.len() < MOST_LIMITS).unwrap_or_default();
        if let Some((_, since_then)) =
            warned.get_mut(limit).filter(|(last, _)| last.elapsed() < limits.warning_interval)
        {
            *since_then += 1;
            return;
        }
        warned.insert(limit.to_owned(), (Instant::now(), 0)).map_or(0, |(_, since_then)| since_then)
    };
    let mut warning = format!("a request got 503: {}", detail.escape_debug());
    for (hook, time) in hook_given_up().map_or_else(|| service.engine.running_hooks.slow(), |own| vec![own]) {
        warning += &format!("; the hook {hook} has not returned after {time:.1?}");
    }
    if passed_over > 0 {
        warning += &format!("; {passed_over} more got it since the last such warning");
    }
    log_warning(&warning);
}
