//! One of the model's tables, on its way from what it is to what it should be.

use std::{collections::HashMap, sync::Arc};

use super::{
    matching::Match,
    outcome::{Plan, Wishes},
};
use crate::{
    catalog::{Catalog, Detour, Table},
    dialect::{Dialect, FoundLink, TableShape},
};

pub(super) struct Planner<'a> {
    pub(super) dialect: &'a dyn Dialect,
    pub(super) catalog: &'a Catalog,
    pub(super) wishes: &'a Wishes,
    pub(super) plan: Plan,
    /// Statements on other things than tables, which come before theirs.
    pub(super) preparations: Vec<String>,
    /// The columns whose answer was looked for, and those that could take a conversion.
    pub(super) asked: Vec<String>,
    pub(super) convertible: Vec<String>,
}

pub(super) struct Draft<'a> {
    /// In the catalog.
    pub(super) place: usize,
    pub(super) table: &'a Table,
    /// None for one that is new.
    pub(super) existing: Option<Existing<'a>>,
    pub(super) shape: TableShape,
    /// False for a view, and for a table whose definition is not the model's.
    pub(super) may_change: bool,
}

pub(super) struct Existing<'a> {
    pub(super) matched: Match<'a>,
    pub(super) shape: TableShape,
    pub(super) looks_like_ours: bool,
    /// The names of the foreign keys that we have made.
    pub(super) our_links: Vec<String>,
    /// The columns of links that hold another value than an id, and are followed as they are.
    pub(super) diverted: HashMap<usize, Arc<Detour>>,
}

impl Existing<'_> {
    pub(super) fn has_as_ours(&self, link: &FoundLink) -> bool {
        self.our_links.contains(&link.name)
    }
}

impl Draft<'_> {
    /// For one of the model's columns.
    pub(super) fn tag(&self, column: usize) -> usize {
        self.existing.as_ref().map_or(column, |existing| existing.matched.tag(column))
    }

    pub(super) fn tags(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().map(|&column| self.tag(column)).collect()
    }

    /// A column's name for the user.
    pub(super) fn label(&self, column: &str) -> String {
        format!("{}.{column}", self.table.label())
    }

    pub(super) fn is_retyped(&self, tag: usize) -> bool {
        let before = self.existing.as_ref().and_then(|existing| existing.shape.column(tag));
        before.zip(self.shape.column(tag)).is_some_and(|(before, after)| before.declared != after.declared)
    }
}
