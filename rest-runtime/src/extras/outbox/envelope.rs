//! Text as CloudEvents allows it in attributes.

use std::borrow::Cow;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

fn escaped(text: &str, is_allowed: impl Fn(usize, char) -> bool) -> Cow<'_, str> {
    if text.char_indices().all(|(place, letter)| is_allowed(place, letter)) {
        return text.into();
    }
    let spell = |(place, letter): (usize, char)| match is_allowed(place, letter) {
        true => letter.to_string(),
        false => utf8_percent_encode(letter.encode_utf8(&mut [0; 4]), NON_ALPHANUMERIC).to_string(),
    };
    text.char_indices().map(spell).collect()
}

/// Control characters and Unicode's noncharacters are percent-encoded.
pub(super) fn string(text: &str) -> Cow<'_, str> {
    let is_noncharacter =
        |letter: char| matches!(letter, '\u{fdd0}'..='\u{fdef}') || u32::from(letter) & 0xfffe == 0xfffe;
    escaped(text, |_, letter| !letter.is_control() && !is_noncharacter(letter))
}

/// Whatever RFC 3986 does not allow where it stands is percent-encoded.
pub(super) fn uri_reference(text: &str) -> Cow<'_, str> {
    let end_from = |start: usize| text[start..].find(['/', '?', '#']).map_or(text.len(), |length| start + length);
    let first_segment = &text[..end_from(0)];
    let scheme = first_segment.split_once(':').map(|(scheme, _)| scheme).filter(|scheme| {
        scheme.starts_with(|letter: char| letter.is_ascii_alphabetic())
            && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter))
    });
    let after_scheme = scheme.map_or(0, |scheme| scheme.len() + 1);
    let authority_end = if text[after_scheme..].starts_with("//") { end_from(after_scheme + 2) } else { 0 };
    escaped(text, |place, letter| match letter {
        '%' => {
            text.get(place + 1..place + 3).is_some_and(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()))
        }
        '#' => text.find('#') == Some(place),
        ':' => scheme.is_some() || place >= first_segment.len(),
        '[' | ']' => place < authority_end,
        _ => letter.is_ascii_alphanumeric() || "-._~/?@!$&'()*+,;=".contains(letter),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_changes_only_where_it_is_no_uri_reference() {
        for valid in ["/orders", "urn:shop:1", "https://[::1]:80/a%20b?c=d#e", "shop", "//host/a:b"] {
            assert_eq!(uri_reference(valid), valid);
        }
        let mended = [("my shop", "my%20shop"), ("5%", "5%25"), ("1:ü", "1%3A%C3%BC"), ("/a[0]#b#", "/a%5B0%5D#b%23")];
        for (given, valid) in mended {
            assert_eq!(uri_reference(given), valid);
        }
    }

    #[test]
    fn a_string_loses_only_what_cloud_events_forbid() {
        assert_eq!(string("a b%é\n\u{85}\u{ffff}"), "a b%é%0A%C2%85%EF%BF%BF");
    }
}
