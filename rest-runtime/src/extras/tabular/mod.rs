//! Rows as CSV and Excel files, in and out.

mod apostrophe;
mod chosen;
#[cfg(feature = "export")]
mod export;
#[cfg(feature = "import")]
mod import;

#[cfg(feature = "export")]
pub use export::Exports;
#[cfg(feature = "import")]
pub use import::Imports;

const CSV: &str = "text/csv";
const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const MEDIA_TYPES: [&str; 2] = [CSV, XLSX];

/// The significant digits that a spreadsheet keeps of a number.
const SPREADSHEET_DIGITS: usize = 15;

/// Whether `1.234` or `1,234` could be a fraction as well as a number with a thousands separator.
fn reads_two_ways(number: &str) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    number.trim_start_matches('-').split_once(['.', ',']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && is_digits(whole)
            && is_digits(rest)
    })
}
