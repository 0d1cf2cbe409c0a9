//! Authenticated encryption, for what we hand out or store and must get back unread and unchanged.

use chacha20poly1305::{
    ChaCha20Poly1305, Nonce,
    aead::{Aead, Payload},
};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

const NONCE_BYTES: usize = 12;

/// The HMAC of some pieces, of which all but the last have no NUL.
pub(crate) fn keyed_hash(key: &[u8], pieces: &[&[u8]]) -> [u8; 32] {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(pieces.join(&0)).finalize().into_bytes().into()
}

/// The nonce is a keyed hash of the message, so one message always gives one result, and two never share a nonce.
pub(crate) struct Cipher {
    aead: ChaCha20Poly1305,
    nonce_key: [u8; 32],
}

impl Cipher {
    pub(crate) fn new(secret: &[u8]) -> Self {
        let key = keyed_hash(secret, &[b"rest-runtime encryption"]);
        Self { aead: ChaCha20Poly1305::new(&key.into()), nonce_key: keyed_hash(secret, &[b"rest-runtime nonces"]) }
    }

    /// The result opens only in the same `context`.
    pub(crate) fn seal(&self, context: &str, message: &[u8]) -> Vec<u8> {
        let hash = keyed_hash(&self.nonce_key, &[context.as_bytes(), message]);
        let nonce = Nonce::try_from(&hash[..NONCE_BYTES]).expect("that is a nonce's length");
        let sealed = self.aead.encrypt(&nonce, Payload { msg: message, aad: context.as_bytes() });
        [nonce.as_slice(), &sealed.expect("the message is shorter than 256 GB")].concat()
    }

    pub(crate) fn open(&self, context: &str, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, message) = sealed.split_at_checked(NONCE_BYTES)?;
        self.aead.decrypt(&Nonce::try_from(nonce).ok()?, Payload { msg: message, aad: context.as_bytes() }).ok()
    }
}
