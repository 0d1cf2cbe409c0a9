//! Items and collections as HAL, written straight into one buffer.

use std::{any::Any, sync::Arc};

use poem::{
    Response,
    http::{HeaderName, HeaderValue, StatusCode, header},
};
use rest_store::{
    catalog::Mapping,
    json::JsonWriter,
    model::{FieldModel, Model, Operation, Record, Showable},
    suggestion,
};

use super::{
    Action, Exchange, Extension, JSON_TYPES, ListRequest, Listed, URI_LIST, caching,
    preconditions::{self, Validators},
    query::{PROJECTION, page_links},
    respond,
    trash_urls::path_in_trash,
    varying,
};
use crate::{
    RestError, RestResult,
    operation::{Operations, View},
    query::{Criteria, Found},
};

/// A link that the user has added.
#[derive(Clone)]
pub(crate) struct ExtraLink {
    pub(crate) rel: String,
    /// A whole URL, or a path: from the API's root if it starts with a slash, and otherwise from the item.
    pub(crate) href: String,
    pub(crate) applies: Option<Arc<EntityTest>>,
}

type EntityTest = dyn Fn(&dyn Any) -> bool + Send + Sync;

impl ExtraLink {
    pub(crate) fn write(&self, out: &mut JsonWriter<'_>, own_url: &str, id: &str) {
        let href = if id.is_empty() { self.href.clone() } else { self.href.replace("{id}", id) };
        let href = match href.chars().next() {
            Some('/') => format!("{}{href}", out.base_url()),
            _ if href.contains("://") => href,
            _ => format!("{own_url}/{href}"),
        };
        out.key(&self.rel).object(|out| {
            out.key("href").string(&href);
            if href.contains('{') {
                out.key("templated").raw(b"true");
            }
        });
    }
}

/// Writes a link whose URL is made of pieces that need no escapes.
pub(crate) fn write_link(out: &mut JsonWriter<'_>, rel: &str, pieces: &[&str]) {
    out.key(rel).object(|out| {
        out.key("href").plain_string(pieces);
        if pieces.last().is_some_and(|last| last.ends_with('}')) {
            out.key("templated").raw(b"true");
        }
    });
}

pub(super) fn projection_template(model: &Model) -> &'static str {
    if model.projections.is_empty() { "" } else { "{?projection}" }
}

fn set_header(response: &mut Response, name: HeaderName, value: String) {
    response.headers_mut().extend(HeaderValue::try_from(value).ok().map(|value| (name, value)));
}

/// What a [`Presenter`] has settled, to be kept while a write goes on. By default the answer has no body.
#[derive(Clone, Copy, Default)]
pub(crate) struct Choice {
    media_type: Option<&'static str>,
    view: Option<&'static str>,
}

/// How rows are to be shown.
pub(crate) struct Presenter<'a> {
    exchange: &'a Exchange,
    mapping: &'a Mapping,
    /// None for a write that answers with no body.
    media_type: Option<&'static str>,
    view: Option<&'a View>,
}

impl<'a> Presenter<'a> {
    pub(crate) fn for_item(exchange: &'a Exchange, mapping: &'a Mapping) -> RestResult<Self> {
        let media_type = exchange.answers_with_body().then(|| exchange.negotiate(&[])).transpose()?;
        Ok(Self { exchange, mapping, media_type, view: requested_view(exchange, mapping)? })
    }

    pub(crate) fn for_list(exchange: &'a Exchange, mapping: &'a Mapping) -> RestResult<Self> {
        let excerpt = mapping.model.excerpt.and_then(|name| exchange.service.engine.views.named(mapping, name));
        // Those may read on after the transaction has ended.
        let extensions = exchange.site().extensions.iter().filter(|_| !exchange.is_joined());
        let uris = (!mapping.table.key.is_empty()).then_some(URI_LIST);
        let others = extensions.flat_map(|extension| extension.list_media_types(mapping)).copied();
        let media_type = exchange.negotiate_with(uris.into_iter().chain(others))?;
        let view = requested_view(exchange, mapping)?.or(excerpt.filter(|_| JSON_TYPES.contains(&media_type)));
        Ok(Self { exchange, mapping, media_type: Some(media_type), view })
    }

    /// As JSON alone, with no projection.
    pub(super) fn plain(exchange: &'a Exchange, mapping: &'a Mapping, has_body: bool) -> RestResult<Self> {
        let media_type = (has_body && exchange.answers_with_body()).then(|| exchange.negotiate(&[])).transpose()?;
        Ok(Self { exchange, mapping, media_type, view: None })
    }

    pub(super) fn choice(&self) -> Choice {
        Choice { media_type: self.media_type, view: self.view.map(|view| view.name) }
    }

    pub(super) fn chosen(exchange: &'a Exchange, mapping: &'a Mapping, choice: Choice) -> Self {
        let view = choice.view.and_then(|name| exchange.service.engine.views.named(mapping, name));
        Self { exchange, mapping, media_type: choice.media_type, view }
    }

    /// Whether the client wants a file of all rows, and so no page.
    pub(super) fn is_export(exchange: &'a Exchange, mapping: &'a Mapping) -> bool {
        let may_be = exchange.headers().contains_key(header::ACCEPT) && exchange.head.method().is_safe();
        may_be && Self::for_list(exchange, mapping).is_ok_and(|presenter| presenter.extension().is_some())
    }

    /// The extension that writes the chosen media type, if it is not one of ours.
    fn extension(&self) -> Option<(&'a dyn Extension, &'static str)> {
        let (media_type, mut all) = (self.media_type?, self.exchange.site().extensions.iter());
        all.find(|extension| extension.list_media_types(self.mapping).contains(&media_type))
            .map(|extension| (&**extension, media_type))
    }

    fn list_request(&self, media_type: &'static str, rows: Listed) -> ListRequest<'a> {
        ListRequest { exchange: self.exchange, mapping: self.mapping, media_type, view: self.view, rows }
    }

    /// Reads some rows and shows them.
    pub(crate) async fn rows(
        &self,
        operations: &mut Operations<'_>,
        criteria: Criteria,
        links: &[(&str, String)],
    ) -> RestResult<Response> {
        if let Some((extension, media_type)) = self.extension() {
            return extension.answer_list(self.list_request(media_type, Listed::Criteria(criteria)), operations).await;
        }
        let found = operations.list(self.mapping, &criteria).await?;
        self.list(operations, found, links, &[]).await
    }

    pub(super) fn item_url(&self, record: &Record) -> String {
        let model = self.mapping.model;
        let rest = self.path_in_trash(record).unwrap_or_else(|| model.public_key_of(record).to_segment());
        [&self.exchange.base_url, "/", model.path, "/", &rest].concat()
    }

    fn path_in_trash(&self, record: &Record) -> Option<String> {
        self.mapping.table.deleted_at.and_then(|_| path_in_trash(self.mapping.model, record))
    }

    fn associations(&self) -> impl Iterator<Item = &'static FieldModel> {
        let model = self.mapping.model;
        model.shown_associations().map(|(_, field)| field).filter(|field| self.exchange.sight.sees(model, field.name))
    }

    /// Whether two callers may get two answers with one ETag. A cache that they share must then not be told that its copy
    /// is good.
    fn differs_by_caller(&self) -> bool {
        let restricted = &self.exchange.site().narrowest_sight;
        let model = self.mapping.model;
        let is_restricted =
            [model].into_iter().chain(self.view.map(|view| view.model)).any(|shown| restricted.misses_part_of(shown));
        is_restricted || (self.exchange.service.engine.catalog().has_tenants && model.has_urls_per_tenant())
    }

    /// Adds what caches must know of a read. A resource chooses only for its own rows, below its own path.
    fn for_caches(&self, response: Response) -> Response {
        let route = &self.exchange.route;
        let is_own_route = route.resource == Some(self.mapping.id)
            && !matches!(route.generated, Some(Action::ReadLinked(_) | Action::Trash(_)));
        let mut response = varying(response);
        if is_own_route && route.method.is_safe() && !self.reads_other_rows() {
            caching::add_choice(self.exchange, self.mapping.model, &mut response);
        }
        response
    }

    pub(super) fn reads_other_rows(&self) -> bool {
        self.view.is_some_and(View::reads_other_rows)
    }

    /// The answer to a GET or HEAD of one row.
    pub(super) async fn read(&self, operations: &mut Operations<'_>, record: Record) -> RestResult<Response> {
        let is_own_state = !self.reads_other_rows();
        // Behind a to-one or a search there may be another row next time, with the same version.
        let may_be_another_row = !matches!(self.exchange.route.generated, Some(Action::Resource(_)));
        let validators = if is_own_state { Validators::of(self.mapping.model, &record) } else { Validators::default() };
        let compared = if may_be_another_row { &Validators::default() } else { &validators };
        let mut response =
            if preconditions::is_not_modified(self.exchange.headers(), compared)? && !self.differs_by_caller() {
                Response::from(StatusCode::NOT_MODIFIED)
            } else if self.exchange.is_head() && self.view.is_none() {
                let url = self.item_url(&record);
                let associations = self.associations().map(|field| (field.name, format!("{url}/{}", field.name)));
                link_header(
                    [("self", url.clone()), (self.mapping.model.item_rel, url.clone())].into_iter().chain(associations),
                )
            } else {
                self.body(operations, record).await?
            };
        validators.add_to(response.headers_mut());
        Ok(self.for_caches(response))
    }

    /// The answer to a create or a save.
    pub(super) async fn written(
        &self,
        operations: &mut Operations<'_>,
        record: Record,
        status: StatusCode,
    ) -> RestResult<Response> {
        let (validators, method) = (Validators::of(self.mapping.model, &record), self.exchange.head.method());
        let is_restore = matches!(self.exchange.route.generated, Some(Action::Trash(_)));
        let has_new_url = status == StatusCode::CREATED || method == poem::http::Method::PUT || is_restore;
        let location = has_new_url.then(|| self.item_url(&record));
        let is_shown = status == StatusCode::CREATED || self.may_show_changed(operations, &record);
        let mut response = if is_shown { self.body(operations, record).await? } else { StatusCode::NO_CONTENT.into() };
        if status == StatusCode::CREATED {
            response.set_status(status);
        }
        validators.add_to(response.headers_mut());
        location.into_iter().for_each(|url| set_header(&mut response, header::LOCATION, url));
        Ok(response)
    }

    pub(super) async fn deleted(&self, operations: &mut Operations<'_>, record: Record) -> RestResult<Response> {
        let is_unreadable = self.media_type.is_some() && (self.mapping.model.build)(record.clone()).is_err();
        if !is_unreadable && self.may_show_changed(operations, &record) {
            self.body(operations, record).await
        } else {
            Ok(StatusCode::NO_CONTENT.into())
        }
    }

    /// Who makes a row knows it. Who changes one gets it back only with the right to read it.
    fn may_show_changed(&self, operations: &Operations<'_>, record: &Record) -> bool {
        let route = &self.exchange.route;
        let is_change = route.resource == Some(self.mapping.id) && route.operation() != Operation::Create;
        self.media_type.is_none() || !is_change || self.exchange.may_read(operations, self.mapping, record)
    }

    /// 200 with the row, or 204.
    async fn body(&self, operations: &mut Operations<'_>, mut record: Record) -> RestResult<Response> {
        let Some(media_type) = self.media_type else {
            return Ok(StatusCode::NO_CONTENT.into());
        };
        operations.censor(self.mapping, std::slice::from_mut(&mut record));
        let projected = self.project(operations, std::slice::from_ref(&record)).await?.pop();
        let mut out = self.exchange.writer(512);
        self.write_item(&mut out, record, projected)?;
        Ok(respond(media_type, out.into_bytes()))
    }

    /// The answer to a HEAD of a collection, which needs no rows.
    pub(super) fn list_head(&self, links: &[(&str, String)]) -> Response {
        link_header([("self", self.exchange.own_url())].into_iter().chain(links.iter().cloned()))
    }

    /// `links` follow those of the paging.
    pub(crate) async fn list(
        &self,
        operations: &mut Operations<'_>,
        mut found: Found,
        links: &[(&str, String)],
        extra: &[ExtraLink],
    ) -> RestResult<Response> {
        if preconditions::is_not_modified(self.exchange.headers(), &Validators::default())? {
            return Ok(StatusCode::NOT_MODIFIED.into());
        }
        if let Some((extension, media_type)) = self.extension() {
            return extension.answer_list(self.list_request(media_type, Listed::Found(found)), operations).await;
        }
        let paging = page_links(self.exchange, self.mapping, &found);
        let response = match self.media_type {
            Some(media_type) if media_type != URI_LIST => {
                operations.censor(self.mapping, &mut found.records);
                let projected = self.project(operations, &found.records).await?;
                respond(media_type, self.write_list(found, projected, paging.iter().chain(links), extra)?)
            }
            _ => {
                let mut response = respond(
                    URI_LIST,
                    found.records.iter().map(|record| self.item_url(record) + "\r\n").collect::<String>(),
                );
                response.headers_mut().extend(std::mem::take(link_header(paging.into_iter()).headers_mut()));
                response
            }
        };
        Ok(self.for_caches(response))
    }

    async fn project(&self, operations: &mut Operations<'_>, records: &[Record]) -> RestResult<Vec<Record>> {
        match self.view {
            Some(view) => operations.project(self.mapping, view, &records.iter().collect::<Vec<_>>()).await,
            None => Ok(Vec::new()),
        }
    }

    fn write_list<'l>(
        &self,
        found: Found,
        projected: Vec<Record>,
        links: impl Iterator<Item = &'l (&'l str, String)>,
        extra: &[ExtraLink],
    ) -> RestResult<Vec<u8>> {
        let mut out = self.exchange.writer(1024 + 448 * found.records.len());
        let (mut records, mut projected) = (found.records.into_iter(), projected.into_iter());
        out.object(|out| {
            out.key("_embedded").object(|out| {
                out.key(self.mapping.model.collection_rel)
                    .array(|out| records.try_for_each(|record| self.write_item(out, record, projected.next())))
            })?;
            out.key("_links").object(|out| {
                links.for_each(|(rel, href)| write_link(out, rel, &[href]));
                extra.iter().for_each(|link| link.write(out, &self.exchange.own_url(), ""));
            });
            if let Some(window) = &found.window {
                out.key("page").object(|out| {
                    out.key("size").serialize(&window.size);
                    if let Some(total) = found.total {
                        out.key("totalElements").serialize(&total);
                        out.key("totalPages").serialize(&total.div_ceil(window.size));
                    }
                    out.key("number").serialize(&window.number);
                });
            }
            RestResult::Ok(())
        })?;
        Ok(out.into_bytes())
    }

    fn write_item(&self, out: &mut JsonWriter<'_>, record: Record, projected: Option<Record>) -> RestResult<()> {
        let (model, base) = (self.mapping.model, self.exchange.base_url.as_str());
        let id = model.public_key_of(&record).to_segment();
        let in_trash = self.path_in_trash(&record);
        let composite_id = model
            .composite_id_name()
            .filter(|_| self.view.is_none())
            .map(|name| (name, model.public_key(model.key_of(&record)).to_string()));
        let entity = Showable::new(model, record)?;
        let view = self.view.zip(projected).map(|(view, record)| Showable::new(view.model, record)).transpose()?;
        out.object(|out| {
            composite_id.iter().for_each(|(name, text)| out.key(name).string(text));
            view.as_ref().unwrap_or(&entity).write_members(out);
            out.key("_links").object(|out| {
                if self.mapping.table.key.is_empty() {
                    return;
                }
                if let Some(path) = &in_trash {
                    write_link(out, "self", &[base, "/", model.path, "/", path]);
                    return write_link(out, "restore", &[base, "/", model.path, "/", path, "/restore"]);
                }
                write_link(out, "self", &[base, "/", model.path, "/", &id]);
                if !model.shown_associations().any(|(_, field)| field.name == model.item_rel) {
                    write_link(out, model.item_rel, &[base, "/", model.path, "/", &id, projection_template(model)]);
                }
                for field in self.associations().filter(|_| model.allows(Operation::Read)) {
                    let template = field.kind.target().map_or("", projection_template);
                    write_link(out, field.name, &[base, "/", model.path, "/", &id, "/", field.name, template]);
                }
                let applies = |link: &&ExtraLink| link.applies.as_ref().is_none_or(|applies| applies(entity.entity()));
                for link in self.exchange.site().item_links[self.mapping.id].iter().filter(applies) {
                    link.write(out, &format!("{base}/{}/{id}", model.path), &id);
                }
            });
        });
        Ok(())
    }
}

fn requested_view<'a>(exchange: &'a Exchange, mapping: &Mapping) -> RestResult<Option<&'a View>> {
    let Some(name) = exchange.params.one(PROJECTION)? else {
        return Ok(None);
    };
    match exchange.service.engine.views.named(mapping, name) {
        None if !exchange.settings().lenient => {
            let known: Vec<&str> = mapping.model.projections.iter().map(|(name, _)| *name).collect();
            Err(RestError::bad_request(format!(
                "`{name:.200}` is not a projection of {}; {}",
                mapping.model.collection_rel,
                suggestion(name, &known)
            )))
        }
        view => Ok(view),
    }
}

/// 204 with links in the header.
fn link_header<'l>(links: impl Iterator<Item = (&'l str, String)>) -> Response {
    let mut response = Response::from(StatusCode::NO_CONTENT);
    set_header(
        &mut response,
        header::LINK,
        links.map(|(rel, href)| format!("<{href}>;rel=\"{rel}\"")).collect::<Vec<_>>().join(","),
    );
    response
}
