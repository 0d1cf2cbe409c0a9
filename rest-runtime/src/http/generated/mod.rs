//! The generated routes, without their resources' types. A derived controller calls these through its typed handles.

mod associations;
mod chain;
mod new_member;
mod reply;
mod resource;
mod root;
mod rows;
mod steps;
mod trash;

use std::{
    future::{poll_fn, ready},
    sync::Arc,
};

pub(super) use chain::{Chain, Progress, Start};
pub(super) use new_member::may_reach_override;
use poem::Response;
pub(super) use reply::{Reply, Showing};
pub(super) use resource::collection_links;
use rest_store::model::Operation;
pub(super) use rows::{change, draft_change, draft_new, lock_for_change, lock_row};
pub(super) use steps::{Asking, Deleting, Stepping, Underway};

use super::{
    Action, Answering, Exchange,
    definition::{Answered, Call, Serve},
    search,
};
use crate::{RestError, RestResult, Tx};

/// Each route has a box of its own, so that a request carries only that route's state.
pub(super) fn run<'a>(exchange: &'a Arc<Exchange>, tx: &'a mut Tx) -> Answering<'a> {
    if let Some(Action::EditLinks(field, _)) = exchange.route.generated
        && let Some(body) = new_member::sent(exchange, field)
    {
        return Box::pin(new_member::create(exchange, field, body, tx));
    }
    match (exchange.route.serve, &exchange.route.generated) {
        (Some(serve), _) => Box::pin(by_controller(serve, exchange, tx)),
        (_, Some(Action::Root)) => Box::pin(async { root::links(exchange) }),
        (_, Some(Action::SearchIndex)) => Box::pin(async { root::searches(exchange) }),
        (_, Some(Action::Search(search))) => Box::pin(search::run(exchange, tx, search)),
        (_, Some(Action::Trash(operation))) => Box::pin(trash::run(exchange, *operation, tx)),
        (_, Some(Action::Module(module))) => Box::pin(async { module.call(exchange, tx).await }),
        // A macro cannot tell that a field is an association if its type is an alias or a newtype.
        (_, Some(Action::ReadLinked(field))) => Box::pin(async { asking(exchange)?.read_linked(*field, tx).await }),
        (_, Some(Action::EditLinks(field, _))) => Box::pin(edit_links(exchange, *field, tx)),
        (_, Some(Action::Resource(_)) | None) => {
            Box::pin(ready(Err(RestError::internal(format!("{} replaces no generated operation", exchange.route)))))
        }
    }
}

async fn by_controller(serve: Serve, exchange: &Arc<Exchange>, tx: &mut Tx) -> RestResult<Response> {
    let mut method = Box::into_pin(serve(Call::new(exchange.clone(), tx.share())));
    match poll_fn(|context| method.as_mut().poll_answer(context)).await? {
        Answered::Ready(response) => Ok(response),
        Answered::Row(reply) => reply.render(exchange, tx).await,
    }
}

fn asking(exchange: &Arc<Exchange>) -> RestResult<Asking> {
    Ok(Asking::new(exchange.clone(), exchange.mapping()?.model))
}

async fn edit_links(exchange: &Arc<Exchange>, field: usize, tx: &mut Tx) -> RestResult<Response> {
    let write = asking(exchange)?.edit_links(field, tx).await?;
    let write = write.validate(tx).await?;
    let write = write.before_hooks(tx).await?;
    let write = write.store(tx).await?;
    write.after_hooks(tx).await?.render(exchange, tx).await
}

/// Refuses whatever the route's generated write would refuse before its validators. False if it has no such write.
pub(super) async fn rehearse(exchange: &Arc<Exchange>, tx: &mut Tx) -> RestResult<bool> {
    let asking = asking(exchange)?;
    match exchange.route.generated {
        Some(Action::Resource(Operation::Create)) => asking.create(tx).await?,
        Some(Action::Resource(change @ (Operation::Replace | Operation::Patch))) => asking.change(change, tx).await?,
        Some(Action::EditLinks(field, _)) => asking.edit_links(field, tx).await?,
        _ => return Ok(false),
    };
    Ok(true)
}
