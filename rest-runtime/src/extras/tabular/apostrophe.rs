//! The apostrophe that marks a cell as plain text.
//!
//! An import trims cells and takes an empty one for null, and a spreadsheet runs one that starts like a formula. So such
//! text gets an apostrophe before it, and text that ends in white space gets one after it too. An import takes off only
//! the apostrophes that an export would have put on, which leaves `'Tis` alone.

pub(super) fn starts_like_formula(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

fn needs_opening(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.is_empty() || bare.starts_with(char::is_whitespace) || starts_like_formula(bare)
}

fn needs_closing(text: &str) -> bool {
    text.trim_end_matches('\'').ends_with(char::is_whitespace)
}

#[cfg(feature = "export")]
pub(super) fn mark(text: &str) -> String {
    match (needs_opening(text), needs_closing(text)) {
        (_, true) => format!("'{text}'"),
        (true, false) => format!("'{text}"),
        (false, false) => text.to_owned(),
    }
}

/// For a cell whose type already says that it is no formula.
#[cfg(feature = "export")]
pub(super) fn mark_unless_typed(text: &str) -> String {
    if starts_like_formula(text) && !needs_closing(text) { text.to_owned() } else { mark(text) }
}

#[cfg(feature = "import")]
pub(super) fn unmark(cell: &str) -> &str {
    let Some(rest) = cell.strip_prefix('\'') else {
        return cell;
    };
    match rest.strip_suffix('\'') {
        Some(inner) if needs_closing(inner) => inner,
        _ if needs_opening(rest) => rest,
        _ => cell,
    }
}

#[cfg(all(test, feature = "import", feature = "export"))]
mod tests {
    use super::*;

    #[test]
    fn any_text_survives_marking_and_trimming() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let text: String =
                (0..random.usize(..6)).filter_map(|_| random.choice(['\'', ' ', '\n', '=', '-', 'a'])).collect();
            assert!(!starts_like_formula(mark(&text).trim()), "{text:?}");
            for cell in [mark(&text), mark_unless_typed(&text)] {
                assert!(!cell.trim().is_empty(), "{text:?}");
                assert_eq!(unmark(cell.trim()), text);
            }
        }
    }

    #[test]
    fn an_apostrophe_that_belongs_to_the_text_stays() {
        assert_eq!(unmark("'Tis"), "'Tis");
        assert_eq!(unmark("'quoted'"), "'quoted'");
    }
}
