//! How a column's values are written, where that is not our own way.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    #[default]
    Own,
    /// A timestamp as text. `zone` is what follows one that is in UTC.
    Moment {
        separator: char,
        fraction: Fraction,
        zone: &'static str,
    },
    /// Rails puts a date before each time of day.
    Time {
        is_dated: bool,
        fraction: Fraction,
    },
    Uuid {
        has_hyphens: bool,
        is_upper_case: bool,
    },
    /// Those for false and for true.
    Words([&'static str; 2]),
    /// A type that only the database knows, and that we pass on as its text.
    TextForm {
        is_ordered: bool,
    },
}

/// The fraction of a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fraction {
    pub digits: usize,
    /// Whether a whole second has one too.
    pub is_always_there: bool,
}
