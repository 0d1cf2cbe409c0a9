//! `Idempotency-Key`: a write that is sent again is answered again, and not made again.

mod fingerprint;
mod first_format;
mod secrets;
mod table;
mod testimony;
mod turns;

use std::{sync::Arc, time::Duration};

use poem::{Response, http::StatusCode};
use rest_store::{OwnSchema, catalog::Catalog};
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::{sync::Semaphore, time::Instant};

use self::{
    fingerprint::Fingerprint,
    table::{Found, Kept, KeyRow},
    turns::Turns,
};
use crate::{
    Rest, RestError, RestResult, Tx,
    http::{Action, Answering, Exchange, Extension, Route, Service},
};

const HEADER: &str = "idempotency-key";
const LONGEST_KEY: usize = 255;
const PRUNE_INTERVAL: Duration = Duration::from_secs(600);

impl Rest {
    /// Honours `Idempotency-Key` on every write. The key and the answer are stored in the write's own transaction, for
    /// its caller, and are kept for `retention`. A repeat gets the answer only if it would be allowed what the first was.
    pub fn idempotency_keys(self, retention: Duration) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.extend(Idempotency { retention, turns: Turns::default(), slow_hashes: Semaphore::new(cores) })
    }
}

struct Idempotency {
    retention: Duration,
    turns: Turns,
    slow_hashes: Semaphore,
}

impl Extension for Idempotency {
    fn schema(&self, _: &Catalog) -> Option<&'static OwnSchema> {
        Some(&table::SCHEMA)
    }

    fn start(&self, service: &Arc<Service>) {
        let pause = self.retention.clamp(Duration::from_millis(100), PRUNE_INTERVAL);
        service.repeat(pause, async |store| table::prune(&store.database).await);
    }

    fn around_write<'a>(&'a self, exchange: &'a Exchange, tx: &Tx, write: Answering<'a>) -> Answering<'a> {
        if exchange.headers().contains_key(HEADER) { Box::pin(self.once(exchange, tx.share(), write)) } else { write }
    }

    fn describe(&self, route: &Route, operation: &mut serde_json::Value) {
        if let (false, Some(parameters)) = (route.method.is_safe(), operation["parameters"].as_array_mut()) {
            let schema = json!({ "type": "string", "minLength": 1, "maxLength": LONGEST_KEY });
            parameters.push(json!({
                "name": "Idempotency-Key",
                "in": "header",
                "description": "Send it again to get the same answer, and write only once.",
                "schema": schema,
            }));
        }
    }
}

impl Idempotency {
    async fn once(&self, exchange: &Exchange, mut tx: Tx, write: Answering<'_>) -> RestResult<Response> {
        let key = key(exchange)?;
        let hash = Sha256::digest(json!([tx.caller_name(), key]).to_string()).to_vec();
        let row = KeyRow::new(exchange.service.engine.store.dialect(), &hash);
        let fingerprint = Fingerprint::of(exchange, key, &hash, &self.slow_hashes).await?;
        let limits = &exchange.settings().limits;

        let patience = Patience { since: Instant::now(), most: limits.idempotency_wait };
        let turn = tokio::time::timeout(patience.most, self.turns.take(&hash)).await;
        let _turn = turn.map_err(|_| patience.refusal())?;
        if let Some(kept) = claim(&row, &tx, patience).await? {
            return replay(exchange, &mut tx, kept, &fingerprint, write).await;
        }
        tx.start_noting();

        let mut response = write.await?;
        if response.status().as_u16() >= 400 {
            return Ok(response);
        }
        let too_large = |_| {
            let what = "the answer is too large to keep for its `Idempotency-Key`";
            RestError::over_limit(what, "stored_answer_size", limits.stored_answer_size)
        };
        let body = response.take_body().into_bytes_limit(limits.stored_answer_size).await.map_err(too_large)?;
        let allowed = exchange.operations(&mut tx).testimony().await?;
        let sealed = fingerprint.seal(&testimony::write(exchange.service.engine.catalog(), &allowed));
        tx.queue(row.keep(Kept::new(sealed, &response, &body), self.retention)).await?;
        response.set_body(body);
        Ok(response)
    }
}

/// `write` runs only for a batch, whose requests are then not made, but pass the middleware and are authorized.
async fn replay(
    exchange: &Exchange,
    tx: &mut Tx,
    mut kept: Kept,
    fingerprint: &Fingerprint<'_>,
    write: Answering<'_>,
) -> RestResult<Response> {
    let for_another = || {
        RestError::new(StatusCode::UNPROCESSABLE_ENTITY, "this `Idempotency-Key` was used for another request")
            .with_code("key_reused")
    };
    let stored = std::mem::take(&mut kept.fingerprint);
    if stored.len() == first_format::LENGTH {
        if !first_format::matches(exchange, key(exchange)?, &stored) {
            return Err(for_another());
        }
        let body = kept.body.clone();
        let answer = kept.replay()?;
        return first_format::authorize(exchange, answer.header("location"), &body, tx).await.map(|()| answer);
    }
    let answer = kept.replay()?;
    let allowed = fingerprint.open(&stored).await?.ok_or_else(for_another)?;
    let allowed = testimony::read(exchange.service.engine.catalog(), &allowed)?;
    let is_batch = matches!(exchange.route.generated, Some(Action::Module(_))) && exchange.route.custom.is_none();
    let has_inner_requests = is_batch && allowed.requests.len() > 1;
    exchange.operations(tx).start_replay(allowed).await?;
    if has_inner_requests {
        let outcome = write.await?;
        if !outcome.status().is_success() {
            return Ok(outcome);
        }
    }
    Ok(answer)
}

/// How long a repeat waits for the first request.
#[derive(Clone, Copy)]
struct Patience {
    since: Instant,
    most: Duration,
}

impl Patience {
    fn refusal(self) -> RestError {
        let what = "the first request with this `Idempotency-Key` is still running";
        RestError::conflict(format!("{what}: the limit `idempotency_wait` is {:?}", self.most)).with_code("key_in_use")
    }
}

/// Takes the key for this transaction, or gives the answer that is kept for it. While a request on another node has
/// the key, this waits with no connection, and looks again.
async fn claim(row: &KeyRow<'_>, tx: &Tx, patience: Patience) -> RestResult<Option<Kept>> {
    const LONGEST_PAUSE: Duration = Duration::from_millis(200);
    let mut pause = Duration::from_millis(5);
    loop {
        let mut session = tx.session().await;
        match row.look(&mut session).await? {
            Found::Answered(kept) => return Ok(Some(kept)),
            Found::Free => return Ok(None),
            Found::Taken => session.start_over().await?,
        }
        drop(session);
        let left = patience.most.saturating_sub(patience.since.elapsed());
        if left.is_zero() {
            return Err(patience.refusal());
        }
        tokio::time::sleep(pause.min(left)).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

/// With or without its quotes.
fn key(exchange: &Exchange) -> RestResult<&str> {
    let is_alone = exchange.headers().get_all(HEADER).iter().count() == 1;
    let sent = exchange.head.header(HEADER).filter(|_| is_alone).unwrap_or_default();
    let key = sent.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(sent);
    if (1..=LONGEST_KEY).contains(&key.len()) {
        Ok(key)
    } else {
        Err(RestError::bad_request(format!("send one `Idempotency-Key` of 1 to {LONGEST_KEY} ASCII characters"))
            .with_code("malformed_header")
            .with_argument("name", "Idempotency-Key"))
    }
}
