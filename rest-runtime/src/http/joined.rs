//! A request that runs in another's transaction, as those of a batch do.

use std::sync::Arc;

use poem::{
    Request, Response,
    http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header},
};

use super::{
    Exchange,
    dispatch::{refusal, run},
};
use crate::{
    RestError, RestResult, Tx,
    operation::{Origin, References},
};

/// On a request that runs inside another's transaction.
#[derive(Clone)]
pub(crate) struct Joined {
    pub(crate) tx: Arc<Tx>,
    pub(crate) base_url: String,
    pub(crate) references: Arc<References>,
    /// It is a part of the outer request, which a replay does not make again.
    pub(crate) is_step: bool,
}

/// On the answer to such a request, if no code of the user's can have written its body.
#[derive(Clone)]
pub(crate) struct OwnAnswer;

/// Runs a request of a batch in the batch's transaction, or not at all.
pub(super) async fn join(
    exchange: &Arc<Exchange>,
    request: Box<Request>,
    outer: &Tx,
    is_step: bool,
) -> RestResult<Response> {
    if exchange.claimant.is_some() || exchange.route.custom.as_ref().is_some_and(|custom| !custom.joins_transactions) {
        return Err(RestError::bad_request(format!(
            "{} {} cannot run in a batch, because it cannot join its transaction",
            exchange.route.method, exchange.route.path
        ))
        .with_code("not_in_batch"));
    }
    let mut tx = outer.share_with(Origin::of(exchange.head.clone()));
    let witness = outer.witness().filter(|_| !is_step);
    let mut result = match witness {
        Some(witness) if !witness.admit_next(tx.origin()) => Box::pin(replay(exchange, &mut tx)).await,
        _ => run(exchange, Some(request), &mut tx).await,
    };
    if let Some((witness, response)) = witness.zip(result.as_ref().ok()) {
        let named = [header::LOCATION, header::CONTENT_LOCATION].iter().find_map(|name| response.header(name));
        witness.note_location(named.and_then(|url| exchange.below_base(url)));
    }
    if refusal(&result).is_none() {
        // What it has appended must fail as this request, and not as the next one.
        result = tx.flush().await.and(result);
    }
    result = result.map_err(|error| exchange.censor(error));
    // Whatever a middleware makes of the answer, half of a request must not commit.
    if let Some(error) = refusal(&result) {
        tx.doom(error);
    }
    if let (Ok(response), None, false) = (&mut result, &exchange.route.custom, exchange.service.is_wrapped) {
        response.extensions_mut().insert(OwnAnswer);
    }
    result
}

/// The batch's answer is kept, and this request has passed the middleware once more. Later ones may refer to its row.
async fn replay(exchange: &Exchange, tx: &mut Tx) -> RestResult<Response> {
    let mut response = Response::from(StatusCode::NO_CONTENT);
    if let Some(path) = exchange.operations(tx).replay_next().await? {
        let url = HeaderValue::try_from(format!("{}{path}", exchange.base_url)).map_err(RestError::internal)?;
        response.headers_mut().insert(header::LOCATION, url);
    }
    Ok(response)
}

/// The outer request's headers, except those about its body and its conditions.
pub(crate) fn inherited_headers(exchange: &Exchange) -> HeaderMap {
    let is_inherited = |name: &HeaderName| {
        !["content-", "if-", "idempotency-key", "prefer", "expect", "transfer-encoding"]
            .iter()
            .any(|start| name.as_str().starts_with(start))
    };
    let inherited = exchange.headers().iter().filter(|(name, _)| is_inherited(name));
    inherited.map(|(name, value)| (name.clone(), value.clone())).collect()
}
