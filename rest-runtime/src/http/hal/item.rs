//! One row as a HAL item.

use std::borrow::Cow;

use rest_store::{
    json::{JsonWriter, Member},
    model::{Entity, Operation, Record, Showable},
};

use super::{ExtraLink, Presenter, links::projection_template, write_link};
use crate::{RestResult, operation::Operations};

/// What an item has beside its own row.
#[derive(Default)]
pub(super) struct Extras {
    projected: Option<Record>,
    pub(super) embedded: Vec<Embedded>,
    pub(super) templates: Option<serde_json::Value>,
}

/// One association of one row.
pub(super) struct Embedded {
    pub(super) rel: &'static str,
    pub(super) json: Vec<u8>,
    /// How many items it holds, at any depth.
    pub(super) rows: usize,
}

impl Presenter<'_> {
    /// Makes some rows fit to be shown, and reads what goes with each.
    pub(super) async fn prepare(
        &self,
        operations: &mut Operations<'_>,
        records: &mut [Record],
    ) -> RestResult<Vec<Extras>> {
        operations.censor(self.mapping, records);
        let mut extras: Vec<Extras> = records.iter().map(|_| Extras::default()).collect();
        if let Some(view) = self.view {
            let projected = operations.project(self.mapping, view, &Vec::from_iter(&*records)).await?;
            extras.iter_mut().zip(projected).for_each(|(extras, record)| extras.projected = Some(record));
        }
        for embed in &self.shaping.embeds {
            self.embed(operations, embed, records, &mut extras).await?;
        }
        Ok(extras)
    }

    /// For the writer of its items: what the caller may not see, and what was not chosen.
    pub(super) fn left_out(&self) -> Cow<'_, [Member]> {
        let unseen = self.exchange.sight.unseen();
        match self.shaping.unchosen(self.view.map_or(self.mapping.model, |view| view.model)) {
            unchosen if unchosen.is_empty() => unseen.into(),
            unchosen => [unseen, &unchosen].concat().into(),
        }
    }

    pub(super) fn write_item(&self, out: &mut JsonWriter<'_>, record: Record, extras: Extras) -> RestResult<()> {
        let model = self.mapping.model;
        let id = model.public_key_of(&record).to_segment();
        let in_trash = self.path_in_trash(&record);
        let composite_id = model
            .composite_id_name()
            .filter(|name| self.view.is_none() && self.shaping.shows(name))
            .map(|name| (name, model.public_key(model.key_of(&record)).to_string()));
        let entity = Showable::new(model, record)?;
        let view =
            self.view.zip(extras.projected).map(|(view, record)| Showable::new(view.model, record)).transpose()?;
        out.object(|out| {
            composite_id.iter().for_each(|(name, text)| out.key(name).string(text));
            view.as_ref().unwrap_or(&entity).write_members(out);
            if !extras.embedded.is_empty() {
                out.key("_embedded")
                    .object(|out| extras.embedded.iter().for_each(|each| out.key(each.rel).raw(&each.json)));
            }
            out.key("_links").object(|out| match &in_trash {
                _ if self.mapping.table.key.is_empty() => {}
                Some(path) => self.write_links_in_trash(out, path),
                None => self.write_links(out, &id, entity.entity()),
            });
            extras.templates.iter().for_each(|templates| out.key("_templates").serialize(templates));
        });
        Ok(())
    }

    fn write_links_in_trash(&self, out: &mut JsonWriter<'_>, path: &str) {
        let (model, base) = (self.mapping.model, self.exchange.base_url.as_str());
        write_link(out, "self", &[base, "/", model.path, "/", path]);
        write_link(out, "restore", &[base, "/", model.path, "/", path, "/restore"]);
    }

    fn write_links(&self, out: &mut JsonWriter<'_>, id: &str, entity: &dyn Entity) {
        let (model, base) = (self.mapping.model, self.exchange.base_url.as_str());
        if self.has_urls() {
            write_link(out, "self", &[base, "/", model.path, "/", id]);
            if !model.shown_associations().any(|(_, field)| field.name == model.item_rel) {
                write_link(out, model.item_rel, &[base, "/", model.path, "/", id, projection_template(model)]);
            }
        }
        for field in self.associations().filter(|_| model.allows(Operation::Read)) {
            let template = field.kind.target().map_or("", projection_template);
            write_link(out, field.name, &[base, "/", model.path, "/", id, "/", field.segment(), template]);
        }
        let applies = |link: &&ExtraLink| link.applies.as_ref().is_none_or(|applies| applies(entity));
        for link in self.exchange.site().item_links[self.mapping.id].iter().filter(applies) {
            link.write(out, &format!("{base}/{}/{id}", model.path), id);
        }
    }
}
