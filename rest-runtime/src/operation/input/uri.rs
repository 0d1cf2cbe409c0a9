use std::{borrow::Cow, collections::HashMap};

use rest_store::model::{Key, Model, Value, decode_segment};

/// What `$name` stands for at the start of a URI in a batch.
#[derive(Clone, Default)]
pub(crate) struct References(HashMap<String, String>);

impl References {
    pub(crate) fn is_free(&self, name: &str) -> bool {
        (1..=100).contains(&name.len())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
            && !self.0.contains_key(name)
    }

    pub(crate) fn insert(&mut self, name: &str, url: &str) {
        self.0.insert(name.to_owned(), url.to_owned());
    }

    pub(crate) fn resolve<'u>(&self, uri: &'u str) -> Result<Cow<'u, str>, String> {
        let Some(reference) = uri.strip_prefix('$') else {
            return Ok(uri.into());
        };
        let (name, rest) = reference.split_at(reference.find(['/', '?']).unwrap_or(reference.len()));
        self.0
            .get(name)
            .map(|url| format!("{url}{rest}").into())
            .ok_or_else(|| format!("`${name:.100}` names no earlier request of this batch"))
    }
}

/// How the URIs of one request are read.
#[derive(Clone, Copy)]
pub(crate) struct Uris<'a> {
    pub(crate) base_url: &'a str,
    pub(crate) references: Option<&'a References>,
    pub(crate) tenant: Option<&'a Value>,
}

impl Uris<'_> {
    pub(crate) fn link(self, target: &Model, uri: &str) -> Result<Key, String> {
        parse_link(self, target, &self.references.map_or(Ok(uri.into()), |references| references.resolve(uri))?)
    }
}

/// Reads the URI of one of `target`'s rows: absolute, from the host's root, or from the API's own.
/// The error is a message that names the URI.
fn parse_link(uris: Uris<'_>, target: &Model, uri: &str) -> Result<Key, String> {
    let refusal = |why: &str| format!("`{uri:.200}` {why}");
    let bare = uri.trim().split(['{', '?', '#']).next().unwrap_or_default();
    let (own_host, prefix) = split_host(uris.base_url);
    let path = match split_host(bare) {
        (Some(host), _) if !own_host.is_some_and(|own| own.eq_ignore_ascii_case(host)) => {
            return Err(refusal("leads to another server"));
        }
        (_, path) => path,
    };
    let in_collection = |path: &'_ str| {
        let id = path.strip_prefix('/').unwrap_or(path).strip_prefix(target.path)?.strip_prefix('/')?;
        Some(id.to_owned()).filter(|id| !id.is_empty() && !id.contains('/'))
    };
    let id = path.strip_prefix(prefix).and_then(in_collection).or_else(|| in_collection(path).filter(|_| path == bare));
    let id = id.ok_or_else(|| refusal(&format!("is not a URI in /{}", target.path)))?;
    decode_segment(&id)
        .and_then(|id| target.parse_url_key(&id, uris.tenant))
        .ok_or_else(|| refusal("does not end in a possible id"))
}

/// The scheme is ignored, since a proxy may have changed it.
fn split_host(uri: &str) -> (Option<&str>, &str) {
    match uri.strip_prefix("http://").or_else(|| uri.strip_prefix("https://")) {
        Some(rest) => {
            let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            (Some(host), path)
        }
        None => (None, uri),
    }
}
