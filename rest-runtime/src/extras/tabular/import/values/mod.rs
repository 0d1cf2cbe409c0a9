//! Cells as people write them, turned into the JSON that their fields take.

mod dates;
mod links;
mod numbers;

use chrono::FixedOffset;
pub(super) use dates::{DateOrder, parse_offset};
pub(super) use numbers::DecimalMark;
use rest_store::{
    json::{Json, exact_decimal},
    model::{FieldModel, Kind},
};
use rust_decimal::Decimal;

use self::{dates::DateStyle, numbers::NumberStyle};
use super::{file::Cell, options::Options};
use crate::{RestError, extras::tabular::apostrophe, http::Exchange};

/// Reads one column, by what its cells together say about their spelling.
pub(super) struct ColumnReader {
    field: &'static FieldModel,
    style: Style,
    utc_offset: Option<FixedOffset>,
}

enum Style {
    Numbers(NumberStyle),
    Dates(DateStyle),
    Other,
}

impl ColumnReader {
    pub(super) fn new<'a>(
        field: &'static FieldModel,
        options: &Options,
        cells: impl Iterator<Item = &'a Cell>,
    ) -> Self {
        let texts = cells.filter_map(|cell| match cell {
            Cell::Text(text) => Some(apostrophe::unmark(text)),
            _ => None,
        });
        let style = match field.kind {
            Kind::I16 | Kind::I32 | Kind::I64 | Kind::F32 | Kind::F64 | Kind::Decimal => {
                Style::Numbers(NumberStyle::of(options.decimal_mark, texts))
            }
            Kind::Date | Kind::Timestamp | Kind::LocalTimestamp => {
                Style::Dates(DateStyle::of(options.date_order, texts))
            }
            _ => Style::Other,
        };
        Self { field, style, utc_offset: options.utc_offset }
    }

    /// The error never holds the value, which may be a secret.
    pub(super) fn read(&self, cell: &Cell, exchange: &Exchange) -> Result<Json, String> {
        let kind = self.field.kind;
        match (cell, &self.style) {
            (Cell::Fault(why), _) => Err((*why).to_owned()),
            (Cell::Number(number), Style::Numbers(_)) => numbers::stored(*number, self.field).map(Json::Number),
            (Cell::Number(_), Style::Dates(_)) => Err("is a number: format the cell as a date".to_owned()),
            (Cell::Number(number), Style::Other) => self.read_other(&numbers::stored(*number, self.field)?, exchange),
            (Cell::Text(text), Style::Numbers(style)) => style.read(apostrophe::unmark(text), kind).map(Json::Number),
            (Cell::Text(text), Style::Dates(style)) => style.read(text, kind, self.utc_offset).map(Json::String),
            (Cell::Text(text), Style::Other) => self.read_other(apostrophe::unmark(text), exchange),
        }
    }

    /// The value of a cell in a column of numbers.
    pub(super) fn amount(&self, cell: &Cell) -> Option<Decimal> {
        let digits = match (cell, &self.style) {
            (Cell::Number(number), Style::Numbers(_)) => numbers::stored(*number, self.field),
            (Cell::Text(text), Style::Numbers(style)) => style.read(text, self.field.kind),
            _ => return None,
        };
        exact_decimal(&digits.ok()?)
    }

    fn read_other(&self, text: &str, exchange: &Exchange) -> Result<Json, String> {
        let json = || {
            let parsed = exchange.settings().limits.parse_json(text.as_bytes());
            let why = |error: RestError| match self.field.is_shown() {
                true => error.detail().replacen("the body ", "", 1),
                false => "is not valid JSON within the limits of a body".to_owned(),
            };
            parsed.map_err(why)
        };
        match self.field.kind {
            Kind::Bool => {
                truth(text).map(Json::Bool).ok_or_else(|| "must be true or false, yes or no, or 1 or 0".to_owned())
            }
            Kind::Enum(names) => Ok(Json::String(variant(names, text).to_owned())),
            Kind::Time => {
                Ok(Json::String(dates::time_of_day(text).map_or_else(|| text.to_owned(), |time| time.to_string())))
            }
            Kind::Json | Kind::List(_) | Kind::Part(_) => json(),
            Kind::Link(target) | Kind::LinkBack(target) => Ok(links::one(&exchange.base_url, target(), text)),
            Kind::Links(target) => {
                let most = exchange.settings().limits.links;
                Ok(links::many(&exchange.base_url, target(), text, most))
            }
            _ => Ok(Json::String(text.to_owned())),
        }
    }
}

/// Spreadsheets write TRUE and FALSE in their user's language.
fn truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" | "on" | "wahr" | "ja" | "vrai" | "oui" | "verdadero" | "sí"
        | "vero" | "verdadeiro" | "waar" => Some(true),
        "false" | "f" | "no" | "n" | "0" | "0.0" | "off" | "falsch" | "nein" | "faux" | "non" | "falso" | "onwaar" => {
            Some(false)
        }
        _ => None,
    }
}

/// The one name that the text spells in any case or spacing, or else the text, which is then refused.
fn variant<'a>(names: &[&'a str], text: &'a str) -> &'a str {
    let loose = |text: &str| text.to_lowercase().replace([' ', '_', '-'], "");
    let spelling = loose(text);
    let mut fitting = names.iter().filter(|name| loose(name) == spelling);
    fitting.next().filter(|_| fitting.next().is_none()).map_or(text, |name| name)
}

/// The one answer that all of a column's clear cells give.
fn agreed<T: PartialEq>(mut evidence: impl Iterator<Item = T>) -> Option<T> {
    evidence.next().filter(|first| evidence.all(|other| other == *first))
}
