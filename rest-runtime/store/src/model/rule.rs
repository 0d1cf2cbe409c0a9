//! The rules of `#[rest(validate(...))]`.

use std::{cmp::Ordering, fmt::Display, sync::OnceLock};

use regex::Regex;
use rust_decimal::Decimal;

use super::Value;
use crate::{
    error::{Code, Fault},
    json::exact_decimal,
};

/// One rule on one field. A null passes them all.
#[derive(Debug)]
pub enum Rule {
    Length {
        min: Option<usize>,
        max: Option<usize>,
    },
    /// The bounds are text, so that a decimal's are exact.
    Range {
        min: Option<&'static str>,
        max: Option<&'static str>,
    },
    Email,
    NotBlank,
    /// The expression is anchored at both ends.
    Pattern(&'static str, &'static OnceLock<Regex>),
    Custom(&'static str, fn(&Value) -> Result<(), String>),
}

/// What the user has a rule say in place of our own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wording {
    pub message: Option<&'static str>,
    pub code: Option<&'static str>,
}

impl Rule {
    /// None if the value keeps it.
    pub fn fault(&self, value: &Value, wording: Wording) -> Option<Fault> {
        let own_message = self.check(value).err()?;
        let mut code = self.code();
        if let Some(name) = wording.code {
            code.name = name.into();
        }
        let message = wording.message.map_or(own_message, |template| code.fill_in(template));
        Some(code.saying(message))
    }

    fn code(&self) -> Code {
        let number = |bound: &Option<&str>| bound.and_then(|text| text.parse::<serde_json::Number>().ok());
        match self {
            Self::Length { min, max } => Code::new("length").with("min", *min).with("max", *max),
            Self::Range { min, max } => Code::new("range").with("min", number(min)).with("max", number(max)),
            Self::Email => Code::new("email"),
            Self::NotBlank => Code::new("not_blank"),
            Self::Pattern(pattern, _) => Code::new("pattern").with("pattern", as_written(pattern)),
            Self::Custom(name, _) => Code::new("custom").with("rule", *name),
        }
    }

    /// The error is the message for the client.
    fn check(&self, value: &Value) -> Result<(), String> {
        let holds = match (self, value) {
            (_, Value::Null) => true,
            (Self::Custom(_, function), _) => return function(value),
            (Self::Length { min, max }, _) => {
                let length = match value {
                    Value::Bytes(bytes) => bytes.len(),
                    Value::List(items) => items.len(),
                    _ => value.to_text().chars().count(),
                };
                (min.unwrap_or(0)..=max.unwrap_or(usize::MAX)).contains(&length)
            }
            (Self::Range { min, max }, _) => {
                let beyond =
                    |bound: &Option<&str>, side| bound.is_some_and(|bound| compare(value, bound) == Some(side));
                !beyond(min, Ordering::Less) && !beyond(max, Ordering::Greater)
            }
            (Self::Email, _) => {
                let options = email_address::Options::default().without_display_text();
                email_address::EmailAddress::parse_with_options(&value.to_text(), options).is_ok()
            }
            (Self::NotBlank, _) => !value.to_text().trim().is_empty(),
            (Self::Pattern(pattern, cache), _) => {
                cache.get_or_init(|| Regex::new(pattern).expect("checked by the derive")).is_match(&value.to_text())
            }
        };
        if holds { Ok(()) } else { Err(self.message()) }
    }

    pub fn message(&self) -> String {
        match self {
            Self::Length { min, max } => format!("length must be {}", bounds(min, max)),
            Self::Range { min, max } => format!("must be {}", bounds(min, max)),
            Self::Email => "must be an email address".to_owned(),
            Self::NotBlank => "must not be blank".to_owned(),
            Self::Pattern(pattern, _) => format!("must match {}", as_written(pattern)),
            Self::Custom(name, _) => format!("must pass `{name}`"),
        }
    }
}

/// Without the anchors that the derive has added.
fn as_written(pattern: &str) -> &str {
    pattern.strip_prefix("^(?:").and_then(|rest| rest.strip_suffix(")$")).unwrap_or(pattern)
}

fn bounds<T: Display>(min: &Option<T>, max: &Option<T>) -> String {
    match (min, max) {
        (Some(min), Some(max)) => format!("between {min} and {max}"),
        (Some(min), None) => format!("at least {min}"),
        (None, Some(max)) => format!("at most {max}"),
        (None, None) => "anything".to_owned(),
    }
}

fn compare(value: &Value, bound: &str) -> Option<Ordering> {
    let exact = match value {
        Value::F32(number) => return number.partial_cmp(&bound.parse().ok()?),
        Value::F64(number) => return number.partial_cmp(&bound.parse().ok()?),
        Value::Int(number) => Decimal::from(*number),
        Value::Decimal(number) => *number,
        _ => return None,
    };
    Some(exact.cmp(&exact_decimal(bound)?))
}
