use std::{fmt, marker::PhantomData, ops::Not};

use rest_store::Filter;

/// A condition on the rows of `R`, made from its field constants: `Book::PRICE.lt(10).and(Book::IN_PRINT.eq(true))`.
///
/// Null behaves as `None` does in Rust, so `!condition` holds for exactly the other rows.
#[must_use]
pub struct Condition<R> {
    pub(crate) filter: Filter,
    rows: PhantomData<fn() -> R>,
}

impl<R> Condition<R> {
    pub(crate) fn new(filter: Filter) -> Self {
        Self { filter, rows: PhantomData }
    }

    /// Holds for every row.
    pub fn all() -> Self {
        Self::new(Filter::default())
    }

    /// Holds for no row.
    pub fn none() -> Self {
        Self::new(Filter::Any(Vec::new()))
    }

    /// Holds where both do.
    pub fn and(self, other: Self) -> Self {
        Self::new(self.filter.and(other.filter))
    }

    /// Holds where either does.
    pub fn or(self, other: Self) -> Self {
        Self::new(self.filter.or(other.filter))
    }
}

impl<R> Not for Condition<R> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.filter.negated())
    }
}

impl<R> Clone for Condition<R> {
    fn clone(&self) -> Self {
        Self::new(self.filter.clone())
    }
}

// Without its values, which may be those of write-only fields.
impl<R> fmt::Debug for Condition<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition").finish_non_exhaustive()
    }
}
