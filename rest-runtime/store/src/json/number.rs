use rust_decimal::Decimal;

/// Reads decimal or scientific notation, without trailing zeros. None if `Decimal` would have to round it.
pub fn exact_decimal(text: &str) -> Option<Decimal> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = format!("{whole}{fraction}");
    if all.is_empty() || !all.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    let significant = all.trim_end_matches('0');
    if significant.is_empty() {
        return Some(Decimal::ZERO);
    }
    let power = exponent + whole.len() as i64 - significant.len() as i64;
    let shift = u32::try_from(power.unsigned_abs()).ok()?;
    let digits: i128 = significant.parse().ok()?;
    let digits = if mantissa.starts_with('-') { -digits } else { digits };
    let (digits, scale) = match power {
        0.. => (digits.checked_mul(10_i128.checked_pow(shift)?)?, 0),
        _ => (digits, shift),
    };
    Decimal::try_from_i128_with_scale(digits, scale).ok()
}

/// Whether two of JSON's numbers are equal, however many digits they have.
pub(super) fn same_number(a: &str, b: &str) -> bool {
    a == b || significant(a).is_some_and(|a| Some(a) == significant(b))
}

/// Whether it is negative, its digits from the first to the last that is not zero, and the place of the last.
fn significant(text: &str) -> Option<(bool, String, i64)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = format!("{whole}{fraction}");
    let digits = all.trim_end_matches('0');
    if digits.is_empty() {
        return Some((false, String::new(), 0));
    }
    let place = i64::from(exponent.parse::<i32>().ok()?) + whole.len() as i64 - digits.len() as i64;
    Some((mantissa.starts_with('-'), digits.trim_start_matches('0').to_owned(), place))
}

#[cfg(test)]
mod tests {
    use super::exact_decimal;

    #[test]
    fn reads_every_notation_exactly() {
        for (text, expected) in [
            ("0.10", "0.1"),
            ("-0.0", "0"),
            ("1e2", "100"),
            ("12500E-3", "12.5"),
            ("-.5", "-0.5"),
            ("9999999999.99", "9999999999.99"),
            ("1.000000000000000000000000000000000000000000", "1"),
        ] {
            assert_eq!(exact_decimal(text).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn refuses_what_it_would_round() {
        for text in ["", "-", ".", "1e", "1_0", "NaN", "1e999999999", "1e-29", "1e29", "1.2.3", "--1"] {
            assert_eq!(exact_decimal(text), None, "{text}");
        }
    }
}
