//! Dates and times in their common spellings.

use std::sync::LazyLock;

use chrono::{FixedOffset, Month, NaiveDate, NaiveTime, Weekday};
use regex::Regex;
use rest_store::model::{Kind, Value};

use super::agreed;

/// The first of the hundred years that a year of two digits can be, as in Excel.
const FIRST_SHORT_YEAR: u32 = 1930;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::extras::tabular::import) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// How a column writes its dates.
pub(super) struct DateStyle {
    /// The client's word, which holds for every date that does not start with its whole year.
    named: Option<DateOrder>,
    /// What the clear cells agree on, which settles the others.
    shown: Option<DateOrder>,
}

impl DateStyle {
    pub(super) fn of<'a>(named: Option<DateOrder>, texts: impl Iterator<Item = &'a str>) -> Self {
        let order = |text| {
            let day = Day::split(split_clock(text)?.0).filter(|day| day.named_month.is_none())?;
            match (day.read(DateOrder::Dmy), day.read(DateOrder::Mdy)) {
                _ if day.starts_with_year() || day.has_short_year() => None,
                (Some(_), None) => Some(DateOrder::Dmy),
                (None, Some(_)) => Some(DateOrder::Mdy),
                _ => None,
            }
        };
        Self { named, shown: agreed(texts.filter_map(order)) }
    }

    /// Gives a date or timestamp as JSON writes it.
    pub(super) fn read(&self, text: &str, kind: Kind, utc_offset: Option<FixedOffset>) -> Result<String, String> {
        let expected = || format!("must be {}", kind.expectation());
        let (day, time, offset) = split_clock(text).ok_or_else(expected)?;
        let date = self.date(&Day::split(day).ok_or_else(expected)?)?;
        let moment = date.ok_or_else(expected)?.and_time(time);
        let value = match (kind, offset) {
            (Kind::Date, _) if time == NaiveTime::MIN => Value::Date(moment.date()),
            (Kind::Date, _) => return Err("must be a date without a time of day".to_owned()),
            (Kind::Timestamp, _) => {
                let offset = offset.or(utc_offset).ok_or(
                    "does not say its offset from UTC: add one, or give a parameter such as `utcOffset=Z` or \
                     `utcOffset=-05:00`",
                )?;
                Value::Timestamp(moment.and_local_timezone(offset).single().ok_or_else(expected)?.to_utc())
            }
            (_, None) => Value::LocalTimestamp(moment),
            (_, Some(_)) => return Err(expected()),
        };
        Ok(value.to_text().into_owned())
    }

    fn date(&self, day: &Day<'_>) -> Result<Option<NaiveDate>, String> {
        if day.starts_with_year() {
            return Ok(day.read(DateOrder::Ymd));
        }
        if let Some(order) = self.named {
            return Ok(day.read(order));
        }
        if day.has_short_year() {
            return Err(format!(
                "has a year of two digits: write all four, or give the parameter `dateOrder=dmy`, `mdy` or `ymd` to \
                 have it read as one from {FIRST_SHORT_YEAR} to {}",
                FIRST_SHORT_YEAR + 99
            ));
        }
        match (day.read(DateOrder::Dmy), day.read(DateOrder::Mdy), self.shown) {
            (Some(one), Some(other), None) if one != other => Err("could have its day or its month first, and its \
                column does not show which: give the parameter `dateOrder=dmy` or `dateOrder=mdy`"
                .to_owned()),
            (Some(_), Some(_), Some(order)) => Ok(day.read(order)),
            (one, other, _) => Ok(one.or(other)),
        }
    }
}

/// A date's three parts, in the order of their writing.
struct Day<'a> {
    parts: [&'a str; 3],
    /// The place and number of a month that is a word.
    named_month: Option<(usize, u32)>,
}

impl<'a> Day<'a> {
    fn split(text: &'a str) -> Option<Self> {
        if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(Self { parts: [&text[..4], &text[4..6], &text[6..]], named_month: None });
        }
        let words = text.split(|each: char| each.is_whitespace() || "-/.,年月日".contains(each));
        let words = words.filter(|word| !word.is_empty() && *word != "of" && word.parse::<Weekday>().is_err());
        let without_ordinal = |word: &'a str| {
            let number = ["st", "nd", "rd", "th"].iter().find_map(|ending| word.strip_suffix(ending));
            number.filter(|number| number.parse::<u8>().is_ok()).unwrap_or(word)
        };
        let parts: [&str; 3] = words.map(without_ordinal).take(4).collect::<Vec<_>>().try_into().ok()?;
        let month =
            |word: &str| if word.eq_ignore_ascii_case("sept") { Some(Month::September) } else { word.parse().ok() };
        let named_month =
            parts.iter().enumerate().find_map(|(place, word)| Some((place, month(word)?.number_from_month())));
        let numbers = parts.iter().filter(|part| part.bytes().all(|byte| byte.is_ascii_digit())).count();
        (numbers + usize::from(named_month.is_some()) == 3).then_some(Self { parts, named_month })
    }

    fn starts_with_year(&self) -> bool {
        self.parts[0].len() == 4 && self.named_month.is_none_or(|(place, _)| place != 0)
    }

    fn has_short_year(&self) -> bool {
        self.parts[2].len() == 2
    }

    fn read(&self, order: DateOrder) -> Option<NaiveDate> {
        let (year, month, day) = match (order, self.named_month) {
            (_, Some((0, _))) | (DateOrder::Mdy, None) => (2, 0, 1),
            (DateOrder::Ymd, Some(_)) if self.parts[2].len() == 4 => (2, 1, 0),
            (DateOrder::Ymd, _) => (0, 1, 2),
            (DateOrder::Dmy, _) | (DateOrder::Mdy, Some(_)) => (2, 1, 0),
        };
        let number = |place: usize| match self.named_month {
            Some((named, number)) if named == place => Some(number).filter(|_| place == month),
            _ => self.parts[place].parse::<u32>().ok(),
        };
        let year = match self.parts[year].len() {
            2 => FIRST_SHORT_YEAR + (number(year)? + 100 - FIRST_SHORT_YEAR % 100) % 100,
            4 => number(year)?,
            _ => return None,
        };
        NaiveDate::from_ymd_opt(year as i32, number(month)?, number(day)?)
    }
}

/// What comes before the time of day, that time or else midnight, and its offset.
fn split_clock(text: &str) -> Option<(&str, NaiveTime, Option<FixedOffset>)> {
    static CLOCK: LazyLock<Regex> = LazyLock::new(|| {
        let clock = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)?";
        Regex::new(&format!(r"(?i)(?:^|T|\s+at\s+|\s){clock}\s*(?:([ap])\.?m\.?)?\s*(\S*)$")).expect("a valid pattern")
    });
    let Some(found) = text.contains(':').then(|| CLOCK.captures(text)).flatten() else {
        return Some((text, NaiveTime::MIN, None));
    };
    let group = |index: usize| found.get(index).map_or("", |group| group.as_str());
    let number = |index: usize| group(index).parse::<u32>().unwrap_or(0);
    let hour = match (group(5), number(1)) {
        ("", hour) => hour,
        (half, hour @ 1..=12) => hour % 12 + if half.eq_ignore_ascii_case("p") { 12 } else { 0 },
        _ => return None,
    };
    let time = NaiveTime::from_hms_nano_opt(hour, number(2), number(3), format!("{:0<9}", group(4)).parse().ok()?)?;
    let offset = if group(6).is_empty() { None } else { Some(parse_offset(group(6))?) };
    Some((&text[..found.get(0)?.start()], time, offset))
}

pub(super) fn time_of_day(text: &str) -> Option<NaiveTime> {
    match split_clock(text)? {
        ("", time, None) if !text.is_empty() => Some(time),
        _ => None,
    }
}

pub(in crate::extras::tabular::import) fn parse_offset(text: &str) -> Option<FixedOffset> {
    let text = text.to_ascii_uppercase();
    match text.strip_prefix("UTC").or(text.strip_prefix("GMT")).unwrap_or(&text) {
        "" | "Z" => FixedOffset::east_opt(0),
        hours if hours.len() == 3 => format!("{hours}:00").parse().ok(),
        offset if offset.replace(':', "").len() == 5 => offset.parse().ok(),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(kind: Kind, named: Option<DateOrder>, texts: &[&str]) -> Result<String, String> {
        DateStyle::of(named, texts.iter().copied()).read(texts[0], kind, None)
    }

    #[test]
    fn a_clear_date_needs_no_column() {
        for text in [
            "2026-01-31",
            "2026/1/31",
            "20260131",
            "31.01.2026",
            "1/31/2026",
            "31-Jan-2026",
            "Saturday, January 31st, 2026",
            "2026-01-31 00:00:00",
            "1/31/2026 12:00 AM",
            "2026年1月31日",
        ] {
            assert_eq!(first(Kind::Date, None, &[text]).as_deref(), Ok("2026-01-31"), "{text}");
        }
    }

    #[test]
    fn an_unclear_date_is_settled_by_its_column_or_by_the_client() {
        assert_eq!(first(Kind::Date, None, &["03/04/2026", "13/04/2026"]).unwrap(), "2026-04-03");
        assert_eq!(first(Kind::Date, None, &["03/04/2026", "04/13/2026"]).unwrap(), "2026-03-04");
        assert_eq!(first(Kind::Date, Some(DateOrder::Ymd), &["29/04/03"]).unwrap(), "2029-04-03");
        assert_eq!(first(Kind::Date, Some(DateOrder::Dmy), &["3-Apr-30"]).unwrap(), "1930-04-03");
        for column in [&["03/04/2026", "2026-04-13"][..], &["03/04/2026", "13/04/2026", "04/13/2026"], &["13/04/26"]] {
            assert!(first(Kind::Date, None, column).unwrap_err().contains("dateOrder"), "{column:?}");
        }
    }

    #[test]
    fn a_timestamp_keeps_its_offset_and_fraction() {
        for text in ["2026-01-31T13:45:00.25+01:00", "31.1.2026 12:45:00,25 UTC", "Jan 31, 2026 at 7:45:00.25 am -05"] {
            assert_eq!(first(Kind::Timestamp, None, &[text]).as_deref(), Ok("2026-01-31T12:45:00.250Z"), "{text}");
        }
        assert!(first(Kind::Timestamp, None, &["2026-01-31 13:45"]).unwrap_err().contains("utcOffset"));
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for text in ["2026-02-30", "46053", "Jan 2026", "1/2/3", "2026-01-31 13:45", "2026-01-31 25:00", "12:00", "é"]
        {
            assert!(first(Kind::Date, None, &[text]).is_err(), "{text}");
        }
    }
}
