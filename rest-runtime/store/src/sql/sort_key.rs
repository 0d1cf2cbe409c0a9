use std::borrow::Cow;

use crate::{
    catalog::Column,
    dialect::Dialect,
    model::{Direction, Kind},
};

pub(super) struct SortKey<'a> {
    pub(super) column: &'a Column,
    /// The same, in a kind that holds every digit.
    pub(super) in_cursor: Cow<'a, Column>,
    /// The value itself.
    pub(super) plain: String,
    /// The value in the form that is ordered.
    pub(super) ordered: String,
    pub(super) nullable: bool,
    pub(super) direction: Direction,
    pub(super) ignore_case: bool,
    pub(super) has_nulls_last: bool,
}

impl<'a> SortKey<'a> {
    pub(super) fn on_column(
        dialect: &dyn Dialect,
        (column, plain): (&'a Column, String),
        direction: Direction,
        ignore_case: bool,
    ) -> Self {
        let ignore_case = ignore_case && matches!(column.kind, Kind::Text);
        let in_cursor = dialect.as_exact_text(column).map_or(Cow::Borrowed(column), Cow::Owned);
        let mut key = Self {
            column,
            in_cursor,
            ordered: String::new(),
            plain,
            nullable: column.nullable,
            direction,
            ignore_case,
            has_nulls_last: direction == Direction::Asc,
        };
        key.ordered = key.order(dialect, &key.plain);
        key
    }

    pub(super) fn selected(&self, dialect: &dyn Dialect) -> String {
        match &self.in_cursor {
            Cow::Borrowed(column) => dialect.selected(column, &self.plain),
            Cow::Owned(_) => dialect.packed(&self.plain),
        }
    }

    pub(super) fn order(&self, dialect: &dyn Dialect, expression: &str) -> String {
        if self.ignore_case { dialect.lower(expression) } else { dialect.ordered(self.column, expression) }
    }
}

pub(super) fn order_by(keys: &[SortKey<'_>]) -> String {
    let term = |key: &SortKey<'_>| {
        let direction = if key.direction == Direction::Desc { " DESC" } else { "" };
        let nulls = match key.has_nulls_last {
            _ if !key.nullable => "",
            true => " NULLS LAST",
            false => " NULLS FIRST",
        };
        format!("{}{direction}{nulls}", key.ordered)
    };
    keys.iter().map(term).collect::<Vec<_>>().join(", ")
}
