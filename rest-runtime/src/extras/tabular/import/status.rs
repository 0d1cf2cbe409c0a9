//! The resource that shows how a background import stands.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use poem::{
    Response,
    http::{HeaderValue, StatusCode, header},
};
use rest_store::{json::JsonWriter, to_completion};
use serde_json::json;
use uuid::Uuid;

use super::{
    Importer, Imports,
    background::{bookkeeping, end, failure},
    ledger::{self, Entry, Outcome},
    report::Report,
};
use crate::{
    Failure, RestError, RestResult, Tx,
    http::{Answering, Exchange, HAL, Module, Site, respond, write_link},
    openapi::NAMED,
};

/// How long a reader waits for SQLite's write lock to give an import up. Whoever holds it may be that very import.
const LOCK_PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Status(pub(super) Arc<Importer>);

impl Status {
    async fn answer(&self, exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
        exchange.allow_parameters(&[])?;
        let (media_type, settings) = (exchange.negotiate(&[])?, &self.0.settings);
        let missing = || RestError::not_found("you have started no such import, or its status is no longer kept");
        let id: Uuid = exchange.arguments.first().and_then(|id| id.parse().ok()).ok_or_else(missing)?;
        // Asked first, since an import leaves this list only after its outcome is written.
        let done_here = self.0.running().get(&id).map(|rows| rows.load(Ordering::Relaxed));
        let entry = ledger::find(tx, id).await?;
        let caller = tx.caller_name();
        let mut entry = entry.filter(|entry| entry.caller == caller).ok_or_else(missing)?;
        match (&entry.outcome, done_here) {
            (None, Some(rows)) => entry.rows_done = rows,
            (None, None) if entry.silence > settings.silence => {
                let giving_up = to_completion(give_up(exchange, id, settings));
                if let Ok(Ok(Some(fresh))) = tokio::time::timeout(LOCK_PATIENCE, giving_up).await {
                    entry = fresh;
                }
            }
            _ => {}
        }
        Ok(show(&entry, &exchange.own_url(), media_type))
    }
}

pub(super) fn given_up(settings: &Imports) -> RestError {
    let what = "the server that ran this import has stopped, or gave no sign of life for too long";
    RestError::over_limit(what, "silence", format!("{:?}", settings.silence))
        .with_status(StatusCode::SERVICE_UNAVAILABLE)
}

/// Fails an import that is still silent, and gives its entry as it then is.
fn give_up(
    exchange: &Exchange,
    id: Uuid,
    settings: &Imports,
) -> impl Future<Output = RestResult<Option<Entry>>> + use<> {
    let (unit, error, silence) = (bookkeeping(exchange), given_up(settings), settings.silence);
    async move {
        let tx = &mut unit.tx();
        let entry = async {
            if ledger::find(tx, id).await?.is_some_and(|entry| entry.outcome.is_none() && entry.silence > silence) {
                ledger::close(tx, id, failure(&error).await?).await?;
                let engine = tx.engine().clone();
                tx.after_commit(move || {
                    engine.report(Failure::new(format!("the import {id}"), error));
                    std::future::ready(Ok(()))
                });
            }
            ledger::find(tx, id).await
        };
        end(unit, entry.await).await
    }
}

pub(super) fn show(entry: &Entry, url: &str, media_type: &'static str) -> Response {
    let (state, rows_done, member) = match &entry.outcome {
        None => ("running", entry.rows_done, None),
        Some(Outcome::Succeeded(body)) => ("succeeded", entry.rows_total, Some(("result", body))),
        Some(Outcome::Failed(body)) => ("failed", entry.rows_done, Some(("problem", body))),
    };
    let body = JsonWriter::text(|out| {
        out.object(|out| {
            out.key("state").string(state);
            out.key("rowsDone").number(rows_done);
            out.key("rowsTotal").number(entry.rows_total);
            member.iter().for_each(|(name, json)| out.key(name).raw(json.as_bytes()));
            out.key("_links").object(|out| write_link(out, "self", &[url]));
        });
    });
    let mut response = respond(media_type, body);
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// The OpenAPI response that holds a status.
pub(super) fn describe(description: &str) -> serde_json::Value {
    let properties = json!({
        "state": { "type": "string", "enum": ["running", "succeeded", "failed"] },
        "rowsDone": { "type": "integer" },
        "rowsTotal": { "type": "integer" },
        "result": Report::schema(),
        "problem": { "$ref": "#/components/schemas/Rest.Problem" },
        "_links": { "$ref": "#/components/schemas/Rest.Links" },
    });
    let schema = json!({ NAMED: { "name": "Rest.ImportStatus" }, "type": "object", "required": ["state", "rowsDone", "rowsTotal"], "properties": properties });
    json!({ "description": description, "content": { HAL: { "schema": schema } } })
}

impl Module for Status {
    fn name(&self) -> &'static str {
        "the status of `Rest::imports`"
    }

    fn call<'a>(&'a self, exchange: &'a Exchange, tx: &'a mut Tx) -> Answering<'a> {
        Box::pin(self.answer(exchange, tx))
    }

    fn describe(&self, _: &Site) -> Option<serde_json::Value> {
        Some(json!({
            "operationId": "getImportStatus",
            "tags": ["API"],
            "summary": "The progress and result of a background import",
            "responses": { "200": describe("How the import stands.") },
        }))
    }
}
