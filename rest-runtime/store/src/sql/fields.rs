use crate::{
    catalog::{Column, Mapping, Slot, Table},
    dialect::Dialect,
};

/// Some fields, in a table that a query has named.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub(super) mapping: &'a Mapping,
    pub(super) slots: &'a [Slot],
    pub(super) alias: &'a str,
}

impl<'a> Fields<'a> {
    pub(super) fn of(mapping: &'a Mapping, alias: &'a str) -> Self {
        Self { mapping, slots: &mapping.slots, alias }
    }

    pub(super) fn column(&self, index: usize) -> (&'a Column, String) {
        let column = &self.mapping.table.columns[index];
        (column, column.of(self.alias))
    }

    pub(super) fn list(&self, columns: &[usize]) -> String {
        qualified(self.alias, &self.mapping.table, columns)
    }

    /// Holds where a link in these columns leads to the row of `target`. It can use the link's index.
    pub(super) fn leads_to(&self, columns: &[usize], target: Fields<'_>) -> String {
        match self.mapping.table.pick(columns)[..] {
            [only] if only.detour.is_some() => format!("{}.{} = {}", self.alias, only.sql, only.stored(target.key())),
            _ => format!("({}) = ({})", self.list(columns), target.key()),
        }
    }

    pub(super) fn key(&self) -> String {
        self.list(&self.mapping.table.key)
    }
}

pub(super) fn qualified(alias: &str, table: &Table, columns: &[usize]) -> String {
    let mut list = String::with_capacity(32 * columns.len());
    for &column in columns {
        list.extend([if list.is_empty() { "" } else { ", " }, &table.columns[column].of(alias)]);
    }
    list
}

/// [`qualified`] for a select list, whose values are to be read.
pub(super) fn selected(dialect: &dyn Dialect, alias: &str, table: &Table, columns: &[usize]) -> String {
    let each = table.pick(columns).into_iter().map(|column| dialect.selected(column, &column.of(alias)));
    each.collect::<Vec<_>>().join(", ")
}
