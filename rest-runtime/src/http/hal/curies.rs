//! A prefix for the rels that are the API's own.

use poem::Response;
use rest_store::json::{Json, Object};

use crate::{
    RestResult,
    http::{Exchange, respond},
};

/// Those that mean the same everywhere, and so get no prefix. They are from IANA's registry.
const REGISTERED: &str = "about alternate appendix archives author bookmark canonical chapter collection contents \
    copyright curies current describedby describes disclosure duplicate edit enclosure first glossary help hosts hub icon \
    index item last license memento monitor next original payment prefetch prev preview previous profile related replies \
    search section self service start stylesheet subsection tag type up via";

#[derive(Clone)]
pub(crate) struct Curie {
    pub(crate) name: String,
    /// A template with `{rel}` in it.
    pub(crate) href: String,
}

impl Curie {
    pub(crate) fn prefixed(&self, rel: &str) -> String {
        let stays = rel.contains(':') || REGISTERED.split(' ').any(|known| known == rel);
        if stays { rel.to_owned() } else { format!("{}:{rel}", self.name) }
    }

    /// It does not look into fields, whose JSON is their own.
    fn add_to(&self, document: &mut Json) {
        let members = match document {
            Json::Array(items) => return items.iter_mut().for_each(|item| self.add_to(item)),
            Json::Object(members) => members,
            _ => return,
        };
        if let Some(Json::Object(embedded)) = members.get_mut("_embedded") {
            embedded.values_mut().for_each(|inner| self.add_to(inner));
        }
        for key in ["_links", "_embedded"] {
            if let Some(Json::Object(rels)) = members.get_mut(key) {
                **rels =
                    std::mem::take(&mut **rels).into_iter().map(|(rel, value)| (self.prefixed(&rel), value)).collect();
            }
        }
    }

    fn link(&self, base_url: &str) -> Json {
        let href = if self.href.starts_with('/') { format!("{base_url}{}", self.href) } else { self.href.clone() };
        let members =
            [("href", Json::String(href)), ("name", Json::String(self.name.clone())), ("templated", Json::Bool(true))];
        Json::Object(Box::new(members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect::<Object>()))
    }
}

impl Exchange {
    /// The answer with a HAL document.
    pub(crate) fn hal(&self, media_type: &'static str, json: Vec<u8>) -> RestResult<Response> {
        let Some(curie) = &self.settings().curie else { return Ok(respond(media_type, json)) };
        let mut document = Json::parse_trusted(&json)?;
        curie.add_to(&mut document);
        if let Json::Object(members) = &mut document
            && let Some(Json::Object(links)) = members.get_mut("_links")
        {
            links.insert("curies".to_owned(), Json::Array(vec![curie.link(&self.base_url)]));
        }
        Ok(respond(media_type, document.to_string()))
    }
}
