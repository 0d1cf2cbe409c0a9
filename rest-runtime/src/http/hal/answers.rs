//! The answers that show one row, and what caches are told.

use poem::{
    Response,
    http::{Method, StatusCode, header},
};
use rest_store::model::{Operation, Record};

use super::{
    Presenter,
    links::{link_header, set_header},
};
use crate::{
    RestResult,
    http::{
        Action, HAL_FORMS, caching,
        preconditions::{self, Validators},
        varying,
    },
    operation::{Operations, View},
};

impl Presenter<'_> {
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
    pub(super) fn for_caches(&self, response: Response) -> Response {
        let route = &self.exchange.route;
        let is_own_route = route.resource == Some(self.mapping.id)
            && !matches!(route.generated, Some(Action::ReadLinked(_) | Action::Trash(_)));
        let mut response = varying(response);
        let is_own_state = !self.reads_other_rows() && self.media_type != Some(HAL_FORMS);
        if is_own_route && route.method.is_safe() && is_own_state {
            caching::add_choice(self.exchange, self.mapping.model, &mut response);
        }
        response
    }

    /// Those that a read shows, and those of them that its conditions are compared with.
    fn validators(&self, record: &Record) -> (Validators, Validators) {
        if self.view.is_some_and(View::reads_other_rows) {
            return Default::default();
        }
        let own = Validators::of(self.mapping.model, record);
        match self.exchange.route.generated {
            Some(Action::Resource(_)) => (own.clone(), own),
            // There may be another row next time, with the same version and date.
            Some(Action::ReadLinked(_)) => {
                let shown = own.naming_row(self.mapping.model, record);
                (shown.clone(), shown.without_date())
            }
            _ => (own, Validators::default()),
        }
    }

    /// The answer to a GET or HEAD of one row.
    pub(crate) async fn read(&self, operations: &mut Operations<'_>, record: Record) -> RestResult<Response> {
        let (validators, compared) = self.validators(&record);
        // The ETag still serves a write, though it says nothing of these.
        let has_more_than_its_row = !self.shaping.embeds.is_empty() || self.media_type == Some(HAL_FORMS);
        let may_be_kept = || !has_more_than_its_row && !self.differs_by_caller();
        let mut response = if preconditions::is_not_modified(self.exchange.headers(), &compared)? && may_be_kept() {
            Response::from(StatusCode::NOT_MODIFIED)
        } else if self.exchange.is_head() && self.view.is_none() {
            let url = self.item_url(&record);
            let associations = self.associations().map(|field| (field.name, format!("{url}/{}", field.segment())));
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
    pub(crate) async fn written(
        &self,
        operations: &mut Operations<'_>,
        record: Record,
        status: StatusCode,
    ) -> RestResult<Response> {
        let (validators, method) = (Validators::of(self.mapping.model, &record), self.exchange.head.method());
        let is_restore = matches!(self.exchange.route.generated, Some(Action::Trash(_)));
        let has_new_url = status == StatusCode::CREATED || method == Method::PUT || is_restore;
        let location = (has_new_url && self.has_urls()).then(|| self.item_url(&record));
        let is_shown = status == StatusCode::CREATED || self.may_show_changed(operations, &record);
        let mut response = if is_shown { self.body(operations, record).await? } else { StatusCode::NO_CONTENT.into() };
        if status == StatusCode::CREATED {
            response.set_status(status);
        }
        validators.add_to(response.headers_mut());
        location.into_iter().for_each(|url| set_header(&mut response, header::LOCATION, url));
        Ok(response)
    }

    pub(crate) async fn deleted(&self, operations: &mut Operations<'_>, record: Record) -> RestResult<Response> {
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
        let mut extras = self.prepare(operations, std::slice::from_mut(&mut record)).await?.remove(0);
        if media_type == HAL_FORMS && self.exchange.head.method() != Method::DELETE {
            extras.templates = Box::pin(self.item_templates(operations, &record)).await?;
        }
        let left_out = self.left_out();
        let mut out = self.exchange.writer(512).leaving_out(&left_out);
        self.write_item(&mut out, record, extras)?;
        self.exchange.hal(media_type, out.into_bytes())
    }
}
