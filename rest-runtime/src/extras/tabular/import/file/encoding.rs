//! A text file's bytes as characters.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{RestError, RestResult};

pub(super) fn decode<'a>(bytes: &'a [u8], named: Option<&'static Encoding>) -> RestResult<Cow<'a, str>> {
    let (marked, bytes) =
        Encoding::for_bom(bytes).map_or((None, bytes), |(found, length)| (Some(found), &bytes[length..]));
    let encoding = match marked.or(named).or_else(|| unmarked_utf16(bytes)) {
        Some(encoding) => encoding,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None if looks_western(bytes) => WINDOWS_1252,
        None => {
            return Err(RestError::bad_request(format!(
                "line {} is not UTF-8, and the file does not look like Windows-1252: save it as UTF-8, or name its \
                 encoding in the parameter `encoding`",
                first_bad_line(UTF_8, bytes)
            ))
            .with_code("unreadable_text"));
        }
    };
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        RestError::bad_request(format!(
            "line {} is not valid {}: save the file as UTF-8, or name its encoding in the parameter `encoding`",
            first_bad_line(encoding, bytes),
            encoding.name()
        ))
        .with_code("unreadable_text")
    })?;
    if text.contains('\0') {
        return Err(RestError::bad_request(
            "the file has NUL characters, so it is not CSV in UTF-8, UTF-16 or a code page, nor an .xlsx workbook",
        )
        .with_code("unreadable_text"));
    }
    Ok(text)
}

fn first_bad_line(encoding: &'static Encoding, bytes: &[u8]) -> u64 {
    let text = encoding.decode_without_bom_handling(bytes).0;
    1 + super::delimited::line_breaks(text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default())
}

/// Separators and field names are ASCII, which UTF-16 writes with a zero byte on one side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| bytes.iter().take(4096).skip(side).step_by(2).filter(|byte| **byte == 0).count();
    match (zeros(0), zeros(1)) {
        (first, second) if second > 4 * first + 1 => Some(UTF_16LE),
        (first, second) if first > 4 * second + 1 => Some(UTF_16BE),
        _ => None,
    }
}

/// Western text has its accented letters among plain ones. Other scripts come out as runs of them, and other Latin
/// code pages as signs in the middle of words.
fn looks_western(bytes: &[u8]) -> bool {
    let is_unassigned = |byte: &u8| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D);
    let is_sign =
        |byte: u8| matches!(byte, 0x82..=0x84 | 0x86..=0x89 | 0xA1..=0xA9 | 0xAF | 0xB1..=0xB3 | 0xB9 | 0xBC..=0xBF);
    let is_sign_in_word =
        |three: &[u8]| three[0].is_ascii_alphabetic() && is_sign(three[1]) && three[2].is_ascii_lowercase();
    let (in_utf8, outside) = bytes.utf8_chunks().fold((0, 0), |(in_utf8, outside), chunk| {
        (in_utf8 + chunk.valid().chars().filter(|each| !each.is_ascii()).count(), outside + chunk.invalid().len())
    });
    // Two Western characters can be one in UTF-8 by chance, but hardly ever.
    in_utf8 * 50 < outside
        && !bytes.iter().any(is_unassigned)
        && !bytes.windows(3).any(is_sign_in_word)
        && !bytes.windows(4).any(|run| run.iter().all(|byte| *byte >= 0xC0))
}
