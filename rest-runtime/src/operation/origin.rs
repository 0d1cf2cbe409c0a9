//! Who and what a transaction is for.

use std::{
    any::{Any, type_name},
    fmt,
    ops::Deref,
    sync::Arc,
};

use poem::{
    FromRequest, Request, RequestBody,
    http::{Extensions, HeaderMap, Method, Uri},
};

use crate::{RestError, RestResult};

/// Who is asking. Your authentication middleware attaches one to the request, and hooks, overrides, policies and
/// scopes ask for it by its type, as can your application's own poem handlers. Asking for `Caller<T>` gives 401 where
/// there is none; `Option<Caller<T>>` does not.
pub struct Caller<T: ?Sized> {
    id: Arc<str>,
    details: Arc<T>,
    type_name: &'static str,
}

pub(crate) type AnyCaller = Caller<dyn Any + Send + Sync>;

impl<T: Send + Sync + 'static> Caller<T> {
    /// `id` must name the same caller in every request and on every node.
    pub fn new(id: impl Into<String>, details: T) -> Self {
        Self { id: id.into().into(), details: Arc::new(details), type_name: type_name::<T>() }
    }

    /// Makes this the caller of a request.
    pub fn attach(self, request: &mut Request) {
        self.attach_to_extensions(request.extensions_mut());
    }

    /// The same for a request of the `http` crate, as axum's middleware has it.
    pub fn attach_to_extensions(self, extensions: &mut Extensions) {
        extensions.insert(self.erase());
    }

    pub(crate) fn erase(self) -> AnyCaller {
        Caller { id: self.id, details: self.details, type_name: self.type_name }
    }
}

impl AnyCaller {
    fn downcast<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        let Ok(details) = self.details.clone().downcast() else {
            tracing::debug!("the caller is a `{}`, and a `{}` was asked for", self.type_name, type_name::<T>());
            return None;
        };
        Some(Caller { id: self.id.clone(), details, type_name: self.type_name })
    }
}

fn unfit(caller: Option<&AnyCaller>) -> RestError {
    match caller {
        Some(_) => RestError::forbidden("this kind of caller may not do this"),
        None => RestError::unauthorized("this request needs authentication"),
    }
}

impl<'a, T: Send + Sync + 'static> FromRequest<'a> for Caller<T> {
    async fn from_request(request: &'a Request, _: &mut RequestBody) -> poem::Result<Self> {
        let caller: Option<&AnyCaller> = request.data();
        Ok(caller.and_then(AnyCaller::downcast).ok_or_else(|| unfit(caller))?)
    }
}

impl<T: ?Sized> Caller<T> {
    /// The stable id.
    pub fn id(&self) -> &str {
        &self.id
    }
}

impl<T: ?Sized> Clone for Caller<T> {
    fn clone(&self) -> Self {
        Self { id: self.id.clone(), details: self.details.clone(), type_name: self.type_name }
    }
}

impl<T: ?Sized> Deref for Caller<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.details
    }
}

impl<T: ?Sized> fmt::Debug for Caller<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Caller").field(&self.id).finish()
    }
}

/// The request that a hook runs for, without its body.
#[derive(Clone)]
pub struct RequestHead {
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    extensions: Extensions,
}

impl RequestHead {
    /// Empties the request of its headers and data.
    pub(crate) fn take(request: &mut Request) -> Self {
        Self {
            method: request.method().clone(),
            uri: request.uri().clone(),
            headers: std::mem::take(request.headers_mut()),
            extensions: std::mem::take(request.extensions_mut()),
        }
    }

    /// The method.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// The path and query, below any prefix that the API is nested under.
    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    /// The headers.
    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// A header's first value, if it is there and is ASCII.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// What poem's `.data(...)` or a middleware put on the request.
    pub fn data<T: Send + Sync + 'static>(&self) -> Option<&T> {
        self.extensions.get()
    }

    /// Whether `Prefer` has this word.
    pub(crate) fn prefers(&self, word: &str) -> bool {
        let listed = self.headers.get_all("prefer").iter().filter_map(|value| value.to_str().ok());
        listed.flat_map(|value| value.split([',', ';'])).any(|preference| preference.trim().eq_ignore_ascii_case(word))
    }

    /// The W3C trace context, if it is well formed.
    pub(crate) fn trace_parent(&self) -> Option<&str> {
        let is_hex = |part: &str| part.bytes().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
        self.header("traceparent")
            .filter(|parent| parent.split('-').map(str::len).eq([2, 32, 16, 2]) && parent.split('-').all(is_hex))
    }

    pub(crate) fn extensions(&self) -> &Extensions {
        &self.extensions
    }
}

#[derive(Clone, Default)]
pub(crate) struct Origin {
    /// None in a job.
    pub(crate) request: Option<Arc<RequestHead>>,
    pub(crate) caller: Option<AnyCaller>,
    pub(crate) is_unscoped: bool,
}

impl Origin {
    pub(crate) fn of(request: Arc<RequestHead>) -> Self {
        Self { caller: request.data().cloned(), request: Some(request), is_unscoped: false }
    }

    pub(crate) fn caller<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        self.caller.as_ref()?.downcast()
    }

    /// Empty without a caller.
    pub(super) fn caller_type(&self) -> &'static str {
        self.caller.as_ref().map_or("", |caller| caller.type_name)
    }

    pub(crate) fn required_caller<T: Send + Sync + 'static>(&self) -> RestResult<Caller<T>> {
        self.caller().ok_or_else(|| self.lacks_caller(type_name::<T>()))
    }

    /// For what needs a caller of another type than this one has, if it has any.
    pub(super) fn lacks_caller(&self, wanted: &str) -> RestError {
        if self.request.is_some() {
            return unfit(self.caller.as_ref());
        }
        RestError::internal(format!(
            "this job needs a caller of type `{wanted}`: name one with `caller(...)`, or say `unscoped()` if a scope asks for it"
        ))
    }

    /// 403, or 401 where there is no caller. `wish` completes "you may not".
    pub(super) fn refusal(&self, wish: &str) -> RestError {
        match self.caller {
            Some(_) => RestError::forbidden(format!("you may not {wish}")),
            None => RestError::unauthorized(format!("you must be authenticated to {wish}")),
        }
    }
}
