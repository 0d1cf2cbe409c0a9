//! `Idempotency-Key`: a write that is sent again is answered again, and not made again.

use std::{collections::HashSet, sync::Arc, time::Duration};

use hmac::{Hmac, KeyInit, Mac};
use poem::{
    Response,
    http::{HeaderName, HeaderValue, StatusCode, header},
};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{
    Database, Rest, RestError, RestResult, StartError, Tx,
    catalog::{Catalog, Column},
    http::{Answering, Exchange, Extension, Installation, Route, Service},
    json::Json,
    model::{Kind, Model, Value, later, now},
    store::{Dialect, Intent, OwnSchema, create_own_table, own_table},
};

const HEADER: &str = "idempotency-key";
const LONGEST_KEY: usize = 255;
const PRUNE_INTERVAL: Duration = Duration::from_secs(600);

static SCHEMA: OwnSchema = OwnSchema { name: "idempotency", migrations: &[version_1] };

fn version_1(dialect: &dyn Dialect) -> Vec<String> {
    let columns = [
        ("key_hash", Kind::Bytes),
        ("fingerprint", Kind::Bytes),
        ("status", Kind::I64),
        ("headers", Kind::Text),
        ("body", Kind::Bytes),
        ("expires_at", Kind::Timestamp),
    ];
    let mut table = own_table("rest_idempotency_keys", 1, columns.map(|(name, kind)| Column::new(name, kind)));
    table.indexes.push(vec![5]);
    create_own_table(dialect, &table)
}

impl Rest {
    /// Honours `Idempotency-Key` on every write. The key and the answer are stored in the write's own transaction, for
    /// its caller, and are kept for `retention`.
    pub fn idempotency_keys(self, retention: Duration) -> Self {
        self.extend(Idempotency { retention })
    }
}

struct Idempotency {
    retention: Duration,
}

/// The wire names of the fields that clients send and may not read.
#[derive(Clone, Default)]
struct SecretNames(HashSet<&'static str>);

impl SecretNames {
    fn add(&mut self, model: &Model) {
        for field in model.fields {
            self.0.extend((field.is_writable() && !field.is_shown() && !field.is_id()).then_some(field.name));
            field.kind.part().into_iter().for_each(|part| self.add(part));
        }
    }

    /// Blanks their values wherever they stand: in a batch, or in a JSON Patch.
    fn redact(&self, json: &mut Json) {
        match json {
            Json::Array(items) => items.iter_mut().for_each(|item| self.redact(item)),
            Json::Object(members) => {
                let patches_secret = members
                    .get("path")
                    .and_then(Json::as_str)
                    .is_some_and(|path| path.split('/').any(|name| self.0.contains(name)));
                for (name, value) in members.iter_mut() {
                    if self.0.contains(name.as_str()) || (patches_secret && name == "value") {
                        *value = Json::Null
                    } else {
                        self.redact(value)
                    }
                }
            }
            _ => {}
        }
    }
}

impl Extension for Idempotency {
    fn schema(&self) -> Option<&'static OwnSchema> {
        Some(&SCHEMA)
    }

    fn install(&self, catalog: &Catalog, installation: &mut Installation) -> Result<(), StartError> {
        let mut names = SecretNames::default();
        catalog.resources().iter().for_each(|mapping| names.add(mapping.model));
        installation.services.insert(names);
        Ok(())
    }

    fn start(&self, service: &Arc<Service>) {
        let (service, pause) =
            (Arc::downgrade(service), self.retention.clamp(Duration::from_millis(100), PRUNE_INTERVAL));
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(pause).await;
                let Some(database) = service.upgrade().map(|service| service.engine.store.database.clone()) else {
                    break;
                };
                // What a failure leaves is taken next time.
                while prune(&database).await.unwrap_or(false) {}
            }
        });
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
        let (key, dialect) = (key(exchange)?, exchange.service.engine.store.dialect());
        let caller = tx.origin().caller.as_ref().map(|caller| caller.id());
        let key_hash = Sha256::digest(json!([caller, key]).to_string()).to_vec();
        let fingerprint = Value::Bytes(fingerprint(exchange, key));

        // A twin of this request waits here, and then finds this one's answer.
        let lock = dialect.lock_name(&hex::encode(&key_hash));
        let find = "SELECT fingerprint, status, headers, body FROM rest_idempotency_keys WHERE key_hash = $1 AND expires_at > $2";
        let find = dialect.statement(find, [Value::Bytes(key_hash.clone()), Value::Timestamp(now())]).returning([
            Kind::Bytes,
            Kind::I64,
            Kind::Text,
            Kind::Bytes,
        ]);
        if let Some(stored) =
            tx.run_as_preamble(lock.into_iter().chain([find]).collect()).await?.pop().and_then(|mut rows| rows.pop())
        {
            if stored[0] != fingerprint {
                return Err(RestError::new(
                    StatusCode::UNPROCESSABLE_ENTITY,
                    "this `Idempotency-Key` was used for another request",
                ));
            }
            return replay(stored);
        }

        let mut response = write.await?;
        if response.status().as_u16() >= 400 {
            return Ok(response);
        }
        let most = exchange.settings().limits.stored_answer_size;
        let too_large = |_| {
            RestError::over_limit(
                "the answer is too large to keep for its `Idempotency-Key`",
                "stored_answer_size",
                most,
            )
        };
        let body = response.take_body().into_bytes_limit(most).await.map_err(too_large)?;
        let kept = response.headers().iter().filter(|(name, _)| *name != header::SET_COOKIE);
        let headers: Vec<(&str, &str)> =
            kept.filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?))).collect();
        let expired = "DELETE FROM rest_idempotency_keys WHERE key_hash = $1 AND expires_at <= $2";
        tx.queue(dialect.statement(expired, [Value::Bytes(key_hash.clone()), Value::Timestamp(now())])).await?;
        let (status, headers) =
            (Value::Int(response.status().as_u16().into()), Value::Text(json!(headers).to_string()));
        let values = [
            Value::Bytes(key_hash),
            fingerprint,
            status,
            headers,
            Value::Bytes(body.to_vec()),
            Value::Timestamp(later(self.retention)),
        ];
        let insert = "INSERT INTO rest_idempotency_keys (key_hash, fingerprint, status, headers, body, expires_at) VALUES ($1, $2, $3, $4, $5, $6)";
        tx.queue(dialect.statement(insert, values)).await?;
        response.set_body(body);
        Ok(response)
    }
}

/// With or without its quotes.
fn key(exchange: &Exchange) -> RestResult<&str> {
    let sent = exchange
        .head
        .header(HEADER)
        .filter(|_| exchange.headers().get_all(HEADER).iter().count() == 1)
        .unwrap_or_default();
    let key = sent.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(sent);
    if (1..=LONGEST_KEY).contains(&key.len()) {
        Ok(key)
    } else {
        Err(RestError::bad_request(format!("send one `Idempotency-Key` of 1 to {LONGEST_KEY} ASCII characters")))
    }
}

/// Tells one request from another. Write-only values are left out, since a hash of a password can be guessed at, and
/// the rest is keyed with the client's key, which is not stored.
fn fingerprint(exchange: &Exchange, key: &str) -> Vec<u8> {
    let mut mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).expect("HMAC takes a key of any length");
    mac.update(
        format!(
            "{} {}\n",
            exchange.head.method(),
            exchange.head.uri().path_and_query().map_or("", |target| target.as_str())
        )
        .as_bytes(),
    );
    match (exchange.json(), exchange.service.engine.services.get::<SecretNames>()) {
        (Ok(mut json), Some(names)) => {
            names.redact(&mut json);
            mac.update(json.to_string().as_bytes());
        }
        _ => mac.update(&exchange.body),
    }
    mac.finalize().into_bytes().to_vec()
}

fn replay(stored: Vec<Value>) -> RestResult<Response> {
    let Ok([_, Value::Int(status), Value::Text(headers), Value::Bytes(body)]) = <[Value; 4]>::try_from(stored) else {
        return Err(RestError::internal("a stored answer cannot be read"));
    };
    let status =
        u16::try_from(status).ok().and_then(|status| StatusCode::from_u16(status).ok()).unwrap_or(StatusCode::OK);
    let mut response = Response::builder().status(status).header("idempotent-replayed", "true").body(body);
    let parse =
        |(name, value): (String, String)| Some((HeaderName::try_from(name).ok()?, HeaderValue::try_from(value).ok()?));
    response.headers_mut().extend(serde_json::from_str::<Vec<_>>(&headers)?.into_iter().filter_map(parse));
    Ok(response)
}

/// Deletes some expired keys. True if there may be more.
async fn prune(database: &Database) -> RestResult<bool> {
    let sql = "DELETE FROM rest_idempotency_keys WHERE expires_at <= $1
        AND key_hash IN (SELECT key_hash FROM rest_idempotency_keys WHERE expires_at <= $1 LIMIT 1000) RETURNING status";
    let delete = database.dialect().statement(sql, [Value::Timestamp(now())]).returning([Kind::I64]);
    Ok(!database.lease(Intent::Write).await?.run(vec![delete]).await?[0].is_empty())
}
