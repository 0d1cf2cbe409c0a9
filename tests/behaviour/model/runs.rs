//! Sends each request to the API and to the model, and compares answers, rows, hooks, events and the log.

use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::Ordering},
};

use rest_runtime::{
    diesel::{self, sql_types::Text},
    diesel_async::RunQueryDsl,
    prelude::*,
    serde_json::Value,
    testing::{TestApi, TestDatabase, TestRequest, TestResponse},
};

use super::{
    On,
    cases::{Association, At, Case, DEEPEST, Edit, FIRST_IDS, Ids, Kind, Request, Verb, case},
    check,
    program::{Stage, register, secret_of, stored_rows},
    writes::{Model, Outcome, Refusal, Row},
};
use crate::transactions::natively;

#[test]
fn the_write_path_does_as_its_model_on_sqlite() {
    check(On::Sqlite, 60, case(), run);
}

#[test]
fn the_write_path_does_as_its_model_on_postgres() {
    check(On::Postgres, 30, case(), run);
}

async fn run(db: TestDatabase, case: Case) {
    let stage = Arc::new(Stage { scripts: case.scripts.clone(), ..Stage::default() });
    let rest = case.registration.iter().fold(Rest::default(), |rest, kind| register(rest, *kind, &stage));
    let rest = if case.has_log { rest.activity_log() } else { rest };
    let api = TestApi::start_on(&db, rest.outbox(Outbox::default())).await;
    let mut model = Model::new(&case);

    let rows = Kind::ALL.into_iter().flat_map(|kind| FIRST_IDS.map(|id| Request::Create(At(kind, id), Vec::new())));
    let graph = case.graph.iter().map(|(at, edit)| Request::MergePatch(*at, vec![edit.clone()]));
    for (depth, requests) in [(DEEPEST, rows.chain(graph).collect()), (0, case.requests.clone())] {
        stage.depth.store(depth, Ordering::SeqCst);
        model.depth = depth;
        for request in &requests {
            let (sent, outcome) = send(&api, &mut model, request);
            compare_answer(&model, request, &outcome, sent.await);
            assert_eq!(
                stage.sightings.take(),
                std::mem::take(&mut model.state.sightings),
                "what hooks saw in {request:?}"
            );
            model.state.committed.retain(|note| !note.is_empty());
            assert_eq!(stage.committed.take(), std::mem::take(&mut model.state.committed), "after {request:?}");
        }
        let stored: BTreeMap<At, Row> = api.transaction(stored_rows).await.unwrap().into_iter().collect();
        assert_eq!(stored, model.state.rows);
    }

    let events = api.transaction(events).await.unwrap();
    assert_eq!(events, model.state.events);
    for (at, row) in model.state.rows.iter().filter(|(at, _)| at.0.publishes()) {
        let is_its = |(name, data): &&(String, Value)| name[..3] == at.0.path()[..3] && data["id"] == at.1;
        assert_eq!(events.iter().rfind(is_its).unwrap().1, row.shown(*at), "a row's last event");
    }
    if case.has_log {
        assert_eq!(api.transaction(log).await.unwrap(), model.state.log);
    }
}

fn urls(kind: Kind, ids: &Ids) -> Vec<String> {
    ids.iter().map(|id| At(kind, *id).url()).collect()
}

/// What a body has for the field that an edit is about, once `row` has had the edit.
fn member(at: At, row: &Row, edit: &Edit, sends_secrets: bool) -> (&'static str, Value) {
    match edit {
        Edit::AddToCount => ("count", json!(row.count)),
        Edit::Label(_) => ("label", json!(row.label)),
        Edit::SpotName(_) | Edit::AddToSpotSize => ("spot", row.shown(at)["spot"].take()),
        Edit::PushNote(_) | Edit::DropFirstNote => {
            let mut notes = row.shown(at)["notes"].take();
            for (place, note) in row.notes.iter().enumerate().filter(|_| sends_secrets) {
                notes[place]["secret"] = json!(secret_of(note));
            }
            ("notes", notes)
        }
        Edit::Set(association, _) => {
            let urls = urls(association.target(at.0), row.linked(*association));
            (association.name(), if association.is_to_one() { json!(urls.first()) } else { json!(urls) })
        }
    }
}

/// The secrets of old notes are left out, unless the body has a new one.
fn body(at: At, mut row: Row, edits: &[Edit]) -> Value {
    let sends_secrets = edits.iter().any(|edit| matches!(edit, Edit::PushNote(_)));
    let mut body = json!({ "id": at.1 });
    for edit in edits {
        row.edit(edit);
        let (name, value) = member(at, &row, edit, sends_secrets);
        body[name] = value;
    }
    body
}

fn json_patch(at: At, mut row: Row, edits: &[Edit]) -> Value {
    let mut operations = Vec::new();
    let old_notes = row.notes.clone();
    for edit in edits {
        let had_notes = !row.notes.is_empty();
        row.edit(edit);
        let (name, mut value) = member(at, &row, edit, true);
        operations.push(match edit {
            Edit::PushNote(_) => json!({ "op": "add", "path": "/notes/-", "value": value[row.notes.len() - 1].take() }),
            Edit::DropFirstNote if had_notes => json!({ "op": "remove", "path": "/notes/0" }),
            _ => json!({ "op": "replace", "path": format!("/{name}"), "value": value }),
        });
    }
    // To put a note in the place of its twin is a change, which the model cannot see.
    operations.retain(|operation| row.notes != old_notes || !operation["path"].as_str().unwrap().starts_with("/notes"));
    operations.into()
}

fn send(api: &TestApi, model: &mut Model<'_>, request: &Request) -> (TestRequest, Outcome) {
    let stored = |at: &At| model.view(*at).unwrap_or_default();
    let links = |method: &str, at: &At, association: &Association, ids: &Ids| {
        let uris = urls(association.target(at.0), ids).join("\n");
        api.request(method, &format!("{}/{}", at.url(), association.name())).body("text/uri-list", uris)
    };
    match request {
        Request::Create(at, edits) => {
            let sent = api.post(&format!("/{}", at.0.path()), body(*at, Row::default(), edits));
            (sent, model.atomically(|model| model.create(*at, edits)))
        }
        Request::MergePatch(at, edits) => {
            (api.patch(&at.url(), body(*at, stored(at), edits)), model.atomically(|model| model.save(*at, edits)))
        }
        Request::JsonPatch(at, edits) => {
            let patch = json_patch(*at, stored(at), edits).to_string();
            let sent = api.request("PATCH", &at.url()).body("application/json-patch+json", patch);
            (sent, model.atomically(|model| model.save(*at, edits)))
        }
        Request::Link(at, association, Verb::Add, id) => {
            let sent = links(if association.is_to_one() { "PUT" } else { "POST" }, at, association, &[*id].into());
            (sent, model.atomically(|model| model.link(*at, *association, Verb::Add, &[*id].into())))
        }
        Request::Link(at, association, Verb::Remove, id) if !association.is_to_one() => {
            let sent = api.delete(&format!("{}/{}/{id}", at.url(), association.name()));
            if !stored(at).linked(*association).contains(id) {
                return (sent, Err(Refusal::NotFound));
            }
            (sent, model.atomically(|model| model.link(*at, *association, Verb::Remove, &[*id].into())))
        }
        Request::ReplaceLinks(at, association, ids) if !association.is_to_one() => (
            links("PUT", at, association, ids),
            model.atomically(|model| model.relink(*at, *association, "linkSave", ids.clone())),
        ),
        Request::Link(at, association, ..) | Request::ReplaceLinks(at, association, _) => {
            let sent = api.delete(&format!("{}/{}", at.url(), association.name()));
            (sent, model.atomically(|model| model.relink(*at, *association, "linkDelete", Ids::new())))
        }
        Request::Delete(at) => (api.delete(&at.url()), model.atomically(|model| model.delete(*at))),
    }
}

fn compare_answer(model: &Model<'_>, request: &Request, outcome: &Outcome, answer: TestResponse) {
    let (at, status) = match request {
        Request::Create(at, _) => (*at, 201),
        Request::MergePatch(at, _) | Request::JsonPatch(at, _) | Request::Delete(at) => (*at, 200),
        Request::Link(at, ..) | Request::ReplaceLinks(at, ..) => (*at, 204),
    };
    let agrees = match outcome {
        Ok(()) => answer.status() == status,
        Err(Refusal::NotFound) => answer.status() == 404,
        // The database is the one to notice a target that goes just before the write.
        Err(Refusal::MissingTarget) => answer.text().contains("there is no /") || answer.text().contains("is missing"),
        Err(Refusal::Conflict(piece)) => answer.status() == 409 && answer.text().contains(piece),
        Err(Refusal::Endless) => answer.status() == 508,
    };
    assert!(agrees, "{request:?} gave {answer:?}, and the model {outcome:?}");
    let is_delete = matches!(request, Request::Delete(_));
    // A cascade that no hook watches does not read a row's last state.
    if outcome.is_err()
        || (!model.has_hooks(at.0) && (is_delete || !model.state.rows.contains_key(&at)) && model.has_any_hooks())
    {
        return;
    }
    let deleted = model.state.deleted.iter().rfind(|(deleted, _)| is_delete && *deleted == at);
    let row = deleted.map_or_else(|| model.latest(at), |(_, row)| row.clone());
    if !is_delete {
        assert_eq!(answer.header("etag"), Some(&*format!("\"{}\"", row.version)), "{request:?}");
    }
    if status != 204 {
        let shown =
            rest_runtime::serde_json::from_str::<Value>(&answer.text().replace("http://localhost", "")).unwrap();
        for name in ["id", "count", "label", "spot", "notes", "version"] {
            assert_eq!(shown[name], row.shown(at)[name], "`{name}` in the answer to {request:?}");
        }
    }
}

async fn events(tx: &mut Tx) -> RestResult<Vec<(String, Value)>> {
    let query = diesel::dsl::sql::<Text>("SELECT CAST(payload AS text) FROM rest_outbox ORDER BY seq");
    let payloads: Vec<String> = natively!(tx, |connection| query.load(connection).await)?;
    let event = |payload: &String| {
        let mut event: Value = payload.parse().unwrap();
        (event["type"].as_str().unwrap().to_owned(), event["data"].take())
    };
    Ok(payloads.iter().map(event).collect())
}

async fn log(tx: &mut Tx) -> RestResult<Vec<String>> {
    let entries = tx.repository().list(Selection::all().sort(ActivityEntry::ID.asc())).await?;
    let line = |entry: &ActivityEntry| {
        let mut changed: Vec<&str> = entry.changes.as_object().unwrap().keys().map(String::as_str).collect();
        changed.retain(|_| entry.action != "create");
        changed.sort_unstable();
        format!("{} /{}/{} {}", entry.action, entry.resource, entry.target_id, changed.join(","))
    };
    Ok(entries.iter().map(line).collect())
}
