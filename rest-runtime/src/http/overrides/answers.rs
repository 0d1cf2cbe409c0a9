//! What an override can answer. Rows are rendered after it returns and before its transaction ends.

use std::ops::{Deref, DerefMut};

use poem::{IntoResponse, Response, http::StatusCode};
use rest_store::model::{Model, Record};

use crate::{
    AnyEntity, Page, RestResult, Tx,
    http::{
        Exchange, ExtraLink,
        generated::{self, Reply, Showing},
        hal::Presenter,
    },
    model::RestResource,
    operation::Sight,
    query::Found,
};

/// 200 with an entity or a page, exactly as the generated routes show it.
pub struct Hal<T>(pub T);

/// 201 with an entity and its `Location`.
pub struct Created<R>(pub R);

/// 204.
pub struct NoContent;

/// The answer of a generated operation. It derefs to poem's `Response`, whose headers you can change.
pub struct Answer(pub(in crate::http) Response);

impl Answer {
    pub(in crate::http) fn new(response: Response) -> Self {
        Self(response)
    }
}

impl Deref for Answer {
    type Target = Response;

    fn deref(&self) -> &Response {
        &self.0
    }
}

impl DerefMut for Answer {
    fn deref_mut(&mut self) -> &mut Response {
        &mut self.0
    }
}

/// A page of any resource, from `AnyResource::page`.
pub struct AnyPage {
    model: &'static Model,
    found: Found,
    links: Vec<ExtraLink>,
    sight: Sight,
}

impl AnyPage {
    pub(super) fn new(model: &'static Model, found: Found, sight: Sight) -> Self {
        Self { model, found, links: Vec::new(), sight }
    }

    /// The rows, as clients may see them.
    pub fn items(&self) -> RestResult<Vec<AnyEntity>> {
        self.found.records.iter().map(|record| AnyEntity::new(self.model, record, &self.sight)).collect()
    }

    /// How many rows there are on all pages. None if the client asked for no count.
    pub fn total(&self) -> Option<u64> {
        self.found.total.or(self.found.window.is_none().then_some(self.found.records.len() as u64))
    }

    /// Adds a link: a whole URL, a path from the API's root that starts with a slash, or a path from the collection.
    #[must_use]
    pub fn with_link(mut self, rel: impl Into<String>, href: impl Into<String>) -> Self {
        self.links.push(ExtraLink { rel: rel.into(), href: href.into(), applies: None });
        self
    }
}

#[derive(Clone)]
enum Pending {
    Item(&'static Model, Record),
    Page(&'static Model, Found, Vec<ExtraLink>),
    Reply(Showing, Record),
}

fn pending(status: StatusCode, pending: Pending) -> Response {
    Response::builder().status(status).extension(pending).finish()
}

pub(in crate::http) fn pending_reply(reply: Reply) -> Response {
    match reply.early_answer {
        Some(response) => *response,
        None => pending(StatusCode::OK, Pending::Reply(reply.showing, reply.record)),
    }
}

impl<R: RestResource> IntoResponse for Hal<R> {
    fn into_response(self) -> Response {
        pending(StatusCode::OK, Pending::Item(R::MODEL, self.0.to_record()))
    }
}

impl<R: RestResource> IntoResponse for Created<R> {
    fn into_response(self) -> Response {
        pending(StatusCode::CREATED, Pending::Item(R::MODEL, self.0.to_record()))
    }
}

impl<R: RestResource> IntoResponse for Hal<Page<R>> {
    fn into_response(self) -> Response {
        pending(StatusCode::OK, Pending::Page(R::MODEL, self.0.into_found(), Vec::new()))
    }
}

impl IntoResponse for Hal<AnyPage> {
    fn into_response(self) -> Response {
        pending(StatusCode::OK, Pending::Page(self.0.model, self.0.found, self.0.links))
    }
}

impl IntoResponse for NoContent {
    fn into_response(self) -> Response {
        StatusCode::NO_CONTENT.into()
    }
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        self.0
    }
}

/// Renders the rows that an answer carries. Its own status and headers are kept.
pub(super) async fn render_pending(exchange: &Exchange, mut response: Response, tx: &mut Tx) -> RestResult<Response> {
    let (operations, status) = (&mut exchange.operations(tx), response.status());
    let mut rendered = match response.extensions_mut().remove() {
        None => return Ok(response),
        Some(Pending::Reply(showing, record)) => showing.render(record, exchange, operations.tx).await?,
        Some(Pending::Item(model, record)) => {
            let presenter = Presenter::for_item(exchange, operations.engine.mapping(model)?)?;
            match exchange.head.method().is_safe() {
                true => presenter.read(operations, record).await?,
                false => presenter.written(operations, record, status).await?,
            }
        }
        Some(Pending::Page(model, found, extra)) => {
            let mapping = operations.engine.mapping(model)?;
            let links = generated::collection_links(exchange, mapping);
            Presenter::for_list(exchange, mapping)?.list(operations, found, &links, &extra).await?
        }
    };
    if status != StatusCode::OK {
        rendered.set_status(status);
    }
    rendered.headers_mut().extend(std::mem::take(response.headers_mut()));
    Ok(rendered)
}
