//! Whether a request may hold a password.

use std::collections::HashSet;

use rest_store::{json::Json, model::Model};

use crate::http::{Action, Exchange, Route};

/// The wire names of the fields that clients send and may not read.
pub(super) struct SecretNames(HashSet<&'static str>);

impl SecretNames {
    pub(super) fn of_all(exchange: &Exchange) -> Self {
        Self::of(exchange.service.engine.catalog().resources().iter().map(|mapping| mapping.model))
    }

    fn of(models: impl Iterator<Item = &'static Model>) -> Self {
        let fields = models.flat_map(Model::with_parts).flat_map(|model| model.fields);
        Self(fields.filter(|field| field.is_secret()).map(|field| field.name).collect())
    }

    /// Blanks their values wherever they stand, in a JSON Patch too.
    pub(super) fn blank(&self, json: &mut Json) {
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

/// `json` is the body as we would write it, if it is JSON. A name counts wherever it stands in that.
pub(super) fn may_hold_secret(exchange: &Exchange, json: Option<&str>) -> bool {
    let catalog = exchange.service.engine.catalog();
    let route = &exchange.route;
    // Nobody has said what such a body holds.
    let has_own_body =
        |route: &Route| route.custom.is_some() && !route.method.is_safe() && route.body_model(catalog).is_none();
    let may_create_member =
        matches!(route.generated, Some(Action::EditLinks(..))) && route.method == "POST" && json.is_some();
    let leads_to_other_routes = matches!(route.generated, Some(Action::Module(_))) || may_create_member;
    let may_reach_own_body = || exchange.site().routes.iter().any(|other| has_own_body(other) && other.takes_body());
    if exchange.body.is_empty() {
        return false;
    }
    if has_own_body(route) || (leads_to_other_routes && may_reach_own_body()) {
        return true;
    }
    let SecretNames(names) = match leads_to_other_routes {
        true => SecretNames::of_all(exchange),
        false => SecretNames::of(route.body_model(catalog).into_iter()),
    };
    names.iter().any(|name| json.is_none_or(|json| json.contains(name)))
}
