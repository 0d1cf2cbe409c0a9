//! CSV, with whichever separator makes a header of it.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::{Budget, Cell, Row, text_cell};
use crate::{RestError, RestResult, extras::tabular::import::header::Names};

const SEPARATORS: [u8; 4] = *b",;\t|";

pub(super) fn read(text: &str, names: &Names, budget: &mut Budget<'_>) -> RestResult<Vec<Row>> {
    // Joining files leaves a second byte-order mark, and DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let text = without_code_fence(text);
    let (separator, text) = declared_separator(text).unwrap_or_else(|| (best_separator(text, names, budget), text));
    let mut rows = Vec::new();
    read_rows(text, separator, usize::MAX, &mut rows, budget).map(|()| rows)
}

/// Text that was copied from Markdown. The opening line keeps its line break.
fn without_code_fence(text: &str) -> &str {
    let inner = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("```"));
    inner.and_then(|inner| Some(&inner[inner.find(['\r', '\n'])?..])).unwrap_or(text)
}

/// Excel's `sep=;` line. What follows keeps its line break, so that lines count as they do in an editor.
fn declared_separator(text: &str) -> Option<(u8, &str)> {
    let (first, rest) = text.split_at(text.find(['\r', '\n'])?);
    match first.trim_matches('"').as_bytes().split_at_checked(4)? {
        (word, [separator, ..]) if word.eq_ignore_ascii_case(b"sep=") && separator.is_ascii() => {
            Some((*separator, rest))
        }
        _ => None,
    }
}

fn best_separator(text: &str, names: &Names, budget: &Budget<'_>) -> u8 {
    let known_columns = |separator: &u8| {
        let mut rows = Vec::new();
        // A wrong separator may well break the quoting. With the right one, the fault is met again.
        let _ = read_rows(text, *separator, budget.limits.title_rows.saturating_add(1), &mut rows, &mut budget.clone());
        names.find_header(&rows).map_or(0, |(_, known)| known)
    };
    SEPARATORS.into_iter().rev().max_by_key(known_columns).unwrap_or(b',')
}

/// Reads a cell at a time, since a whole record could take many times the memory of its text.
fn read_rows(text: &str, separator: u8, most: usize, rows: &mut Vec<Row>, budget: &mut Budget<'_>) -> RestResult<()> {
    let mut fields =
        Fields { reader: ReaderBuilder::new().delimiter(separator).build(), rest: text, value: Vec::new() };
    let mut line = 1;
    while rows.len() < most {
        line += line_breaks(fields.skip_line_breaks());
        if fields.rest.is_empty() {
            break;
        }
        budget.check_time()?;
        let first_line = line;
        for column in 0.. {
            let (written, ends_row) = fields.next(char::from(separator));
            let value = String::from_utf8_lossy(&fields.value);
            let cell = match is_quoted_well(written, &value) {
                true => text_cell(without_text_formula(&value)),
                false if line_breaks(written) == 0 => {
                    Some(Cell::Fault("has a quote that is not closed, or not doubled"))
                }
                false => {
                    return Err(RestError::bad_request(format!("line {line} opens a quote that is not closed"))
                        .with_code("open_quote")
                        .with_argument("line", line));
                }
            };
            line += line_breaks(written);
            cell.map_or(Ok(()), |cell| budget.add(rows, first_line, column, cell))?;
            if ends_row {
                if let Some(row) = rows.last_mut().filter(|row| row.line == first_line) {
                    row.width = Some(column + 1);
                }
                break;
            }
        }
    }
    Ok(())
}

struct Fields<'t> {
    reader: Reader,
    rest: &'t str,
    /// The last field, without its quotes.
    value: Vec<u8>,
}

impl<'t> Fields<'t> {
    fn skip_line_breaks(&mut self) -> &'t str {
        let breaks;
        (breaks, self.rest) = self.rest.split_at(self.rest.len() - self.rest.trim_start_matches(['\r', '\n']).len());
        breaks
    }

    /// The next field as it is written, and whether it is the last of its row.
    fn next(&mut self, separator: char) -> (&'t str, bool) {
        // After a space, a quote would count as text.
        let text = self.rest.trim_start_matches(|each| each == ' ' && each != separator);
        let text = if text.starts_with('"') { text } else { self.rest };
        let (mut taken, mut buffer) = (0, [0; 256]);
        self.value.clear();
        loop {
            let is_at_end = taken == text.len();
            let (result, read, wrote) = self.reader.read_field(&text.as_bytes()[taken..], &mut buffer);
            taken += read;
            self.value.extend_from_slice(&buffer[..wrote]);
            let ends_row = match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => continue,
                ReadFieldResult::Field { record_end } => record_end,
                ReadFieldResult::End => true,
            };
            let end = text.floor_char_boundary(if is_at_end { taken } else { taken.saturating_sub(1) });
            // A row's line break is left, to be counted.
            self.rest = &text[if ends_row { end } else { text.ceil_char_boundary(taken) }..];
            return (&text[..end], ends_row);
        }
    }
}

/// The parser accepts any quoting, and would let a stray quote swallow the rows after it.
fn is_quoted_well(written: &str, value: &str) -> bool {
    let Some(opened) = written.strip_prefix('"') else {
        return true;
    };
    let is_value = |inner: &str| inner.replace("\"\"", "\"").trim_end() == value.trim_end();
    opened.trim_end().strip_suffix('"').is_some_and(is_value) && written.matches('"').count().is_multiple_of(2)
}

/// `="007"` is how many programs keep Excel from dropping zeros.
fn without_text_formula(value: &str) -> &str {
    let inner = value.trim().strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).unwrap_or(value)
}

pub(super) fn line_breaks(text: &str) -> u64 {
    let bytes = text.as_bytes();
    let ends_line =
        |place: &usize| bytes[*place] == b'\n' || (bytes[*place] == b'\r' && bytes.get(place + 1) != Some(&b'\n'));
    (0..bytes.len()).filter(ends_line).count() as u64
}
