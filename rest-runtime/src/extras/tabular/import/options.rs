//! What the client says about its file.

use chrono::FixedOffset;
use encoding_rs::Encoding;
use serde_json::{Value as Json, json};

use super::values::{DateOrder, DecimalMark, parse_offset};
use crate::{RestError, RestResult, http::Exchange};

const ON_ERROR: [(&str, bool); 2] = [("abort", false), ("skip", true)];
const UNKNOWN_COLUMNS: [(&str, bool); 2] = [("refuse", false), ("ignore", true)];
const DATE_ORDERS: [(&str, DateOrder); 3] = [("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy), ("ymd", DateOrder::Ymd)];
const DECIMAL_MARKS: [(&str, DecimalMark); 2] = [("point", DecimalMark::Point), ("comma", DecimalMark::Comma)];

#[derive(Clone, Default)]
pub(super) struct Options {
    pub(super) skips_bad_rows: bool,
    pub(super) is_dry_run: bool,
    pub(super) ignores_unknown_columns: bool,
    pub(super) sheet: Option<String>,
    pub(super) date_order: Option<DateOrder>,
    pub(super) decimal_mark: Option<DecimalMark>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) utc_offset: Option<FixedOffset>,
}

impl Options {
    pub(super) fn read(exchange: &Exchange) -> RestResult<Self> {
        exchange.allow_parameters(&[
            "onError",
            "dryRun",
            "unknownColumns",
            "sheet",
            "dateOrder",
            "decimal",
            "encoding",
            "utcOffset",
        ])?;
        let encoding = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        // A plus sign that was not percent-encoded arrives as a space.
        let offset = |text: &str| parse_offset(&text.replace(' ', "+"));
        Ok(Self {
            skips_bad_rows: choice(exchange, "onError", &ON_ERROR)?.unwrap_or(false),
            is_dry_run: exchange.params.flag("dryRun")?.unwrap_or(false),
            ignores_unknown_columns: choice(exchange, "unknownColumns", &UNKNOWN_COLUMNS)?
                .unwrap_or(exchange.settings().lenient),
            sheet: exchange.params.one("sheet")?.map(str::to_owned),
            date_order: choice(exchange, "dateOrder", &DATE_ORDERS)?,
            decimal_mark: choice(exchange, "decimal", &DECIMAL_MARKS)?,
            encoding: parsed(exchange, "encoding", "an encoding such as utf-8 or windows-1250", encoding)?,
            utc_offset: parsed(exchange, "utcOffset", "Z or an offset such as -05:00", offset)?,
        })
    }

    /// The parameters in OpenAPI.
    pub(super) fn describe() -> Vec<Json> {
        fn one_of<T>(choices: &[(&str, T)]) -> Json {
            json!({ "type": "string", "enum": names(choices) })
        }
        let text = || json!({ "type": "string" });
        let parameters = [
            ("onError", one_of(&ON_ERROR), "Whether a bad row undoes all, or is skipped."),
            ("dryRun", json!({ "type": "boolean" }), "Reports what would happen, and writes nothing."),
            ("unknownColumns", one_of(&UNKNOWN_COLUMNS), "What to do with a column that names no field."),
            ("sheet", text(), "The name of an Excel sheet, or its number from 1."),
            ("dateOrder", one_of(&DATE_ORDERS), "How to read a date such as 03/04/2026."),
            ("decimal", one_of(&DECIMAL_MARKS), "The mark before a number's fraction."),
            ("encoding", text(), "The encoding of a CSV file without a byte-order mark."),
            ("utcOffset", text(), "The offset of timestamps that have none, such as Z or -05:00."),
        ];
        let describe = |(name, schema, about): (&str, Json, &str)| {
            json!({
                "name": name,
                "in": "query",
                "schema": schema,
                "description": about,
            })
        };
        parameters.into_iter().map(describe).collect()
    }
}

fn names<'a, T>(choices: &[(&'a str, T)]) -> Vec<&'a str> {
    choices.iter().map(|(name, _)| *name).collect()
}

fn choice<T: Copy>(exchange: &Exchange, name: &str, choices: &[(&str, T)]) -> RestResult<Option<T>> {
    let find = |text: &str| choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|(_, value)| *value);
    parsed(exchange, name, &format!("one of {}", names(choices).join(", ")), find)
}

fn parsed<T>(
    exchange: &Exchange,
    name: &str,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> RestResult<Option<T>> {
    let invalid = || {
        RestError::bad_request(format!("the parameter `{name}` must be {expected}"))
            .with_code("invalid_parameter")
            .with_argument("name", name)
    };
    exchange.params.one(name)?.map(|text| parse(text).ok_or_else(invalid)).transpose()
}
