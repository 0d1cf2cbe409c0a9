//! What is wrong, for a program to read and to put in its own words.

use std::{borrow::Cow, fmt::Display};

use serde_json::Value as Json;

/// A name that no release changes, and the values that a sentence about it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Code {
    pub name: Cow<'static, str>,
    pub arguments: Vec<(Cow<'static, str>, Json)>,
}

impl Code {
    /// An argument may repeat what a client sent.
    const LONGEST_TEXT: usize = 240;

    pub fn new(name: impl Into<Cow<'static, str>>) -> Self {
        Self { name: name.into(), arguments: Vec::new() }
    }

    pub fn over_limit(limit: &str, value: impl Display) -> Self {
        Self::new("over_limit").with("limit", limit).with("value", value.to_string())
    }

    /// Null is left out.
    pub fn with(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<Json>) -> Self {
        let name = name.into();
        self.arguments.retain(|(earlier, _)| *earlier != name);
        match value.into() {
            Json::Null => {}
            Json::String(text) => {
                self.arguments.push((name, text[..text.floor_char_boundary(Self::LONGEST_TEXT)].into()))
            }
            value => self.arguments.push((name, value)),
        }
        self
    }

    pub fn saying(self, message: impl Into<String>) -> Fault {
        Fault { code: self, message: message.into() }
    }

    /// A text with the arguments in the place of their names, which stand in braces.
    pub fn fill_in(&self, template: &str) -> String {
        let fill = |text: String, (name, value): &(Cow<'_, str>, Json)| {
            text.replace(&format!("{{{name}}}"), &value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        self.arguments.iter().fold(template.to_owned(), fill)
    }
}

/// What is wrong with one value.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub code: Code,
    /// It follows the name of the field, as `must not be blank` does.
    pub message: String,
}

impl Fault {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Code::new(code).saying(message)
    }
}
