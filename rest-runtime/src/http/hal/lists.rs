//! The answers that show many rows.

use poem::{Response, http::StatusCode};
use rest_store::{
    json::JsonWriter,
    model::{Kind, Record},
};

use super::{ExtraLink, Presenter, links::link_header, write_link};
use crate::{
    RestResult,
    http::{
        COMPACT, HAL_FORMS, JSON, ListRequest, Listed, URI_LIST,
        preconditions::{self, Validators},
        query::{EMBED, OPTIONS, invalid, page_links},
        respond,
    },
    operation::{Operations, refuse_misfit},
    query::{Criteria, Found},
};

type Links<'l> = [(&'l str, String)];

impl<'a> Presenter<'a> {
    fn list_request(&self, media_type: &'static str, rows: Listed) -> RestResult<ListRequest<'a>> {
        if self.shaping.embeds.iter().any(|embed| embed.is_asked_for) {
            return Err(invalid(EMBED, "is not for files: a projection can show linked values in one"));
        }
        let Self { exchange, mapping, view, .. } = *self;
        let unchosen = self.shaping.unchosen(view.map_or(mapping.model, |view| view.model));
        Ok(ListRequest { exchange, mapping, media_type, view, unchosen, rows })
    }

    /// Reads some rows and shows them.
    pub(crate) async fn rows(
        &self,
        operations: &mut Operations<'_>,
        criteria: Criteria,
        links: &Links<'_>,
    ) -> RestResult<Response> {
        if let Some((extension, media_type)) = self.extension() {
            return extension.answer_list(self.list_request(media_type, Listed::Criteria(criteria))?, operations).await;
        }
        let needs = if self.wants_options()? { None } else { self.needs(false) };
        let found = operations.list_some(self.mapping, &criteria, needs.as_ref()).await?;
        self.list(operations, found, links, &[]).await
    }

    /// The answer to a HEAD of a collection, which needs no rows.
    pub(crate) fn list_head(&self, links: &Links<'_>) -> Response {
        link_header([("self", self.exchange.own_url())].into_iter().chain(links.iter().cloned()))
    }

    /// `links` follow those of the paging.
    pub(crate) async fn list(
        &self,
        operations: &mut Operations<'_>,
        found: Found,
        links: &Links<'_>,
        extra: &[ExtraLink],
    ) -> RestResult<Response> {
        if preconditions::is_not_modified(self.exchange.headers(), &Validators::default())? {
            return Ok(StatusCode::NOT_MODIFIED.into());
        }
        if let Some((extension, media_type)) = self.extension() {
            return extension.answer_list(self.list_request(media_type, Listed::Found(found))?, operations).await;
        }
        let mut all_links = page_links(self.exchange, self.mapping, &found);
        let with_paging = |mut response: Response| {
            response.headers_mut().extend(std::mem::take(link_header(all_links.iter().cloned()).headers_mut()));
            response
        };
        let response = match self.media_type {
            _ if self.wants_options()? => with_paging(respond(JSON, self.options(operations, found.records)?)),
            None | Some(URI_LIST) => {
                let lines = found.records.iter().map(|record| self.item_url(record) + "\r\n");
                with_paging(respond(URI_LIST, lines.collect::<String>()))
            }
            Some(COMPACT) => respond(COMPACT, self.compact(&found, &[&all_links, links].concat())),
            Some(media_type) => {
                all_links.extend_from_slice(links);
                let json = self.page(operations, found, &all_links, extra).await?;
                self.exchange.hal(media_type, json)?
            }
        };
        Ok(self.for_caches(response))
    }

    async fn page(
        &self,
        operations: &mut Operations<'_>,
        mut found: Found,
        links: &Links<'_>,
        extra: &[ExtraLink],
    ) -> RestResult<Vec<u8>> {
        let mut records = std::mem::take(&mut found.records);
        let extras = self.prepare(operations, &mut records).await?;
        let left_out = self.left_out();
        let mut out = self.exchange.writer(1024 + 448 * records.len()).leaving_out(&left_out);
        let mut items = records.into_iter().zip(extras);
        out.object(|out| {
            out.key("_embedded").object(|out| {
                out.key(self.mapping.model.collection_rel)
                    .array(|out| items.try_for_each(|(record, extras)| self.write_item(out, record, extras)))
            })?;
            out.key("_links").object(|out| {
                links.iter().for_each(|(rel, href)| write_link(out, rel, &[href]));
                extra.iter().for_each(|link| link.write(out, &self.exchange.own_url(), ""));
            });
            let templates = (self.media_type == Some(HAL_FORMS)).then(|| self.list_templates(operations)).flatten();
            templates.iter().for_each(|templates| out.key("_templates").serialize(templates));
            write_paging(&found, out);
            RestResult::Ok(())
        })?;
        Ok(out.into_bytes())
    }

    /// As in Spring: a link for each row, and no content.
    fn compact(&self, found: &Found, links: &Links<'_>) -> String {
        let items = found.records.iter().map(|record| (self.mapping.model.item_rel, self.item_url(record)));
        let write = |(rel, href): (&str, String), out: &mut JsonWriter<'_>| {
            out.key("rel").string(rel);
            out.key("href").string(&href);
        };
        JsonWriter::text(|out| {
            out.object(|out| {
                out.key("links").array(|out| {
                    links.iter().cloned().chain(items).for_each(|link| out.object(|out| write(link, out)))
                });
                out.key("content").array(|_| {});
                write_paging(found, out);
            });
        })
    }

    fn wants_options(&self) -> RestResult<bool> {
        let is_ours =
            self.exchange.values_for_us(OPTIONS, self.mapping).next().is_some() && self.mapping.model.has_id();
        match is_ours.then(|| self.exchange.params.flag(OPTIONS)) {
            Some(Err(_)) if self.exchange.settings().lenient || self.exchange.route.custom.is_some() => Ok(false),
            flag => Ok(flag.transpose()?.flatten() == Some(true)),
        }
    }

    /// The choices for a link in a form.
    fn options(&self, operations: &Operations<'_>, mut records: Vec<Record>) -> RestResult<String> {
        let model = self.mapping.model;
        operations.censor(self.mapping, &mut records);
        let texts = model.indexed_fields().filter(|(_, field)| {
            matches!(field.kind, Kind::Text) && field.is_shown() && self.exchange.sight.sees(model, field.name)
        });
        let label = texts.min_by_key(|(_, field)| (!["name", "title", "label"].contains(&field.ident), field.is_id()));
        let option = |record: &Record| {
            label.iter().try_for_each(|(index, _)| refuse_misfit(model, record, *index))?;
            let prompt = label.map(|(index, _)| record[index].to_text().into_owned()).filter(|text| !text.is_empty());
            let prompt = prompt.unwrap_or_else(|| model.public_key_of(record).to_string());
            Ok(serde_json::json!({ "prompt": prompt, "value": self.item_url(record) }))
        };
        Ok(records.iter().map(option).collect::<RestResult<serde_json::Value>>()?.to_string())
    }
}

fn write_paging(found: &Found, out: &mut JsonWriter<'_>) {
    let Some(window) = &found.window else { return };
    out.key("page").object(|out| {
        out.key("size").serialize(&window.size);
        if let Some(total) = found.total {
            out.key("totalElements").serialize(&total);
            out.key("totalPages").serialize(&total.div_ceil(window.size));
        }
        out.key("number").serialize(&window.number);
    });
}
