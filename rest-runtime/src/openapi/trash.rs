//! The routes of a trash, as OpenAPI operations.

use rest_store::{catalog::Mapping, model::Operation};
use serde_json::{Value as Json, json};

use super::{
    operations::{capitalised, item_of, plain, reference, shown},
    parameters,
};
use crate::{
    http::{Route, Site},
    operation::Sight,
};

pub(super) fn describe(site: &Site, route: &Route, mapping: &Mapping, operation: Operation) -> Json {
    let model = mapping.model;
    let (name, one, many) = (model.name, model.item_rel, model.collection_rel);
    let Some(id) = route.parameters().next() else {
        let mut parameters = parameters::listing(site, mapping, Sight::WHOLE);
        parameters.retain(|parameter| !parameters::showing(site, mapping, Sight::WHOLE).contains(parameter));
        return json!({
            "operationId": format!("listDeleted{}", capitalised(many)),
            "summary": format!("List the {many} in the trash"),
            "parameters": parameters,
            "responses": { "200": shown("The rows.", &reference(&format!("{name}.Page"))) },
        });
    };
    let item = |description: &str| item_of(description, &reference(name), model);
    let (verb, summary, responses) = match operation {
        Operation::Restore => {
            let responses = json!({ "200": item("Restored."), "204": plain("Restored, and not shown.") });
            ("restore", format!("Restore one {one}, with what went with it"), responses)
        }
        Operation::Purge => ("purge", format!("Remove one {one} for good"), json!({ "204": plain("Done.") })),
        _ => ("getDeleted", format!("Get one {one} from the trash"), json!({ "200": item("The item.") })),
    };
    let precondition = parameters::precondition(model, true).filter(|_| !route.method.is_safe());
    let typed = model.lookup_field().is_none().then_some(model);
    let parameters: Json = [parameters::path(site, id, typed)].into_iter().chain(precondition).collect();
    json!({
        "operationId": format!("{verb}{name}"),
        "summary": summary,
        "parameters": parameters,
        "responses": responses,
    })
}
