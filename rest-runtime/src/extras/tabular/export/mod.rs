//! A list as a file.

mod cells;
mod delimited;
mod pages;
mod workbook;

use poem::http::{HeaderValue, header};
use rest_store::{
    catalog::{Catalog, Mapping},
    model::{Model, encode_segment},
};
use serde_json::json;

use self::pages::Pages;
use super::{CSV, MEDIA_TYPES, chosen::Chosen};
use crate::{
    Rest, RestResource, StartError,
    http::{Action, Answering, Extension, ExtraLink, HAL, ListRequest, Route, RouteTable},
    operation::Operations,
};

/// Which resources can be exported, and within what bounds. Give it to [`Rest::exports`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Exports {
    resources: Chosen,
    page_rows: u64,
    xlsx_rows: u32,
}

impl Default for Exports {
    fn default() -> Self {
        Self { resources: Chosen::default(), page_rows: 1000, xlsx_rows: 200_000 }
    }
}

impl Exports {
    /// Turns exports on for this resource. Without any such call, they are on for every exposed resource.
    pub fn resource<R: RestResource>(mut self) -> Self {
        self.resources.add(R::MODEL);
        self
    }

    /// Rows that are read from the database at a time. 1,000 by default.
    pub fn page_rows(mut self, rows: u64) -> Self {
        self.page_rows = rows.max(1);
        self
    }

    /// Rows in an Excel file. 200,000 by default; more than the 1,048,575 that fit a sheet counts as that many.
    pub fn xlsx_rows(mut self, rows: u32) -> Self {
        self.xlsx_rows = rows.min(1_048_575);
        self
    }
}

impl Rest {
    /// Serves collections, searches and associations as CSV and Excel files to clients whose `Accept` asks for one.
    pub fn exports(self, exports: Exports) -> Self {
        self.extend(Exporter(exports))
    }
}

struct Exporter(Exports);

impl Extension for Exporter {
    fn plan(&self, catalog: &Catalog, _: &mut RouteTable, _: &mut Vec<ExtraLink>) -> Result<(), StartError> {
        self.0.resources.check(catalog, "exports", Model::is_exposed)
    }

    fn list_media_types(&self, mapping: &Mapping) -> &[&'static str] {
        let is_on = mapping.model.is_exposed() && self.0.resources.includes(|model| model.is(mapping.model));
        if is_on { &MEDIA_TYPES } else { &[] }
    }

    fn answer_list<'a>(&'a self, list: ListRequest<'a>, operations: &'a mut Operations<'_>) -> Answering<'a> {
        Box::pin(async move {
            let (is_csv, name) = (list.media_type == CSV, encode_segment(list.mapping.model.collection_rel));
            let pages = Pages::new(list, operations, self.0.page_rows)?;
            let (mut response, suffix) = match is_csv {
                true => (delimited::stream(pages, operations).await?, "csv"),
                false => (workbook::build(pages, operations, self.0.xlsx_rows).await?, "xlsx"),
            };
            let disposition = HeaderValue::try_from(format!("attachment; filename=\"{name}.{suffix}\"")).ok();
            response.headers_mut().extend(disposition.map(|value| (header::CONTENT_DISPOSITION, value)));
            response.headers_mut().insert(header::VARY, HeaderValue::from_static("accept"));
            Ok(response)
        })
    }

    fn describe(&self, route: &Route, operation: &mut serde_json::Value) {
        let Some(content) = operation
            .pointer_mut("/responses/200/content")
            .filter(|_| route.method.is_safe() && !matches!(route.generated, Some(Action::Trash(_))))
        else {
            return;
        };
        let schema =
            content.get(HAL).and_then(|hal| hal["schema"]["$ref"].as_str()).and_then(|path| path.rsplit('/').next());
        let listed = schema.and_then(|name| name.strip_suffix(".Page"));
        if listed.is_some_and(|name| self.0.resources.includes(|model| model.name == name)) {
            for media_type in MEDIA_TYPES {
                content[media_type] = json!({ "schema": { "type": "string", "format": "binary" } });
            }
        }
    }

    fn describe_profile(&self, mapping: &Mapping, schema: &mut serde_json::Value) {
        if let offered @ [_, ..] = self.list_media_types(mapping) {
            schema["x-export"] = json!(offered);
        }
    }
}
