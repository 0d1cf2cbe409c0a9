//! The user's operations in the merged document.

use rest_store::{
    catalog::{Catalog, Mapping},
    model::Operation,
};
use serde_json::{Value as Json, json};

use super::{operations, parameters};
use crate::{
    http::{Marker, Route, Site},
    operation::Sight,
};

/// The user's own description, with the path's parameters renamed to the merged route's and the markers filled in.
pub(super) fn describe(site: &Site, catalog: &Catalog, route: &Route, generated: Option<Json>) -> Option<Json> {
    let custom = route.custom.as_ref().filter(|custom| custom.description.is_object())?;
    let (mut operation, generated) = (custom.description.clone(), generated.unwrap_or_default());
    let own_resource = route.resource.map(|id| &catalog[id]);
    let resource = |name: &str| -> Option<&Mapping> {
        catalog.resources().iter().find(|mapping| mapping.model.name == name).or(own_resource)
    };

    let mut all = operation["parameters"].as_array().cloned().unwrap_or_default();
    let renamed: Vec<(&str, &str)> = crate::http::path_parameters(&custom.path).zip(route.parameters()).collect();
    for parameter in all.iter_mut().filter(|parameter| parameter["in"] == "path") {
        parameter["name"] = renamed
            .iter()
            .find(|(own, _)| parameter["name"] == *own)
            .map_or(parameter["name"].clone(), |(_, merged)| json!(merged));
    }
    let model_at =
        |place: usize| own_resource.filter(|_| place == 0 && route.is_under_item()).map(|mapping| mapping.model);
    let mut implied: Vec<Json> =
        route.parameters().enumerate().map(|(place, name)| parameters::path(site, name, model_at(place))).collect();

    if let Some((marker, mapping)) =
        Marker::find(&operation["requestBody"]).and_then(|(marker, name)| Some((marker, resource(name)?)))
    {
        let change = if route.method == "PUT" { Operation::Replace } else { Operation::Patch };
        operation["requestBody"] =
            operations::body(mapping.model, if marker == Marker::New { Operation::Create } else { change });
    }
    for (status, response) in operation["responses"].as_object().cloned().unwrap_or_default() {
        let Some((marker, name)) = Marker::find(&response) else { continue };
        let is_replacing = generated.is_object() && own_resource.is_some_and(|own| own.model.name == name);
        let marker = match marker {
            Marker::ItemAsGenerated if !is_replacing => Marker::Item,
            Marker::PageAsGenerated if !is_replacing => Marker::Page,
            marker => marker,
        };
        operation["responses"][&status] = match (marker, resource(name)) {
            (Marker::Page, Some(mapping)) => {
                implied.extend(parameters::listing(site, mapping, Sight::WHOLE));
                operations::page(mapping.model)
            }
            (Marker::Item, Some(mapping)) => {
                implied.extend(parameters::showing(site, mapping, Sight::WHOLE));
                if !route.method.is_safe() && status == "200" {
                    operation["responses"]["204"] =
                        json!({ "description": "Done. The request had no `Accept` header." });
                }
                if status == "201" {
                    operations::created(mapping.model)
                } else {
                    operations::item("The item.", mapping.model)
                }
            }
            _ if generated.is_object() => {
                implied.extend(generated["parameters"].as_array().cloned().unwrap_or_default());
                operation["responses"] = generated["responses"].clone();
                if let (None, Some(body)) = (operation.get("requestBody"), generated.get("requestBody")) {
                    operation["requestBody"] = body.clone();
                }
                continue;
            }
            _ => json!({ "description": "Done." }),
        };
    }
    for parameter in implied {
        if !all.iter().any(|known| known["name"] == parameter["name"] && known["in"] == parameter["in"]) {
            all.push(parameter);
        }
    }
    operation["parameters"] = all.into();
    for key in ["operationId", "summary"] {
        if let (None, Some(inherited)) = (operation.get(key), generated.get(key)) {
            operation[key] = inherited.clone();
        }
    }
    Some(operation)
}
