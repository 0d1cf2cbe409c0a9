//! The row that a request's path names, and what its body makes of it.

use rest_store::{
    Filter, Lock,
    catalog::Mapping,
    json::Json,
    model::{Key, Operation, Record, Value},
};

use crate::{
    RestError, RestResult,
    http::{
        Exchange, JSON_PATCH, MERGE_PATCH, preconditions,
        query::{UNSET, invalid},
    },
    json_patch::JsonPatch,
    operation::{Asked, Change, Draft, Locks, Needs, Operations, not_found},
};

/// The body of a PUT or PATCH.
pub(crate) fn change(exchange: &Exchange, operation: Operation) -> RestResult<Change> {
    if operation == Operation::Replace {
        return exchange.body_type(&[]).and_then(|_| exchange.json()).map(Change::Replace);
    }
    let mut unset = exchange.params.all(UNSET).filter(|_| !exchange.is_overrides_parameter(UNSET)).peekable();
    match exchange.body_type(&[MERGE_PATCH, JSON_PATCH])? {
        JSON_PATCH if unset.peek().is_some() => Err(invalid(UNSET, "is for a merge patch")),
        JSON_PATCH => JsonPatch::parse(&exchange.json()?, &exchange.settings().limits).map(Change::Patch),
        _ => with_nulls(exchange.json()?, unset.flat_map(|names| names.split(','))).map(Change::Merge),
    }
}

/// Some generated clients leave every null out of a body, and so name those fields in the query.
fn with_nulls<'n>(mut patch: Json, names: impl Iterator<Item = &'n str>) -> RestResult<Json> {
    for name in names {
        if !set_to_null(&mut patch, name) {
            return Err(invalid(UNSET, &format!("names `{name:.200}`, to which the body gives a value")));
        }
    }
    Ok(patch)
}

/// `address.town` is a field of a flattened value.
fn set_to_null(patch: &mut Json, name: &str) -> bool {
    let Json::Object(members) = patch else { return false };
    let Some((part, field)) = name.split_once('.') else {
        return members.insert(name.to_owned(), Json::Null).is_none_or(|sent| sent == Json::Null);
    };
    match members.entry(part.to_owned()).or_insert_with(|| Json::Object(Box::default())) {
        Json::Object(inner) => inner.insert(field.to_owned(), Json::Null).is_none_or(|sent| sent == Json::Null),
        _ => false,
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
        Ok(key) => {
            match operations.find_for(operation, mapping, &Filter::url_keys(mapping.model, vec![key]), lock).await? {
                Some(record) => return Ok(record),
                None => not_found(mapping, &exchange.arguments[argument]),
            }
        }
        Err(error) => error,
    };
    operations.authorize(Asked::new(mapping, operation, None)).and(Err(missing))
}

/// [`find_row`] for a read that does not show all of it.
pub(super) async fn find_some_of_row(
    exchange: &Exchange,
    operations: &mut Operations<'_>,
    mapping: &Mapping,
    needs: &Needs,
) -> RestResult<Record> {
    let found = match exchange.url_key(mapping, id_argument(exchange, mapping)?) {
        Ok(key) => operations.load_some(mapping, &Filter::url_keys(mapping.model, vec![key]), Some(needs)).await?.pop(),
        Err(_) => None,
    };
    match found {
        Some(record) => Ok(record),
        None => find_row(exchange, operations, mapping, Operation::Read, Lock::None).await,
    }
}

/// Which of the path's parameters names a row of this resource.
pub(super) fn id_argument(exchange: &Exchange, mapping: &Mapping) -> RestResult<usize> {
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
pub(super) async fn lock_inverse_rows(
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
    let reader = exchange.reader(mapping).blind_if(!exchange.may_read(operations, mapping, stored));
    let draft = preconditions::check_row(exchange.headers(), mapping.model, stored)
        .and_then(|()| reader.change(change, stored));
    operations.admit(mapping, operation, Some(stored), draft).await
}
