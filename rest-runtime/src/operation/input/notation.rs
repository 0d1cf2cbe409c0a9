//! Other ways in which a client may write what a body says.

use std::borrow::Cow;

use rest_store::{
    Fault,
    json::{Json, Object, Quoting},
    model::{FieldModel, Kind, Model},
};

use super::Reader;

/// How a client writes plain values, and reads them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Notation {
    /// Numbers and booleans may be strings.
    pub(crate) takes_quoted: bool,
    /// So may lists and parts, as JSON: a form has only text.
    pub(crate) is_form: bool,
    pub(crate) quoting: Quoting,
}

impl Reader<'_> {
    pub(super) fn unquoted<'b>(&self, body: &'b Object) -> Cow<'b, Object> {
        let mut body = Cow::Borrowed(body);
        if self.notation.takes_quoted {
            self.unquote_members(self.model, body.to_mut());
        }
        body
    }

    fn unquote_members(&self, model: &Model, members: &mut Object) {
        for field in model.fields {
            let is_blank = members.get(field.name).and_then(Json::as_str) == Some("");
            if is_blank && self.notation.is_form && !matches!(field.kind, Kind::Text | Kind::Json | Kind::Bytes) {
                members.shift_remove(field.name);
            }
            if let Some(sent) = members.get_mut(field.name) {
                self.unquote(field.kind, sent);
            }
        }
    }

    /// What does not fit stays as it is, for the reader to refuse.
    fn unquote(&self, kind: Kind, sent: &mut Json) {
        if let Some(meant) = sent.as_str().and_then(|text| self.meaning(kind, text.trim())) {
            *sent = meant;
        }
        match (kind, sent) {
            (Kind::Part(part), Json::Object(members)) => self.unquote_members(part(), members),
            (Kind::List(item), Json::Array(items)) => items.iter_mut().for_each(|each| self.unquote(*item, each)),
            _ => {}
        }
    }

    fn meaning(&self, kind: Kind, text: &str) -> Option<Json> {
        let is_number = kind.is_integer() || matches!(kind, Kind::F32 | Kind::F64 | Kind::Decimal);
        let parsed = |text: &str| self.limits.parse_json(text.as_bytes()).ok();
        match kind {
            Kind::Bool => parsed(&text.to_ascii_lowercase()).filter(|json| matches!(json, Json::Bool(_))),
            Kind::List(_) | Kind::Part(_) if self.notation.is_form => parsed(text),
            _ if is_number => parsed(text).filter(|json| matches!(json, Json::Number(_))),
            _ => None,
        }
    }

    /// The body of a create, with the links that it has among its `_links` as members.
    pub(super) fn with_links_as_members<'b>(&mut self, body: &'b Object) -> Cow<'b, Object> {
        let mut whole = Cow::Borrowed(body);
        let Some(Json::Object(links)) = body.get("_links") else { return whole };
        let (model, sight) = (self.model, self.sight);
        for (rel, link) in links.iter() {
            let name = rel.rsplit(':').next().unwrap_or(rel);
            let is_association =
                |field: &&FieldModel| field.kind.is_association() && field.has_public_name() && sight.sees(model, name);
            let Some(field) = model.field_named(name).map(|(_, field)| field).filter(is_association) else {
                if !self.lenient && !links.contains_key("self") && self.leads_to_a_target(link) {
                    self.violations.unknown_name(format!("_links.{rel:.200}"), "is not an association".to_owned());
                }
                continue;
            };
            match self.member_for(field, link, body.get(name)) {
                Ok(Some(member)) => drop(whole.to_mut().insert(name.to_owned(), member)),
                Ok(None) => {}
                Err(fault) => self.violations.add(name, fault),
            }
        }
        whole
    }

    fn leads_to_a_target(&self, link: &Json) -> bool {
        let first = if let Json::Array(links) = link { links.first() } else { Some(link) };
        let href = first.and_then(|link| link.get("href")?.as_str()).unwrap_or_default();
        let associations = self.model.shown_associations().filter(|(_, field)| self.sight.sees(self.model, field.name));
        associations.filter_map(|(_, field)| field.kind.target()).any(|target| self.uris.link(target, href).is_ok())
    }

    /// None for the link to the association itself, which the copy of an item has.
    fn member_for(&self, field: &FieldModel, link: &Json, member: Option<&Json>) -> Result<Option<Json>, Fault> {
        let links = if let Json::Array(links) = link { links.as_slice() } else { std::slice::from_ref(link) };
        let hrefs: Option<Vec<&str>> = links.iter().map(|link| link.get("href")?.as_str()).collect();
        let mut hrefs = hrefs.ok_or_else(|| field.kind.mismatch().saying("needs an `href` in `_links`"))?;
        hrefs.retain(|href| !leads_to_association(self.model, field, href));
        let mut uris: Vec<Json> = hrefs.into_iter().map(|href| Json::String(href.to_owned())).collect();
        let uris = match uris.len() {
            0 => return Ok(None),
            1 if !matches!(field.kind, Kind::Links(_)) => uris.remove(0),
            _ => Json::Array(uris),
        };
        if !field.is_writable() {
            return Err(Fault::new("unchangeable", "cannot be set"));
        }
        if member.is_some_and(|member| *member != uris) {
            return Err(Fault::new("repeated", "is in `_links` too, with another value"));
        }
        Ok(Some(uris))
    }
}

/// On whichever server.
fn leads_to_association(model: &Model, field: &FieldModel, href: &str) -> bool {
    let mut segments = href.split(['{', '?', '#']).next().unwrap_or_default().rsplit('/');
    segments.next() == Some(field.segment()) && segments.nth(1) == Some(model.path)
}
