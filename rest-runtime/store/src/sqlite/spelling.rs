//! Timestamps, UUIDs and booleans as other programs write them. SQLite has no type for any of them.
//!
//! Start-up looks at a column's first and last values. New ones are spelt like those. Where one value can have several
//! spellings, statements compare what a function of ours makes of them.

use chrono::{NaiveDateTime, NaiveTime, SubsecRound, Timelike};

use super::codec::storage_form;
use crate::{
    catalog::{Column, Fraction, Spelling, Table},
    dialect::{FoundColumn, Relation, Statement, stored},
    model::{Kind, Value},
};

/// At each end of a table.
const ROWS_LOOKED_AT: usize = 10_000;
const VALUES_TAKEN: usize = 200;

/// For each kind that can be spelt in several ways, the function that gives one text for each value.
pub(super) const FUNCTIONS: [(&str, Kind); 4] =
    [("rest_moment", Kind::Timestamp), ("rest_time", Kind::Time), ("rest_uuid", Kind::Uuid), ("rest_flag", Kind::Bool)];

pub(super) fn function_for(kind: Kind) -> Option<&'static str> {
    let kind = if matches!(kind, Kind::LocalTimestamp) { Kind::Timestamp } else { kind };
    FUNCTIONS.iter().find(|(_, own)| own.same_as(kind)).map(|(name, _)| *name)
}

/// It sorts as the value does. What cannot be read stays as it is, so that its row is met and reported.
pub(super) fn normalized(kind: Kind, text: String) -> String {
    match stored::from_text(kind, &text) {
        Ok(Value::Timestamp(moment)) => moment.naive_utc().trunc_subsecs(6).to_string(),
        Ok(value) => value.into_text(),
        Err(_) => text,
    }
}

pub(super) fn sample(table: &Table, column: &Column, found: &FoundColumn) -> Option<Statement> {
    // A view may be slow, and only a UUID, which rows are found by, is worth that.
    let is_only_read = found.relation == Relation::View { takes_writes: false };
    function_for(column.kind).filter(|_| !is_only_read || matches!(column.kind, Kind::Uuid))?;
    let end = |order: &&str| {
        let rows = format!("SELECT t.{} AS v FROM {} t {order} LIMIT {ROWS_LOOKED_AT}", column.sql, table.sql);
        format!("SELECT * FROM (SELECT v FROM ({rows}) WHERE typeof(v) IN ('text', 'integer') LIMIT {VALUES_TAKEN})")
    };
    let orders = if table.habits.has_row_handles { &["ORDER BY _rowid_", "ORDER BY _rowid_ DESC"][..] } else { &[""] };
    Some(Statement::plain(orders.iter().map(end).collect::<Vec<_>>().join(" UNION ALL ")).returning([Kind::Text]))
}

pub(super) fn learn(column: &mut Column, found: &FoundColumn, sample: &[String]) {
    let kind = column.kind;
    let is_foreign =
        |text: &&str| stored::from_text(kind, text).is_ok_and(|value| storage_form(kind, value).to_text() != *text);
    let foreign: Vec<&str> = sample.iter().map(String::as_str).filter(is_foreign).collect();
    // Rows that are yet to come, or that were not looked at, may be spelt in any way.
    let may_be_foreign = |own_type: &str| {
        let default = found.default.to_uppercase();
        found.family != own_type || found.is_in_view() || default.contains("CURRENT_") || default.contains('(')
    };
    (column.spelling, column.has_many_spellings) = match (kind, foreign.first()) {
        (Kind::Timestamp | Kind::LocalTimestamp, Some(first)) => (of_moments(first, &foreign), true),
        (Kind::Timestamp | Kind::LocalTimestamp, None) => (Spelling::Own, may_be_foreign("TIMESTAMP")),
        (Kind::Time, Some(first)) => {
            (Spelling::Time { is_dated: first.starts_with(stored::RAILS_DATE), fraction: fraction(&foreign) }, true)
        }
        (Kind::Time, None) => (Spelling::Own, may_be_foreign("TIME")),
        (Kind::Uuid, Some(_)) => of_uuids(sample, &foreign),
        (Kind::Uuid, None) if sample.is_empty() && found.max_length() == Some(32) => {
            (Spelling::Uuid { has_hyphens: false, is_upper_case: false }, false)
        }
        (Kind::Bool, Some(first)) => (of_flag(first), true),
        (Kind::Bool, None) if found.default.starts_with('\'') => (of_flag(found.default.trim_matches('\'')), true),
        (Kind::Bool, None) => (Spelling::Own, found.is_in_view()),
        _ => return,
    };
}

fn fraction(texts: &[&str]) -> Fraction {
    let digits =
        |text: &&str| text.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
    Fraction {
        digits: texts.iter().map(digits).max().unwrap_or(0),
        is_always_there: texts.iter().all(|text| digits(text) > 0),
    }
}

fn of_moments(first: &str, all: &[&str]) -> Spelling {
    let zone = stored::split_zone(first).1;
    let zone = ["", "Z", " +00:00", " UTC", "+00"].into_iter().find(|known| *known == zone).unwrap_or("+00:00");
    Spelling::Moment {
        separator: if first.get(10..11) == Some("T") { 'T' } else { ' ' },
        fraction: fraction(all),
        zone,
    }
}

/// Where all are spelt alike, a value is looked for in that spelling, and so by index.
fn of_uuids(all: &[String], foreign: &[&str]) -> (Spelling, bool) {
    let is_upper_case = foreign.iter().any(|text| text.contains(|letter: char| letter.is_ascii_uppercase()));
    let spelling = Spelling::Uuid { has_hyphens: foreign[0].contains('-'), is_upper_case };
    let differs =
        |text: &String| stored::from_text(Kind::Uuid, text).is_ok_and(|id| spelt(spelling, id).to_text() != **text);
    (spelling, all.iter().any(differs))
}

fn of_flag(text: &str) -> Spelling {
    let known = [["f", "t"], ["F", "T"], ["false", "true"], ["False", "True"], ["FALSE", "TRUE"]];
    known.into_iter().find(|words| words.contains(&text)).map_or(Spelling::Own, Spelling::Words)
}

/// A value as a column of this spelling holds it, if that is not as we would.
pub(super) fn spelt(spelling: Spelling, value: Value) -> Value {
    let clock = |time: NaiveTime, fraction: Fraction| {
        format!("{}{}", time.trunc_subsecs(0), written(fraction, time.nanosecond()))
    };
    let moment: Option<NaiveDateTime> = value.as_moment().map(|moment| moment.naive_utc());
    Value::Text(match (spelling, &value, moment) {
        (Spelling::Moment { separator, fraction, zone }, _, Some(moment)) => {
            format!("{}{separator}{}{zone}", moment.date(), clock(moment.time(), fraction))
        }
        (Spelling::Time { is_dated, fraction }, Value::Time(time), _) => {
            format!("{}{}", if is_dated { stored::RAILS_DATE } else { "" }, clock(*time, fraction))
        }
        (Spelling::Uuid { has_hyphens, is_upper_case }, Value::Uuid(id), _) => {
            let text = if has_hyphens { id.to_string() } else { id.simple().to_string() };
            if is_upper_case { text.to_uppercase() } else { text }
        }
        (Spelling::Words(words), Value::Bool(flag), _) => words[usize::from(*flag)].to_owned(),
        _ => return value,
    })
}

/// With its point. It has more digits than the column's others where it needs them.
fn written(fraction: Fraction, nanoseconds: u32) -> String {
    let all = format!("{nanoseconds:09}");
    let needed = all.trim_end_matches('0').len();
    if needed == 0 && !fraction.is_always_there {
        return String::new();
    }
    let digits = if needed <= fraction.digits { fraction.digits.min(all.len()) } else { needed.max(6) };
    format!(".{}", &all[..digits])
}
