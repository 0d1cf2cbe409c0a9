use std::{
    any::{Any, TypeId},
    fmt::Display,
    io::Write,
};

use serde::Serialize;

/// The bytes that need no escape. Every key of every answer is looked up here.
static IS_PLAIN: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = b' ' as usize;
    while byte < table.len() {
        table[byte] = byte != b'"' as usize && byte != b'\\' as usize;
        byte += 1;
    }
    table
};

/// Writes JSON straight into one buffer, and puts the commas in.
pub struct JsonWriter<'a> {
    bytes: Vec<u8>,
    after_value: bool,
    base_url: &'a str,
    left_out: &'a [Member],
    /// The struct that is being written, where any member is left out.
    within: Option<TypeId>,
    quoting: Quoting,
}

/// Which numbers are written as strings, for clients that would round them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quoting {
    pub decimals: bool,
    /// Those of 64 bits.
    pub large_integers: bool,
}

/// A field of a struct, or one that it computes, by its name on the wire.
pub type Member = (TypeId, &'static str);

impl<'a> JsonWriter<'a> {
    /// Links are written under `base_url`, which may be empty.
    #[inline]
    pub fn new(base_url: &'a str, capacity: usize) -> Self {
        Self {
            bytes: Vec::with_capacity(capacity),
            after_value: false,
            base_url,
            left_out: &[],
            within: None,
            quoting: Quoting::default(),
        }
    }

    /// Does not write these, wherever their structs stand.
    #[inline]
    pub fn leaving_out(self, left_out: &'a [Member]) -> Self {
        Self { left_out, ..self }
    }

    #[inline]
    pub fn quoting(self, quoting: Quoting) -> Self {
        Self { quoting, ..self }
    }

    /// Whether the struct that is being written must do without this member.
    #[inline]
    pub fn leaves_out(&self, name: &str) -> bool {
        self.within.is_some_and(|within| self.left_out.contains(&(within, name)))
    }

    /// Gives what [`Self::leave`] takes.
    #[inline]
    pub(crate) fn enter(&mut self, entity: &dyn Any) -> Option<TypeId> {
        if self.left_out.is_empty() { None } else { self.within.replace(entity.type_id()) }
    }

    #[inline]
    pub(crate) fn leave(&mut self, outer: Option<TypeId>) {
        self.within = outer;
    }

    pub fn text(write: impl FnOnce(&mut JsonWriter<'_>)) -> String {
        let mut out = JsonWriter::new("", 64);
        write(&mut out);
        out.into_string()
    }

    #[inline]
    pub fn base_url(&self) -> &'a str {
        self.base_url
    }

    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    pub fn into_string(self) -> String {
        String::from_utf8(self.bytes).expect("only text is written")
    }

    #[inline]
    fn next_value(&mut self) -> &mut Vec<u8> {
        if std::mem::replace(&mut self.after_value, true) {
            self.bytes.push(b',');
        }
        &mut self.bytes
    }

    #[inline]
    pub fn key(&mut self, key: &str) -> &mut Self {
        if key.bytes().all(|byte| IS_PLAIN[usize::from(byte)]) {
            let bytes = self.next_value();
            bytes.push(b'"');
            bytes.extend_from_slice(key.as_bytes());
            bytes.extend_from_slice(b"\":");
        } else {
            self.string(key);
            self.bytes.push(b':');
        }
        self.after_value = false;
        self
    }

    #[inline]
    pub fn null(&mut self) {
        self.raw(b"null");
    }

    #[inline]
    pub fn raw(&mut self, json: &[u8]) {
        self.next_value().extend_from_slice(json);
    }

    #[inline]
    pub fn string(&mut self, text: &str) {
        self.serialize(text);
    }

    pub fn serialize<T: Serialize + ?Sized>(&mut self, value: &T) {
        serde_json::to_writer(self.next_value(), value).expect("plain values always serialize");
    }

    pub fn number(&mut self, digits: impl Display) {
        write!(self.next_value(), "{digits}").expect("a Vec takes every write");
    }

    pub fn decimal(&mut self, digits: impl Display) {
        if self.quoting.decimals { self.number(format_args!("\"{digits}\"")) } else { self.number(digits) }
    }

    #[inline]
    pub fn large_integer(&mut self, number: i64) {
        if self.quoting.large_integers { self.number(format_args!("\"{number}\"")) } else { self.serialize(&number) }
    }

    /// A string from pieces that are known to need no escapes, such as the parts of a URL.
    #[inline]
    pub fn plain_string(&mut self, pieces: &[&str]) {
        let bytes = self.next_value();
        bytes.push(b'"');
        pieces.iter().for_each(|piece| bytes.extend_from_slice(piece.as_bytes()));
        bytes.push(b'"');
    }

    pub fn object<T>(&mut self, members: impl FnOnce(&mut Self) -> T) -> T {
        self.nested(b'{', b'}', members)
    }

    pub fn array<T>(&mut self, items: impl FnOnce(&mut Self) -> T) -> T {
        self.nested(b'[', b']', items)
    }

    fn nested<T>(&mut self, open: u8, close: u8, content: impl FnOnce(&mut Self) -> T) -> T {
        self.next_value().push(open);
        self.after_value = false;
        let result = content(self);
        self.bytes.push(close);
        self.after_value = true;
        result
    }
}
