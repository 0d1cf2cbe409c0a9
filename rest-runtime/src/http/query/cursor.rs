//! The `after` parameter: a row's values under the sort, with a seal over them and the sort.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use rest_store::model::{Key, Value};
use sha2::Sha256;

use crate::query::Position;

const SEAL_BYTES: usize = 16;
/// Longer values would make a link that proxies refuse, so the cursor then names only the row.
const LONGEST_VALUES: usize = 1024;

fn seal(secret: &[u8], context: &str, payload: &[u8]) -> Hmac<Sha256> {
    let mac = Hmac::<Sha256>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.chain_update(context).chain_update([0]).chain_update(payload)
}

pub(super) fn encode(secret: &[u8], context: &str, key: &Key, values: &[Value]) -> String {
    let texts: Vec<_> = values.iter().map(|value| (!value.is_null()).then(|| value.to_text())).collect();
    let whole = Some(serde_json::json!(texts).to_string()).filter(|json| json.len() <= LONGEST_VALUES);
    let payload = whole.unwrap_or_else(|| serde_json::json!(key.to_string()).to_string());
    let seal = seal(secret, context, payload.as_bytes()).finalize().into_bytes();
    BASE64_URL_SAFE_NO_PAD.encode([&seal[..SEAL_BYTES], payload.as_bytes()].concat())
}

pub(super) fn decode(secret: &[u8], context: &str, text: &str) -> Option<Position> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
    let (claimed, payload) = bytes.split_at_checked(SEAL_BYTES)?;
    seal(secret, context, payload).verify_truncated_left(claimed).ok()?;
    serde_json::from_slice(payload)
        .map(Position::Values)
        .or_else(|_| serde_json::from_slice(payload).map(Position::Row))
        .ok()
}
