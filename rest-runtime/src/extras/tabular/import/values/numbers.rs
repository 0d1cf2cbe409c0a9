//! Numbers with either decimal mark, thousands separators and a currency sign. Their digits stay text throughout.

use rest_store::model::{FieldModel, Kind};

use super::agreed;
use crate::extras::tabular::{SPREADSHEET_DIGITS, reads_two_ways};

const CURRENCY_SIGNS: [char; 5] = ['$', '€', '£', '¥', '₹'];
/// Besides the point or the comma.
const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::extras::tabular::import) enum DecimalMark {
    Point,
    Comma,
}

/// How a column writes its numbers.
pub(super) struct NumberStyle {
    /// The client's word, which holds for every cell.
    named: Option<DecimalMark>,
    /// What the clear cells agree on, which settles the others.
    shown: Option<DecimalMark>,
    has_one_currency: bool,
}

impl NumberStyle {
    pub(super) fn of<'a>(named: Option<DecimalMark>, texts: impl Iterator<Item = &'a str>) -> Self {
        let numbers: Vec<Written<'_>> = texts.map(Written::split).collect();
        let mark = |number: &Written<'_>| match (number.read(DecimalMark::Point), number.read(DecimalMark::Comma)) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        };
        let has_one_currency = agreed(numbers.iter().filter_map(|number| number.currency)).is_some();
        Self { named, shown: agreed(numbers.iter().filter_map(mark)), has_one_currency }
    }

    /// Gives the number as JSON writes it.
    pub(super) fn read(&self, text: &str, kind: Kind) -> Result<String, String> {
        let number = Written::split(text);
        if number.currency.is_some() && !self.has_one_currency {
            return Err("is in a column with several currencies".to_owned());
        }
        let mark = self.named.or(self.shown.filter(|_| number.is_unclear()));
        let plain = match mark {
            Some(mark) => number.read(mark),
            None if number.is_unclear() => {
                return Err(
                    "could be a fraction or thousands, and its column does not show which: give the parameter \
                            `decimal=point` or `decimal=comma`"
                        .to_owned(),
                );
            }
            None => number.read(DecimalMark::Point).or_else(|| number.read(DecimalMark::Comma)),
        };
        match (plain, self.named) {
            (Some(_), _) if kind.is_integer() && number.drops_digits() => {
                Err("has lost digits to an exponent: format the column as text or as a plain number".to_owned())
            }
            (Some(plain), _) => Ok(plain),
            (None, Some(DecimalMark::Point)) => Err("must be a number with a decimal point, such as 1234.5".to_owned()),
            (None, Some(DecimalMark::Comma)) => Err("must be a number with a decimal comma, such as 1234,5".to_owned()),
            (None, None) => Err("must be a number".to_owned()),
        }
    }
}

/// A number, taken apart as far as both decimal marks agree.
struct Written<'a> {
    is_negative: bool,
    currency: Option<char>,
    digits: &'a str,
    exponent: Option<i16>,
}

impl<'a> Written<'a> {
    fn split(text: &'a str) -> Self {
        let mut currency = None;
        let mut without_currency = |text: &'a str| {
            let rest = text.strip_prefix(CURRENCY_SIGNS).or_else(|| text.strip_suffix(CURRENCY_SIGNS));
            let Some(rest) = rest.filter(|_| currency.is_none()) else { return text };
            currency = text.chars().find(|each| CURRENCY_SIGNS.contains(each));
            rest.trim()
        };
        let text = without_currency(text);
        let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let negated = in_brackets.or_else(|| text.strip_prefix(['-', '−'])).or_else(|| text.strip_suffix('-'));
        let unsigned = without_currency(negated.or_else(|| text.strip_prefix('+')).unwrap_or(text).trim());
        let scientific =
            unsigned.split_once(['e', 'E']).and_then(|(digits, power)| Some((digits, Some(power.parse().ok()?))));
        let (digits, exponent) = scientific.unwrap_or((unsigned, None));
        Self { is_negative: negated.is_some(), currency, digits, exponent }
    }

    fn is_unclear(&self) -> bool {
        self.exponent.is_none() && reads_two_ways(self.digits)
    }

    /// A spreadsheet saves 9781234567897 as 9.78123E+12.
    fn drops_digits(&self) -> bool {
        let places = self.digits.split_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len());
        self.exponent.is_some_and(|power| usize::try_from(power).is_ok_and(|power| power > places))
    }

    fn read(&self, mark: DecimalMark) -> Option<String> {
        let (point, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
        let (whole, fraction) = self.digits.split_once(point).unwrap_or((self.digits, ""));
        let separator = whole.chars().find(|each| *each == thousands || GROUP_SEPARATORS.contains(each));
        let whole = match separator {
            Some(separator) if self.exponent.is_none() && is_grouped(whole, separator) => whole.replace(separator, ""),
            _ => whole.to_owned(),
        };
        let mut all = whole.bytes().chain(fraction.bytes()).peekable();
        if all.peek().is_none() || !all.all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let whole = Some(whole.trim_start_matches('0')).filter(|digits| !digits.is_empty()).unwrap_or("0");
        let (sign, point) = (if self.is_negative { "-" } else { "" }, if fraction.is_empty() { "" } else { "." });
        let exponent = self.exponent.map(|power| format!("e{power}")).unwrap_or_default();
        Some(format!("{sign}{whole}{point}{fraction}{exponent}"))
    }
}

/// In threes, or as in India in twos before the last three.
fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.split(separator).map(str::len);
    let (first, last) = (groups.next().unwrap_or(0), groups.next_back());
    let middle_is = |size| groups.clone().all(|length| length == size);
    !whole.starts_with('0') && (1..=3).contains(&first) && last == Some(3) && (middle_is(3) || middle_is(2))
}

/// The digits of a number in an Excel file. Unless its field is a float, they are the 15 that Excel shows, so that a
/// formula's 0.30000000000000004 is 0.3.
pub(super) fn stored(number: f64, field: &FieldModel) -> Result<String, String> {
    if !number.is_finite() {
        return Err("must be a finite number".to_owned());
    }
    if matches!(field.kind, Kind::F32 | Kind::F64) {
        return Ok(format!("{number:?}"));
    }
    let shown: f64 = format!("{number:.*e}", SPREADSHEET_DIGITS - 1).parse().unwrap_or(number);
    let places = field.digits.map_or(2, |digits| digits.scale as i32);
    let reaches = |digits: i32| number.abs() >= 10_f64.powi(digits);
    if reaches(SPREADSHEET_DIGITS as i32) || (shown != number && reaches(SPREADSHEET_DIGITS as i32 - places)) {
        return Err(format!("has more than the {SPREADSHEET_DIGITS} digits that Excel keeps: format the cell as text"));
    }
    Ok(shown.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(texts: &[&str]) -> Vec<Result<String, String>> {
        let style = NumberStyle::of(None, texts.iter().copied());
        texts.iter().map(|text| style.read(text, Kind::Decimal)).collect()
    }

    #[test]
    fn a_clear_number_needs_no_column() {
        for (text, expected) in [
            ("12,50", "12.50"),
            ("0,125", "0.125"),
            ("1234.567", "1234.567"),
            ("1.234,5", "1234.5"),
            ("1,234,567", "1234567"),
            ("12,34,567.8", "1234567.8"),
            ("1\u{202f}234,567", "1234.567"),
            ("1'234.5", "1234.5"),
            ("($1,234.50)", "-1234.50"),
            ("-12,50 €", "-12.50"),
            ("−.5", "-0.5"),
            ("7-", "-7"),
            ("+007", "7"),
            ("1,234E-2", "1.234e-2"),
        ] {
            assert_eq!(column(&[text]), [Ok(expected.to_owned())], "{text}");
        }
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in ["-", ".", "1,2,3", "1.2.3", "12 34", "1,234.567,8", "5%", "--1", "$1€", "NaN", "1e", "e5", "١٢"]
        {
            assert_eq!(column(&[text]), [Err("must be a number".to_owned())], "{text}");
        }
    }

    #[test]
    fn only_a_column_that_agrees_settles_an_unclear_number() {
        assert_eq!(column(&["1,234", "0.5"])[0].as_deref(), Ok("1234"));
        assert_eq!(column(&["1,234", "0,5"])[0].as_deref(), Ok("1.234"));
        for others in [["7", "8"], ["0.5", "0,5"]] {
            assert!(column(&["1,234", others[0], others[1]])[0].as_ref().unwrap_err().contains("decimal=comma"));
        }
    }
}
