//! The six operations of a resource. The dispatcher has read the body and commits afterwards; the transaction begins
//! with the first statement. `Operations::write` runs the before-hooks, the write and the after-hooks.

use poem::{
    Response,
    http::{Method, StatusCode},
};
use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    json::Json,
    model::{Key, Operation, Record, Value},
};

use crate::{
    RestError, RestResult, Tx,
    http::{
        Exchange, JSON_PATCH, MERGE_PATCH,
        hal::Presenter,
        preconditions::{self, Validators},
        query::{Listing, PROJECTION},
    },
    json_patch::JsonPatch,
    operation::{Asked, Change, Draft, Locks, Operations, Proposed, not_found},
};

pub(super) async fn list(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let mapping = exchange.mapping()?;
    operations.authorize(Asked::new(mapping, Operation::List, None))?;
    let criteria = exchange.criteria(operations, mapping, Listing::collection(mapping))?;
    let (presenter, links) = (Presenter::for_list(exchange, mapping)?, collection_links(exchange, mapping));
    if exchange.is_head() {
        operations.check_caller(mapping)?;
        return Ok(presenter.list_head(&links));
    }
    presenter.rows(operations, criteria, &links).await
}

pub(super) async fn read(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (mapping, presenter) = open(exchange)?;
    let record = find_row(exchange, operations, mapping, Operation::Read, Lock::None).await?;
    operations.authorize(Asked::new(mapping, Operation::Read, Some(&record)))?;
    presenter.read(operations, record).await
}

pub(super) async fn create(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (mapping, presenter) = open(exchange)?;
    let body = exchange.body_type(&[]).and_then(|_| exchange.json())?;
    preconditions::check_write(exchange.headers(), Some(&Validators::default()))?;
    let draft = draft_new(exchange, operations, mapping, &body, None).await?;
    let created = operations.write(Proposed::create(operations.tx, mapping, draft)).await?;
    presenter.written(operations, created, StatusCode::CREATED).await
}

pub(super) async fn replace(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (mapping, presenter) = open(exchange)?;
    let change = change(exchange)?;
    let (stored, locks) = match (&change, exchange.url_key(mapping, 0)) {
        (Change::Replace(body), Ok(key)) if mapping.model.put_creates() => {
            operations.reserve(mapping, &key).await?;
            let locks = lock_inverse_rows(exchange, operations, mapping, &change).await?;
            match operations.find_for_put(mapping, &key).await? {
                Some(stored) => (stored, locks),
                None => {
                    let draft = draft_new(exchange, operations, mapping, body, Some(&key)).await?;
                    preconditions::check_write(exchange.headers(), None)?;
                    let created = operations.write(Proposed::create(operations.tx, mapping, draft)).await?;
                    return presenter.written(operations, created, StatusCode::CREATED).await;
                }
            }
        }
        _ => lock_for_change(exchange, operations, mapping, Operation::Replace, &change).await?,
    };
    let draft = draft_change(exchange, operations, mapping, &change, &stored).await?;
    let saved = operations.write(Proposed::save(operations.tx, mapping, stored, draft).holding(locks)).await?;
    presenter.written(operations, saved, StatusCode::OK).await
}

pub(super) async fn patch(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (mapping, presenter) = open(exchange)?;
    let change = change(exchange)?;
    let (stored, locks) = lock_for_change(exchange, operations, mapping, Operation::Patch, &change).await?;
    let draft = draft_change(exchange, operations, mapping, &change, &stored).await?;
    let saved = operations.write(Proposed::save(operations.tx, mapping, stored, draft).holding(locks)).await?;
    presenter.written(operations, saved, StatusCode::OK).await
}

pub(super) async fn delete(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let operations = &mut exchange.operations(tx);
    let (mapping, presenter) = open(exchange)?;
    let stored = lock_row(exchange, operations, mapping, Operation::Delete).await?;
    if presenter.reads_other_rows() {
        // Those rows, or the links to them, may go with this one.
        let response = presenter.body(operations, stored.clone()).await?;
        return operations.delete(mapping, stored).await.map(|_| response);
    }
    let last_state = operations.delete(mapping, stored).await?;
    presenter.body(operations, last_state).await
}

fn open(exchange: &Exchange) -> RestResult<(&Mapping, Presenter<'_>)> {
    let mapping = exchange.mapping()?;
    exchange.allow_parameters(&[PROJECTION])?;
    Ok((mapping, Presenter::for_item(exchange, mapping)?))
}

pub(crate) fn collection_links(exchange: &Exchange, mapping: &Mapping) -> Vec<(&'static str, String)> {
    let (base, path) = (&exchange.base_url, mapping.model.path);
    let search =
        (!exchange.site().searches[mapping.id].is_empty()).then(|| ("search", format!("{base}/{path}/search")));
    [("profile", format!("{base}/profile/{path}"))].into_iter().chain(search).collect()
}

/// The body of a PUT or PATCH.
pub(crate) fn change(exchange: &Exchange) -> RestResult<Change> {
    if exchange.head.method() == Method::PUT {
        return exchange.body_type(&[]).and_then(|_| exchange.json()).map(Change::Replace);
    }
    match exchange.body_type(&[MERGE_PATCH, JSON_PATCH])? {
        JSON_PATCH => JsonPatch::parse(&exchange.json()?, &exchange.settings().limits).map(Change::Patch),
        _ => exchange.json().map(Change::Merge),
    }
}

/// The row in the path. Whoever may not have it is refused alike whether it is there or not; for a row that is there,
/// asking the policy is left to the caller.
pub(crate) async fn find_row(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    operation: Operation,
    lock: Lock,
) -> RestResult<Record> {
    let argument = id_argument(exchange, mapping)?;
    let missing = match exchange.url_key(mapping, argument) {
        Ok(key) => match operations.find(mapping, &Filter::url_keys(mapping.model, vec![key]), lock).await? {
            Some(record) => return Ok(record),
            None => not_found(mapping, &exchange.arguments[argument]),
        },
        Err(error) => error,
    };
    operations.authorize(Asked::new(mapping, operation, None)).and(Err(missing))
}

/// Which of the path's parameters names a row of this resource.
fn id_argument(exchange: &Exchange, mapping: &Mapping) -> RestResult<usize> {
    match (exchange.route.resource == Some(mapping.id), exchange.arguments.len()) {
        (true, _) => Ok(0),
        (false, 1) if exchange.route.is_under_item() => {
            let (route, name) = (&exchange.route, mapping.model.name);
            Err(RestError::internal(format!("{route} asks for a `{name}`, and the id in its path is another's")))
        }
        (false, count) => Ok(count.saturating_sub(1)),
    }
}

/// The row in the path, if it is there, before anything is locked. It says only what to lock.
pub(super) async fn peek(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
) -> RestResult<Option<Record>> {
    match exchange.url_key(mapping, id_argument(exchange, mapping)?) {
        Ok(key) => operations.find(mapping, &Filter::url_keys(mapping.model, vec![key]), Lock::None).await,
        Err(_) => Ok(None),
    }
}

/// Locks the row in the path for a PUT or PATCH.
pub(crate) async fn lock_for_change(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    operation: Operation,
    change: &Change,
) -> RestResult<(Record, Locks)> {
    let locks = lock_inverse_rows(exchange, operations, mapping, change).await?;
    Ok((find_row(exchange, operations, mapping, operation, Lock::Update).await?, locks))
}

/// Takes the locks that must come before the row's own. Whatever is wrong with the change is found again afterwards.
async fn lock_inverse_rows(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    change: &Change,
) -> RestResult<Locks> {
    let mut fields = mapping.model.indexed_fields();
    if !fields.any(|(index, field)| operations.locks_other_rows(mapping, index) && change.names(field)) {
        return Ok(Locks::default());
    }
    Box::pin(async {
        let Some(stored) = peek(exchange, operations, mapping).await? else { return Ok(Locks::default()) };
        let Ok(draft) = exchange.reader(mapping).change(change, &stored) else { return Ok(Locks::default()) };
        let Ok(mut draft) = operations.resolve(mapping, draft).await else { return Ok(Locks::default()) };
        for (index, field) in mapping.model.indexed_fields() {
            if field.kind.is_association() && !field.is_id() && !change.names(field) {
                draft.record[index] = Value::NotLoaded;
            }
        }
        operations.lock_for_save(mapping, &draft.record).await
    })
    .await
}

/// The row in the path, authorized. For a write it is locked, and the preconditions hold.
pub(crate) async fn lock_row(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    operation: Operation,
) -> RestResult<Record> {
    let lock = match operation {
        Operation::List | Operation::Read => Lock::None,
        Operation::Delete => Lock::Delete,
        _ => Lock::Update,
    };
    let record = find_row(exchange, operations, mapping, operation, lock).await?;
    operations.authorize(Asked::new(mapping, operation, Some(&record)))?;
    if lock != Lock::None {
        preconditions::check_row(exchange.headers(), mapping.model, &record)?;
    }
    Ok(record)
}

/// Reads a new row and asks the policy, whose refusal comes before any other.
pub(crate) async fn draft_new(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    body: &Json,
    url_key: Option<&Key>,
) -> RestResult<Draft> {
    let draft = exchange.reader(mapping).create(body, url_key);
    operations.admit(mapping, Operation::Create, None, draft).await
}

/// Checks the preconditions, applies a change to a locked row and asks the policy, whose refusal comes before any other.
pub(crate) async fn draft_change(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    change: &Change,
    stored: &Record,
) -> RestResult<Draft> {
    let operation = if matches!(change, Change::Replace(_)) { Operation::Replace } else { Operation::Patch };
    let draft = preconditions::check_row(exchange.headers(), mapping.model, stored)
        .and_then(|()| exchange.reader(mapping).change(change, stored));
    operations.admit(mapping, operation, Some(stored), draft).await
}
