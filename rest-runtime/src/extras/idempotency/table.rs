//! The table of keys and their answers.

use std::time::Duration;

use poem::{
    Response,
    http::{HeaderName, HeaderValue, StatusCode, header},
};
use rest_store::{
    Dialect, Intent, OwnSchema, Premise, Session, Statement,
    catalog::Column,
    create_own_table,
    model::{Kind, Value, later, now},
    own_table,
};
use serde_json::json;

use crate::{Database, RestError, RestResult};

pub(super) static SCHEMA: OwnSchema =
    OwnSchema { name: "idempotency", tables: &["rest_idempotency_keys"], create: version_1, upgrades: &[] };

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

/// The answer to a key's first request.
#[derive(Default)]
pub(super) struct Kept {
    pub(super) fingerprint: Vec<u8>,
    status: i64,
    /// As JSON: pairs of a name and a value.
    headers: String,
    pub(super) body: Vec<u8>,
}

impl Kept {
    pub(super) fn new(fingerprint: Vec<u8>, response: &Response, body: &[u8]) -> Self {
        let kept = response.headers().iter().filter(|(name, _)| *name != header::SET_COOKIE);
        let headers: Vec<(&str, &str)> =
            kept.filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?))).collect();
        let status = response.status().as_u16().into();
        Self { fingerprint, status, headers: json!(headers).to_string(), body: body.to_vec() }
    }

    fn from_row(row: Vec<Value>) -> RestResult<Self> {
        match <[Value; 4]>::try_from(row) {
            Ok([Value::Bytes(fingerprint), Value::Int(status), Value::Text(headers), Value::Bytes(body)]) => {
                Ok(Self { fingerprint, status, headers, body })
            }
            _ => Err(RestError::internal("a stored answer cannot be read")),
        }
    }

    pub(super) fn replay(self) -> RestResult<Response> {
        let status = u16::try_from(self.status).ok().and_then(|status| StatusCode::from_u16(status).ok());
        let mut response = Response::builder()
            .status(status.unwrap_or(StatusCode::OK))
            .header("idempotent-replayed", "true")
            .body(self.body);
        for (name, value) in serde_json::from_str::<Vec<(String, String)>>(&self.headers)? {
            if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
                response.headers_mut().append(name, value);
            }
        }
        Ok(response)
    }
}

pub(super) enum Found {
    Answered(Kept),
    /// By a request that is still running, or that has only just ended.
    Taken,
    /// It is this transaction's now.
    Free,
}

/// One key's row, whether it is there or not.
pub(super) struct KeyRow<'a> {
    dialect: &'a dyn Dialect,
    hash: &'a [u8],
}

impl<'a> KeyRow<'a> {
    pub(super) fn new(dialect: &'a dyn Dialect, hash: &'a [u8]) -> Self {
        Self { dialect, hash }
    }

    pub(super) async fn look(&self, session: &mut Session) -> RestResult<Found> {
        let lock = self.dialect.try_lock_name(&hex::encode(self.hash));
        let statements: Vec<Statement> = lock.into_iter().chain([self.find()]).collect();
        let mut found = session.look_ahead(statements.clone()).await?;
        if let Some(row) = found.last_mut().and_then(Vec::pop) {
            return Kept::from_row(row).map(Found::Answered);
        }
        if found[0] == [[Value::Bool(false)]] {
            return Ok(Found::Taken);
        }
        // A snapshot is taken before the lock, so it may lack an answer that was committed in between.
        let witness = self.keep(Kept::default(), Duration::ZERO);
        match session.rely_on(Premise { statements, found, witness }).await.map_err(RestError::from) {
            Ok(()) => Ok(Found::Free),
            Err(error) if error.is_retryable() => Ok(Found::Taken),
            Err(error) => Err(error),
        }
    }

    fn find(&self) -> Statement {
        let sql = "SELECT fingerprint, status, headers, body FROM rest_idempotency_keys
            WHERE key_hash = $1 AND expires_at > $2";
        let values = [Value::Bytes(self.hash.to_vec()), Value::Timestamp(now())];
        self.dialect.statement(sql, values).returning([Kind::Bytes, Kind::I64, Kind::Text, Kind::Bytes])
    }

    /// It takes the place of an answer that has expired.
    pub(super) fn keep(&self, kept: Kept, retention: Duration) -> Statement {
        let sql = "INSERT INTO rest_idempotency_keys (key_hash, fingerprint, status, headers, body, expires_at)
            VALUES ($1, $2, $3, $4, $5, $6)
            ON CONFLICT (key_hash) DO UPDATE SET fingerprint = excluded.fingerprint, status = excluded.status,
                headers = excluded.headers, body = excluded.body, expires_at = excluded.expires_at";
        let values = [
            Value::Bytes(self.hash.to_vec()),
            Value::Bytes(kept.fingerprint),
            Value::Int(kept.status),
            Value::Text(kept.headers),
            Value::Bytes(kept.body),
            Value::Timestamp(later(retention)),
        ];
        self.dialect.statement(sql, values)
    }
}

/// Deletes some expired keys. True if there may be more.
pub(super) async fn prune(database: &Database) -> RestResult<bool> {
    let sql = "DELETE FROM rest_idempotency_keys WHERE expires_at <= $1
        AND key_hash IN (SELECT key_hash FROM rest_idempotency_keys WHERE expires_at <= $1 LIMIT 1000) RETURNING status";
    let delete = database.dialect().statement(sql, [Value::Timestamp(now())]).returning([Kind::I64]);
    Ok(!database.lease(Intent::Write).await?.run(vec![delete]).await?[0].is_empty())
}
