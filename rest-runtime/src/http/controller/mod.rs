//! The generated routes, one function for each.

mod associations;
mod resource;
mod root;

use std::future::ready;

pub(super) use resource::{change, collection_links, draft_change, draft_new, lock_for_change, lock_row};

use rest_store::model::Operation;

use super::{Action, Answering, Exchange, search};
use crate::{RestError, Tx};

/// Each route has a box of its own, so that a request carries only that route's state.
pub(super) fn run<'a>(exchange: &'a Exchange, tx: &'a mut Tx) -> Answering<'a> {
    let Some(action) = &exchange.route.generated else {
        return Box::pin(ready(Err(RestError::internal(format!(
            "{} replaces no generated operation",
            exchange.route
        )))));
    };
    match action {
        Action::Root => Box::pin(async { root::links(exchange) }),
        Action::Resource(Operation::List) => Box::pin(resource::list(exchange, tx)),
        Action::Resource(Operation::Read) => Box::pin(resource::read(exchange, tx)),
        Action::Resource(Operation::Create) => Box::pin(resource::create(exchange, tx)),
        Action::Resource(Operation::Replace) => Box::pin(resource::replace(exchange, tx)),
        Action::Resource(Operation::Patch) => Box::pin(resource::patch(exchange, tx)),
        Action::Resource(_) => Box::pin(resource::delete(exchange, tx)),
        Action::ReadLinked(field) => Box::pin(associations::read(exchange, tx, *field)),
        Action::EditLinks(field, verb) => Box::pin(associations::edit(exchange, tx, *field, *verb)),
        Action::SearchIndex => Box::pin(async { root::searches(exchange) }),
        Action::Search(search) => Box::pin(search::run(exchange, tx, search)),
        Action::Module(module) => Box::pin(async { module.call(exchange, tx).await }),
    }
}
