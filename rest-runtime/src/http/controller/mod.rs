//! The generated routes, one function for each.

mod associations;
mod resource;
mod root;

use poem::Response;
pub(super) use resource::{change, collection_links, draft_change, draft_new, find_row, lock_row};

use super::{Action, Exchange, search};
use crate::{RestError, RestResult, Tx, model::Operation};

pub(super) async fn run(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let Some(action) = &exchange.route.generated else {
        return Err(RestError::internal(format!("{} replaces no generated operation", exchange.route)));
    };
    let operations = &mut exchange.operations(tx);
    // Boxed, so that each request carries only its own route's state.
    match action {
        Action::Root => root::links(exchange),
        Action::Resource(Operation::List) => Box::pin(resource::list(exchange, operations)).await,
        Action::Resource(Operation::Read) => Box::pin(resource::read(exchange, operations)).await,
        Action::Resource(Operation::Create) => Box::pin(resource::create(exchange, operations)).await,
        Action::Resource(Operation::Replace) => Box::pin(resource::replace(exchange, operations)).await,
        Action::Resource(Operation::Patch) => Box::pin(resource::patch(exchange, operations)).await,
        Action::Resource(Operation::Delete) => Box::pin(resource::delete(exchange, operations)).await,
        Action::ReadLinked(field) => Box::pin(associations::read(exchange, operations, *field)).await,
        Action::EditLinks(field, verb) => Box::pin(associations::edit(exchange, operations, *field, *verb)).await,
        Action::SearchIndex => root::searches(exchange),
        Action::Search(search) => Box::pin(search::run(exchange, operations, search)).await,
        Action::Module(module) => module.call(exchange, tx).await,
    }
}
