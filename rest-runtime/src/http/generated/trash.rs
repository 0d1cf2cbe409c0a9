//! `/{resource}/trash`: the deleted rows of a resource that has a trash policy.

use poem::{Response, http::StatusCode};
use rest_store::{
    Lock, Presence,
    catalog::Mapping,
    model::{Operation, Record},
};

use crate::{
    RestError, RestResult, Tx,
    http::{
        Exchange,
        hal::Presenter,
        preconditions,
        query::{Listing, PROJECTION},
        trash_urls::rows_named,
    },
    operation::{Asked, Operations},
};

pub(super) async fn run(exchange: &Exchange, operation: Operation, tx: &mut Tx) -> RestResult<Response> {
    let mapping = exchange.mapping()?;
    let live = &mut exchange.operations(tx);
    if exchange.arguments.is_empty() {
        return list(exchange, &mut live.seeing(Presence::Trash), mapping).await;
    }
    exchange.allow_parameters(&[])?;
    let presenter = Presenter::plain(exchange, mapping, operation != Operation::Purge)?;
    if operation == Operation::Restore {
        live.take_turn_to_restore().await?;
    }
    let stored = find(exchange, &mut live.seeing(Presence::Trash), mapping, operation).await?;
    match operation {
        Operation::Restore => {
            let restored = live.restore(mapping, &stored).await?;
            presenter.written(live, restored, StatusCode::OK).await
        }
        Operation::Purge => {
            live.purge(mapping, vec![mapping.key_of(&stored)]).await.map(|()| StatusCode::NO_CONTENT.into())
        }
        _ => presenter.read(live, stored).await,
    }
}

async fn list(exchange: &Exchange, in_trash: &mut Operations<'_>, mapping: &Mapping) -> RestResult<Response> {
    in_trash.authorize(Asked::new(mapping, Operation::ReadTrash, None))?;
    if exchange.params.one(PROJECTION)?.is_some() {
        return Err(RestError::bad_request("the trash has no projections, since the rows that they show may be gone")
            .with_code("invalid_parameter")
            .with_argument("name", PROJECTION));
    }
    let presenter = Presenter::plain(exchange, mapping, true)?;
    let criteria = exchange.criteria(in_trash, mapping, Listing::collection(mapping))?;
    presenter.rows(in_trash, criteria, &[]).await
}

/// The row in the path, authorized. For a write it is locked, and the preconditions hold.
async fn find(
    exchange: &Exchange,
    in_trash: &mut Operations<'_>,
    mapping: &Mapping,
    operation: Operation,
) -> RestResult<Record> {
    let id = &exchange.arguments[0];
    let lock = match operation {
        Operation::Restore => Lock::Update,
        Operation::Purge => Lock::Delete,
        _ => Lock::None,
    };
    let found = match rows_named(mapping.model, id, exchange.tenant()) {
        Some(filter) => in_trash.find_for(operation, mapping, &filter, lock).await?,
        None => None,
    };
    in_trash.authorize(Asked::new(mapping, operation, found.as_ref()))?;
    let missing = || {
        RestError::not_found(format!("the trash has no {} with the id {id:.200}", mapping.model.name))
            .with_code("no_such_row")
            .with_argument("entity", mapping.model.name)
            .with_argument("id", id.as_str())
    };
    let stored = found.ok_or_else(missing)?;
    if lock != Lock::None {
        preconditions::check_row(exchange.headers(), mapping.model, &stored)?;
    }
    Ok(stored)
}
