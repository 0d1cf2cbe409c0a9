//! How a request's rows are to be shown.

use poem::http::header;
use rest_store::{
    catalog::Mapping,
    model::{FieldModel, Record},
    suggestion,
};

use super::shaping::{Shaping, excerpt};
use crate::{
    RestError, RestResult,
    http::query::FIELDS,
    http::{
        COMPACT, Exchange, Extension, HAL_FORMS, JSON_TYPES, URI_LIST, query::PROJECTION, trash_urls::path_in_trash,
    },
    operation::{Needs, View},
};

/// What a [`Presenter`] has settled, to be kept while a write goes on. By default the answer has no body.
#[derive(Clone, Copy, Default)]
pub(crate) struct Choice {
    media_type: Option<&'static str>,
    view: Option<&'static str>,
}

pub(crate) struct Presenter<'a> {
    pub(super) exchange: &'a Exchange,
    pub(super) mapping: &'a Mapping,
    /// None for a write that answers with no body.
    pub(super) media_type: Option<&'static str>,
    pub(super) view: Option<&'a View>,
    pub(super) shaping: Shaping<'a>,
}

impl<'a> Presenter<'a> {
    fn new(
        exchange: &'a Exchange,
        mapping: &'a Mapping,
        media_type: Option<&'static str>,
        view: Option<&'a View>,
    ) -> RestResult<Self> {
        let shaping =
            if media_type.is_some() { Shaping::requested(exchange, mapping, view)? } else { Shaping::default() };
        Ok(Self { exchange, mapping, media_type, view, shaping })
    }

    pub(crate) fn for_item(exchange: &'a Exchange, mapping: &'a Mapping) -> RestResult<Self> {
        let media_type = exchange.answers_with_body().then(|| exchange.negotiate(&[HAL_FORMS])).transpose()?;
        Self::new(exchange, mapping, media_type, requested_view(exchange, mapping)?)
    }

    pub(crate) fn for_list(exchange: &'a Exchange, mapping: &'a Mapping) -> RestResult<Self> {
        // Those may read on after the transaction has ended.
        let extensions = exchange.site().extensions.iter().filter(|_| !exchange.is_joined());
        let of_links: &[&str] = if mapping.table.key.is_empty() { &[] } else { &[URI_LIST, COMPACT] };
        let others = extensions.flat_map(|extension| extension.list_media_types(mapping));
        let media_type = exchange.negotiate_with(of_links.iter().chain(others).copied().chain([HAL_FORMS]))?;
        let is_hal = JSON_TYPES.contains(&media_type) || media_type == HAL_FORMS;
        let names_fields = exchange.values_for_us(FIELDS, mapping).any(|names| !names.is_empty());
        let view =
            requested_view(exchange, mapping)?.or(excerpt(exchange, mapping).filter(|_| is_hal && !names_fields));
        Self::new(exchange, mapping, Some(media_type), view)
    }

    /// As JSON alone, with no projection.
    pub(crate) fn plain(exchange: &'a Exchange, mapping: &'a Mapping, has_body: bool) -> RestResult<Self> {
        let media_type = (has_body && exchange.answers_with_body()).then(|| exchange.negotiate(&[])).transpose()?;
        Ok(Self { exchange, mapping, media_type, view: None, shaping: Shaping::default() })
    }

    pub(crate) fn choice(&self) -> Choice {
        Choice { media_type: self.media_type, view: self.view.map(|view| view.name) }
    }

    pub(crate) fn chosen(exchange: &'a Exchange, mapping: &'a Mapping, choice: Choice) -> RestResult<Self> {
        let view = choice.view.and_then(|name| exchange.service.engine.views.named(mapping, name));
        Self::new(exchange, mapping, choice.media_type, view)
    }

    /// Whether the client wants a file of all rows, and so no page.
    pub(crate) fn is_export(exchange: &'a Exchange, mapping: &'a Mapping) -> bool {
        let may_be = exchange.headers().contains_key(header::ACCEPT) && exchange.head.method().is_safe();
        may_be && Self::for_list(exchange, mapping).is_ok_and(|presenter| presenter.extension().is_some())
    }

    /// The extension that writes the chosen media type, if it is not one of ours.
    pub(super) fn extension(&self) -> Option<(&'a dyn Extension, &'static str)> {
        let (media_type, mut all) = (self.media_type?, self.exchange.site().extensions.iter());
        all.find(|extension| extension.list_media_types(self.mapping).contains(&media_type))
            .map(|extension| (&**extension, media_type))
    }

    pub(crate) fn item_url(&self, record: &Record) -> String {
        let model = self.mapping.model;
        let rest = self.path_in_trash(record).unwrap_or_else(|| model.public_key_of(record).to_segment());
        [&self.exchange.base_url, "/", model.path, "/", &rest].concat()
    }

    /// Whether any route is at the URL of a row.
    pub(super) fn has_urls(&self) -> bool {
        self.exchange.site().has_item_urls[self.mapping.id]
    }

    pub(super) fn path_in_trash(&self, record: &Record) -> Option<String> {
        self.mapping.table.deleted_at.and_then(|_| path_in_trash(self.mapping.model, record))
    }

    pub(super) fn associations(&self) -> impl Iterator<Item = &'static FieldModel> {
        let model = self.mapping.model;
        model.shown_associations().map(|(_, field)| field).filter(|field| self.exchange.sight.sees(model, field.name))
    }

    pub(crate) fn reads_other_rows(&self) -> bool {
        self.view.is_some_and(View::reads_other_rows) || !self.shaping.embeds.is_empty()
    }

    /// What must be read of each row. None stands for all of it. `is_judged` says whether its policy is asked about it.
    pub(crate) fn needs(&self, is_judged: bool) -> Option<Needs> {
        let (model, access) = (self.mapping.model, &self.exchange.service.engine.access);
        let mut fields = match (self.view, &self.shaping.fields) {
            (Some(view), _) => view.fields()?,
            (None, Some(names)) => {
                let is_computed = |name: &&str| model.computed.iter().any(|computed| computed.name == *name);
                let own = names.iter().filter_map(|name| Some(model.field_named(name)?.0));
                (!names.iter().any(is_computed)).then(|| own.collect())?
            }
            (None, None) => return None,
        };
        fields.extend(self.shaping.embeds.iter().map(|embed| embed.field));
        let is_judged = is_judged || !self.shaping.embeds.is_empty();
        let is_given_to_user = (is_judged && access.policies.sees_rows(model))
            || access.censors.iter().any(|(censored, _)| censored.is(model))
            || self.exchange.site().item_links[self.mapping.id].iter().any(|link| link.applies.is_some());
        let has_form = self.media_type == Some(HAL_FORMS);
        (!is_given_to_user && !has_form).then(|| Needs::new(model, &fields))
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
            ))
            .with_code("invalid_parameter")
            .with_argument("name", PROJECTION))
        }
        view => Ok(view),
    }
}
