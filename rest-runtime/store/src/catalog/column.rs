use std::sync::Arc;

use super::spelling::Spelling;
use crate::model::{Digits, Kind, Value};

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// The name in quotes.
    pub sql: String,
    pub kind: Kind,
    pub nullable: bool,
    pub digits: Option<Digits>,
    pub fill: Fill,
    pub default: Option<fn() -> Value>,
    /// The field's name for errors. None where clients may not know of it.
    pub property: Option<String>,
    /// The database's own name for the type, where values must be cast to it.
    pub cast: Option<String>,
    pub max_length: Option<usize>,
    /// How many digits of a second a timestamp keeps.
    pub second_digits: u16,
    /// No field has it, and its values pass through us as text that only the dialect can read.
    pub is_packed: bool,
    /// That of new values.
    pub spelling: Spelling,
    /// If so, equal values may be stored as different texts, so no index can find them.
    pub has_many_spellings: bool,
    /// Whether the database keeps text that looks like a number as an integer or a float.
    pub turns_text_into_numbers: bool,
    /// For one that is `Fill::Serial`.
    pub numbering: Numbering,
    pub detour: Option<Arc<Detour>>,
    /// The name that its field says it had.
    pub renamed_from: Option<String>,
}

/// Where a serial id comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbering {
    /// The column has a default.
    ByTable,
    Sequence(&'static str),
    /// It is the largest so far and one more, which is safe only where one transaction writes at a time.
    AfterLargest,
}

/// A link's column holds another unique value of its target than the id. Statements translate between the two, so
/// that everything else sees only ids.
#[derive(Debug)]
pub struct Detour {
    /// A table `d` with the target's id as `rest_id`, and what links hold as `rest_stored`. Those names hide no other.
    pub(crate) pairs: String,
    /// The target's id, under that name.
    pub(crate) id: Column,
    /// Whether a target can lack the value.
    pub may_be_missing: bool,
    /// What a value that no target has is read as. Otherwise it would pass for no link.
    pub(crate) misfit: Option<&'static str>,
}

impl Detour {
    pub(crate) fn new(target: &str, id: &Column, referred: &str, may_be_missing: bool) -> Self {
        let (read, referred) = (id.of("d0"), quote(referred));
        let pairs = format!("(SELECT {read} AS rest_id, d0.{referred} AS rest_stored FROM {target} d0) d");
        Self {
            pairs,
            id: Column { sql: "rest_id".to_owned(), detour: None, ..id.clone() },
            may_be_missing,
            misfit: None,
        }
    }
}

/// Who gives a column its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fill {
    Program,
    /// The database, from a sequence.
    Serial,
    /// The database, unless a value is given.
    Default,
    /// The database, always.
    Generated,
}

impl Fill {
    /// Whether an INSERT may give a value.
    pub fn is_written(self) -> bool {
        self != Self::Generated
    }
}

pub fn quote(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        let name = name.into();
        Self {
            sql: quote(&name),
            name,
            kind,
            nullable: false,
            digits: None,
            fill: Fill::Program,
            default: None,
            property: None,
            cast: None,
            max_length: None,
            second_digits: 6,
            is_packed: false,
            spelling: Spelling::Own,
            has_many_spellings: false,
            turns_text_into_numbers: false,
            numbering: Numbering::ByTable,
            detour: None,
            renamed_from: None,
        }
    }

    /// One that no field has, of the database's type `cast`.
    pub fn packed(name: &str, cast: &str) -> Self {
        Self { cast: Some(cast.to_owned()), is_packed: true, ..Self::new(name, Kind::Text).optional() }
    }

    pub fn optional(self) -> Self {
        Self { nullable: true, ..self }
    }

    /// Its value in a table that a statement has named.
    #[inline]
    pub fn of(&self, alias: &str) -> String {
        self.read([alias, ".", &self.sql].concat())
    }

    /// The value that what is stored stands for.
    #[inline]
    pub fn read(&self, stored: String) -> String {
        let Some(detour) = &self.detour else { return stored };
        let id = format!("(SELECT d.rest_id FROM {} WHERE d.rest_stored = {stored})", detour.pairs);
        match detour.misfit {
            Some(misfit) => format!("coalesce({id}, CASE WHEN {stored} IS NOT NULL THEN {misfit} END)"),
            None => id,
        }
    }

    /// The reverse of [`Self::read`].
    pub fn stored(&self, value: String) -> String {
        match &self.detour {
            None => value,
            Some(detour) => format!("(SELECT d.rest_stored FROM {} WHERE d.rest_id = {value})", detour.pairs),
        }
    }

    /// Makes a value what the column will hold, or says why it cannot.
    #[inline]
    pub fn fit(&self, value: &mut Value) -> Result<(), String> {
        match (&*value, self.max_length) {
            (Value::Text(text), Some(max)) if text.chars().count() > max => {
                Err(format!("length must be at most {max}"))
            }
            _ if self.turns_text_into_numbers => value.storable(self.digits).and_then(|()| survive_as_number(value)),
            _ => value.storable(self.digits),
        }
    }
}

fn survive_as_number(value: &Value) -> Result<(), String> {
    /// So many come back from a float.
    const DIGITS: usize = 15;
    let text = match value {
        Value::Decimal(number) => number.normalize().to_string().into(),
        Value::Text(_) | Value::Json(_) => value.to_text(),
        _ => return Ok(()),
    };
    let has_only_signs_of_a_number = text.trim().bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    let is_number = has_only_signs_of_a_number && text.trim().parse::<f64>().is_ok();
    if !is_number || text.parse::<i64>().is_ok_and(|number| number.to_string() == text) {
        return Ok(());
    }
    let digits = text.replace(['-', '.'], "").trim_matches('0').len();
    let comes_back = text.parse::<f64>().is_ok_and(|number| number.to_string() == text);
    match value {
        _ if comes_back && digits <= DIGITS => Ok(()),
        Value::Text(_) => Err("must not look like a number, which its column would spell in another way".to_owned()),
        _ => Err(format!("must have at most {DIGITS} digits, since its column keeps a float")),
    }
}

/// For a name that may have its schema before a dot.
pub fn quote_path(path: &str) -> String {
    path.splitn(2, '.').map(quote).collect::<Vec<_>>().join(".")
}
