//! What became of the rows.

use poem::http::StatusCode;
use rest_store::json::JsonWriter;
use serde_json::json;

use crate::{RestError, Violation, http::write_violation, openapi::NAMED};

#[derive(Default)]
pub(super) struct Report {
    pub(super) created: usize,
    failed: Vec<FailedRow>,
    pub(super) error_count: usize,
}

struct FailedRow {
    line: u64,
    status: StatusCode,
    detail: String,
    /// At least one.
    errors: Vec<Violation>,
}

impl Report {
    pub(super) fn add_failure(&mut self, entity: &'static str, line: u64, error: &RestError) {
        let mut errors = error.violations().to_vec();
        if errors.is_empty() {
            errors.push(Violation::new(entity, None, error.whole_code().saying(error.detail())));
        }
        errors.iter_mut().for_each(|violation| violation.row = Some(line));
        self.error_count += errors.len();
        self.failed.push(FailedRow { line, status: error.status(), detail: error.detail().to_owned(), errors });
    }

    pub(super) fn rows(&self) -> usize {
        self.created + self.failed.len()
    }

    /// Forgets the rows after the first `rows`, of which `created` were good, because their transaction was undone.
    pub(super) fn rewind(&mut self, rows: usize, created: usize) {
        self.created = created;
        self.error_count -= self.failed.drain(rows - created..).map(|row| row.errors.len()).sum::<usize>();
    }

    /// The problem that lists every bad row, if there is one. It has their status if they agree on it.
    pub(super) fn refusal(&self) -> Option<RestError> {
        let first = self.failed.first()?;
        let agree = self.failed.iter().all(|row| row.status == first.status);
        let (bad, all) = (self.failed.len(), self.rows());
        let detail =
            format!("nothing was imported, with {bad} of {all} rows refused; row {}: {}", first.line, first.detail);
        Some(
            self.listed_in(
                RestError::new(if agree { first.status } else { StatusCode::BAD_REQUEST }, detail)
                    .with_code("rows_refused")
                    .with_argument("refused", bad)
                    .with_argument("rows", all),
            ),
        )
    }

    pub(super) fn listed_in(&self, error: RestError) -> RestError {
        error.with_violations(self.failed.iter().flat_map(|row| row.errors.iter().cloned()).collect())
    }

    pub(super) fn to_json(&self, is_dry_run: bool) -> String {
        let write_row = |row: &FailedRow, out: &mut JsonWriter<'_>| {
            out.key("row").number(row.line);
            out.key("status").number(row.status.as_u16());
            out.key("detail").string(&row.detail);
            out.key("errors").array(|out| row.errors.iter().for_each(|violation| write_violation(violation, out)));
        };
        JsonWriter::text(|out| {
            out.object(|out| {
                out.key("created").number(self.created);
                out.key("failed").array(|out| self.failed.iter().for_each(|row| out.object(|out| write_row(row, out))));
                out.key("dryRun").serialize(&is_dry_run);
            });
        })
    }

    /// In OpenAPI.
    pub(super) fn schema() -> serde_json::Value {
        let (integer, text) = (json!({ "type": "integer" }), json!({ "type": "string" }));
        let errors = json!({ "type": "array", "items": { "$ref": "#/components/schemas/Rest.Violation" } });
        let failed = json!({
            NAMED: { "name": "Rest.FailedRow" },
            "type": "object",
            "required": ["row", "status", "detail", "errors"],
            "properties": { "row": integer, "status": integer, "detail": text, "errors": errors },
        });
        json!({
            NAMED: { "name": "Rest.ImportReport" },
            "type": "object",
            "required": ["created", "failed", "dryRun"],
            "properties": { "created": integer, "failed": { "type": "array", "items": failed }, "dryRun": { "type": "boolean" } },
        })
    }
}
