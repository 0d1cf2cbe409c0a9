//! The `after` parameter: a row's values under the sort. With a secret they are encrypted, and without one they have a
//! seal that catches only mistakes.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use rest_store::model::{Key, Value};

use crate::{
    cipher::{Cipher, keyed_hash},
    query::Position,
};

const SEAL_BYTES: usize = 16;
/// Longer values would make a link that proxies refuse, so the cursor then names only the row.
const LONGEST_VALUES: usize = 1024;
/// An encrypted cursor is padded to a multiple of this, or its length would count an id's digits.
const BLOCK: usize = 32;

fn seal(context: &str, payload: &[u8]) -> Vec<u8> {
    keyed_hash(&[], &[context.as_bytes(), payload])[..SEAL_BYTES].to_vec()
}

/// Without `values`, it names only the row.
pub(super) fn encode(secret: &[u8], context: &str, key: &Key, values: Option<&[Value]>) -> String {
    let as_json = |values: &[Value]| {
        let texts: Vec<_> = values.iter().map(|value| (!value.is_null()).then(|| value.to_text())).collect();
        serde_json::json!(texts).to_string()
    };
    let whole = values.map(as_json).filter(|json| json.len() <= LONGEST_VALUES);
    let mut payload = whole.unwrap_or_else(|| serde_json::json!(key.to_string()).to_string()).into_bytes();
    if secret.is_empty() {
        return BASE64_URL_SAFE_NO_PAD.encode([seal(context, &payload), payload].concat());
    }
    payload.resize(payload.len().next_multiple_of(BLOCK), b' ');
    BASE64_URL_SAFE_NO_PAD.encode(Cipher::new(secret).seal(context, &payload))
}

pub(super) fn decode(secret: &[u8], context: &str, text: &str) -> Option<Position> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
    let payload = if secret.is_empty() {
        let (claimed, payload) = bytes.split_at_checked(SEAL_BYTES)?;
        (claimed == seal(context, payload)).then(|| payload.to_vec())?
    } else {
        Cipher::new(secret).open(context, &bytes)?
    };
    serde_json::from_slice(&payload)
        .map(Position::Values)
        .or_else(|_| serde_json::from_slice(&payload).map(Position::Row))
        .ok()
}
