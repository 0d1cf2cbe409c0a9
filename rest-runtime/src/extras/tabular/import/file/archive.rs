//! The size of an Excel file, measured before anything in it is parsed.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::{Budget, damaged, too_much_unpacked};
use crate::RestResult;

/// Roughly what the parser keeps for one element of a style sheet, besides the names in it.
const STYLE_SIZE: u64 = 512;

/// Unpacks every entry into nothing, since the sizes that an archive declares can be false.
pub(super) fn check_size(bytes: &[u8], budget: &Budget<'_>) -> RestResult<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut room = budget.limits.unpacked_size as u64;
    for index in 0..archive.len() {
        budget.check_time()?;
        let entry = archive.by_index(index).map_err(damaged)?;
        let is_styles = entry.name_raw().to_ascii_lowercase().ends_with(b"styles.xml");
        let mut content = entry.take(room.saturating_add(1));
        let size = if is_styles { styles_size(content) } else { io::copy(&mut content, &mut io::sink()) };
        room = room.checked_sub(size.map_err(damaged)?).ok_or_else(|| too_much_unpacked(budget.limits))?;
    }
    Ok(())
}

/// A style takes five bytes to write, and gets its own copy of its font's name and its number format.
fn styles_size(content: impl Read) -> io::Result<u64> {
    let (mut size, mut elements, mut longest_value) = (0_u64, 0_u64, 0);
    let (mut previous, mut open_quotes) = (0, [None; 2]);
    for byte in io::BufReader::new(content).bytes() {
        let byte = byte?;
        size += 1;
        elements += u64::from(byte == b'<');
        if let Some(quote) = b"\"'".iter().position(|quote| *quote == byte) {
            longest_value = longest_value.max(open_quotes[quote].map_or(0, |start| size - start));
            open_quotes[quote] = (previous == b'=').then_some(size);
        }
        if !byte.is_ascii_whitespace() {
            previous = byte;
        }
    }
    Ok(size.max(elements.saturating_mul(STYLE_SIZE + longest_value)))
}
