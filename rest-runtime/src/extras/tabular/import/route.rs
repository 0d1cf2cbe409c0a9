//! An import's own route. Generated clients cannot tell a file from a row on the collection's.

use serde_json::{Value as Json, json};

use super::{options::Options, report::Report, status, upload};
use crate::{
    Tx,
    extras::tabular::MEDIA_TYPES,
    http::{Answering, Exchange, HAL, Module, Site},
    openapi::capitalised,
};

pub(super) const NAME: &str = "import";
pub(super) const OWNER: &str = "`Rest::imports`";

/// It gets only the requests that have no file, since the importer claims the others.
pub(super) struct ImportRoute {
    pub(super) collection_rel: &'static str,
}

impl Module for ImportRoute {
    fn name(&self) -> &'static str {
        OWNER
    }

    fn call<'a>(&'a self, _: &'a Exchange, _: &'a mut Tx) -> Answering<'a> {
        let why = format!("`Content-Type` must be one of: {}, {}", upload::FORM, MEDIA_TYPES.join(", "));
        Box::pin(std::future::ready(Err(upload::unsupported(why))))
    }

    fn describe(&self, _: &Site) -> Option<Json> {
        let file = json!({ "type": "string", "format": "binary" });
        // Generators take the first, and know how to send a file in a form.
        let mut content = json!({ upload::FORM: { "schema": { "type": "object", "required": ["file"], "properties": { "file": file } } } });
        MEDIA_TYPES.iter().for_each(|media_type| content[media_type] = json!({ "schema": file }));
        let prefer = json!({
            "name": "Prefer",
            "in": "header",
            "schema": { "type": "string" },
            "description": "`respond-async` runs it in the background.",
        });
        Some(json!({
            "operationId": format!("import{}", capitalised(self.collection_rel)),
            "summary": format!("Import {} from a CSV or Excel file", self.collection_rel),
            "parameters": Json::from_iter(Options::describe().into_iter().chain([prefer])),
            "requestBody": { "required": true, "content": content },
            "responses": {
                "200": { "description": "The file was imported.", "content": { HAL: { "schema": Report::schema() } } },
                "202": status::describe("The file is being imported. `Location` leads to its status."),
            },
        }))
    }
}
