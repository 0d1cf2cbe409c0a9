use crate::catalog::{Column, Mapping, Slot, Table};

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
        (column, [self.alias, ".", &column.sql].concat())
    }

    pub(super) fn list(&self, columns: &[usize]) -> String {
        qualified(self.alias, &self.mapping.table, columns)
    }

    pub(super) fn key(&self) -> String {
        self.list(&self.mapping.table.key)
    }
}

pub(super) fn qualified(alias: &str, table: &Table, columns: &[usize]) -> String {
    let mut list = String::with_capacity(32 * columns.len());
    for &column in columns {
        list.extend([if list.is_empty() { "" } else { ", " }, alias, ".", &table.columns[column].sql]);
    }
    list
}
