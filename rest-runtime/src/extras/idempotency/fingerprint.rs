//! What tells one request from another. Write-only values are left out, since a hash of a password can be guessed at,
//! and the rest is keyed with the client's key, which is not stored.

use std::collections::{HashMap, HashSet};

use hmac::{Hmac, KeyInit, Mac};
use poem::http::Method;
use rest_store::{
    json::Json,
    model::{FieldModel, Kind, Model},
};
use sha2::Sha256;

use crate::http::{Action, Exchange, Route};

/// Stands before the hash. One without it is in the first format, which blanks a write-only name in every resource.
const FORMAT: u8 = 2;

pub(super) struct Fingerprint<'a> {
    exchange: &'a Exchange,
    key: &'a str,
}

impl<'a> Fingerprint<'a> {
    pub(super) fn new(exchange: &'a Exchange, key: &'a str) -> Self {
        Self { exchange, key }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let hash = self.hash(|body| blank_for_route(self.exchange, Some(&self.exchange.route), body));
        [&[FORMAT], hash.as_slice()].concat()
    }

    pub(super) fn matches(&self, stored: &[u8]) -> bool {
        stored == self.to_bytes() || stored == self.hash(|body| SecretNames::of_all(self.exchange).blank(body))
    }

    fn hash(&self, blank: impl FnOnce(&mut Json)) -> Vec<u8> {
        let head = &self.exchange.head;
        let target = head.uri().path_and_query().map_or("", |target| target.as_str());
        let mut mac = Hmac::<Sha256>::new_from_slice(self.key.as_bytes()).expect("HMAC takes a key of any length");
        mac.update(format!("{} {target}\n", head.method()).as_bytes());
        match self.exchange.json() {
            Ok(mut body) => {
                blank(&mut body);
                mac.update(body.to_string().as_bytes());
            }
            Err(_) => mac.update(&self.exchange.body),
        }
        mac.finalize().into_bytes().to_vec()
    }
}

fn is_secret(field: &FieldModel) -> bool {
    field.is_writable() && !field.is_shown() && !field.is_id()
}

fn blank_for_route(exchange: &Exchange, route: Option<&Route>, body: &mut Json) {
    if let Some(model) = route.and_then(|route| route.body_model(exchange.service.engine.catalog())) {
        return match body {
            Json::Array(operations) => blank_patch(model, operations),
            entity => blank_entity(model, entity),
        };
    }
    let is_module = route.is_some_and(|route| matches!(route.generated, Some(Action::Module(_))));
    match body.get_mut("requests") {
        Some(Json::Array(requests)) if is_module => blank_batch(exchange, requests),
        // Nobody has said what the body holds, so any name that is secret somewhere may be.
        _ => SecretNames::of_all(exchange).blank(body),
    }
}

fn blank_entity(model: &Model, json: &mut Json) {
    let Json::Object(members) = json else { return };
    for (name, value) in members.iter_mut() {
        if let Some((_, field)) = model.field_named(name) {
            blank_field(field, value);
        }
    }
}

fn blank_field(field: &FieldModel, value: &mut Json) {
    match (field.kind.part(), value) {
        (_, value) if is_secret(field) => *value = Json::Null,
        (Some(part), Json::Array(children)) => children.iter_mut().for_each(|child| blank_entity(part, child)),
        (Some(part), value) => blank_entity(part, value),
        (None, _) => {}
    }
}

fn blank_patch(model: &Model, operations: &mut [Json]) {
    let pointer = |operation: &Json, member: &str| operation.get(member).and_then(Json::as_str).map(str::to_owned);
    // A value can be put anywhere first, and moved to a secret's place afterwards.
    let moves_a_secret = operations
        .iter()
        .filter(|operation| operation.get("from").is_some())
        .any(|operation| !matches!(Place::at(model, &pointer(operation, "path").unwrap_or_default()), Place::Open));
    for operation in operations {
        let place = Place::at(model, &pointer(operation, "path").unwrap_or_default());
        let Some(value) = operation.get_mut("value") else { continue };
        match place {
            Place::Secret => *value = Json::Null,
            Place::Outside if moves_a_secret => *value = Json::Null,
            Place::Entity(model) => blank_entity(model, value),
            Place::Field(field) => blank_field(field, value),
            Place::Open | Place::Outside => {}
        }
    }
}

/// What a JSON Pointer leads to.
enum Place<'m> {
    Secret,
    Entity(&'m Model),
    /// One that holds parts.
    Field(&'m FieldModel),
    Open,
    /// No field at all.
    Outside,
}

impl<'m> Place<'m> {
    fn at(model: &'m Model, pointer: &str) -> Self {
        pointer.split('/').skip(1).fold(Self::Entity(model), Self::step)
    }

    fn step(self, token: &str) -> Self {
        let model = match self {
            Self::Entity(model) => model,
            Self::Field(field) => match field.kind {
                Kind::List(Kind::Part(child)) => return Self::Entity(child()),
                Kind::Part(part) => part(),
                _ => return Self::Open,
            },
            end => return end,
        };
        match model.field_named(&token.replace("~1", "/").replace("~0", "~")) {
            Some((_, field)) if is_secret(field) => Self::Secret,
            Some((_, field)) if field.kind.part().is_some() => Self::Field(field),
            Some(_) => Self::Open,
            None => Self::Outside,
        }
    }
}

fn blank_batch(exchange: &Exchange, requests: &mut [Json]) {
    // For each `$name`, a path of the same shape as the one that it will stand for.
    let mut named: HashMap<String, String> = HashMap::new();
    for request in requests {
        let text = |member: &str| request.get(member).and_then(Json::as_str).unwrap_or_default();
        let path = path_in_batch(exchange, text("url"), &named);
        let route = route_of(exchange, text("method"), &path);
        named.insert(text("id").to_owned(), route.map_or(path, |route| row_path(exchange, route)));
        match request.get_mut("body") {
            // A body can be sent as text, and be read as JSON all the same.
            Some(Json::String(text)) => {
                if let Ok(mut body) = exchange.settings().limits.parse_json(text.as_bytes()) {
                    blank_in_batch(exchange, route, &mut body);
                    *text = body.to_string();
                }
            }
            Some(body) => blank_in_batch(exchange, route, body),
            None => {}
        }
    }
}

fn blank_in_batch(exchange: &Exchange, route: Option<&Route>, body: &mut Json) {
    let route = route.filter(|route| !matches!(route.generated, Some(Action::Module(_))));
    blank_for_route(exchange, route, body);
}

fn path_in_batch(exchange: &Exchange, url: &str, named: &HashMap<String, String>) -> String {
    let url = url.split('?').next().unwrap_or_default();
    let Some(reference) = url.strip_prefix('$') else {
        return exchange.below_base(url).unwrap_or_default().to_owned();
    };
    let (name, rest) = reference.split_at(reference.find('/').unwrap_or(reference.len()));
    named.get(name).map(|start| format!("{start}{rest}")).unwrap_or_default()
}

fn route_of<'e>(exchange: &'e Exchange, method: &str, path: &str) -> Option<&'e Route> {
    let method: Method = method.to_ascii_uppercase().parse().ok()?;
    let (routes, _) = exchange.service.find(&format!("{}{path}", exchange.settings().base_path))?;
    routes.route(&method).ok().map(AsRef::as_ref)
}

/// The path of the row that a route's answer names, with any id. Empty where only the answer can tell.
fn row_path(exchange: &Exchange, route: &Route) -> String {
    let catalog = exchange.service.engine.catalog();
    let resource = match (&route.generated, route.resource) {
        _ if route.custom.is_some() => None,
        (Some(Action::Resource(_)), resource) => resource,
        (Some(Action::ReadLinked(field)), Some(owner)) => catalog[owner].slots[*field].target(),
        _ => None,
    };
    resource.map(|resource| format!("/{}/id", catalog[resource].model.path)).unwrap_or_default()
}

/// The wire names of the fields that clients send and may not read.
#[derive(Default)]
struct SecretNames(HashSet<&'static str>);

impl SecretNames {
    fn of_all(exchange: &Exchange) -> Self {
        let mut names = Self::default();
        for mapping in exchange.service.engine.catalog().resources() {
            names.add(mapping.model);
        }
        names
    }

    fn add(&mut self, model: &Model) {
        for field in model.fields {
            if is_secret(field) {
                self.0.insert(field.name);
            }
            if let Some(part) = field.kind.part() {
                self.add(part);
            }
        }
    }

    /// Blanks their values wherever they stand, in a JSON Patch too.
    fn blank(&self, json: &mut Json) {
        match json {
            Json::Array(items) => items.iter_mut().for_each(|item| self.blank(item)),
            Json::Object(members) => {
                let pointer = members.get("path").and_then(Json::as_str).unwrap_or_default();
                let patches_secret = pointer.split('/').any(|name| self.0.contains(name));
                for (name, value) in members.iter_mut() {
                    if self.0.contains(name.as_str()) || (patches_secret && name == "value") {
                        *value = Json::Null;
                    } else {
                        self.blank(value);
                    }
                }
            }
            _ => {}
        }
    }
}
