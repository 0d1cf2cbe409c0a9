//! What becomes of the rows of one table of children.

use std::{borrow::Cow, collections::HashMap};

use rest_store::{
    catalog::{Mapping, Table, Triggers},
    model::{Key, Record, Value},
};

use super::parking::Parking;
use crate::operation::input::{Address, Lineage};

/// One value for each column of a level's table.
#[derive(Clone, PartialEq)]
pub(super) struct Cells(pub(super) Vec<Value>);

impl Cells {
    pub(super) fn pick(&self, columns: &[usize]) -> Key {
        Key(columns.iter().map(|&column| self.0[column].clone()).collect())
    }

    pub(super) fn set(&mut self, columns: &[usize], values: &Key) {
        for (&column, value) in columns.iter().zip(&values.0) {
            self.0[column] = value.clone();
        }
    }
}

pub(super) struct OldRow<'r> {
    pub(super) record: &'r Record,
    pub(super) cells: Cells,
    pub(super) address: Address,
    /// Whether it stays in its table all along.
    pub(super) stays: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Added,
    /// It is this old row, updated if it differs.
    Kept(usize),
    /// It is this old row, which is deleted and then inserted again with all its columns.
    Lifted(usize),
}

pub(super) struct NewRow<'r> {
    pub(super) record: &'r Record,
    pub(super) cells: Cells,
    /// Its parent's place among the new rows of the level above.
    pub(super) parent: usize,
    pub(super) fate: Fate,
    /// What its client said of its own children.
    pub(super) lineage: Option<&'r Lineage>,
    /// The start of its fields' names in errors.
    pub(super) path: String,
}

/// The lists in one table that may change.
pub(super) struct Level<'r> {
    pub(super) child: &'r Mapping,
    /// The child's table, and after its own columns any others that were read for this write.
    pub(super) table: Cow<'r, Table>,
    /// The columns that single out an old row. None where whole lists are removed.
    pub(super) identity: Option<Vec<usize>>,
    /// The columns that a lifted row is inserted with.
    pub(super) lifted_columns: Vec<usize>,
    /// For those of them whose values may not be read exactly, a packed column with the same name.
    pub(super) exact_copies: HashMap<usize, usize>,
    pub(super) old: Vec<OldRow<'r>>,
    pub(super) new: Vec<NewRow<'r>>,
    pub(super) parking: Vec<Parking>,
    pub(super) below: Vec<Level<'r>>,
}

impl<'r> Level<'r> {
    pub(super) fn new(child: &'r Mapping) -> Self {
        Self {
            child,
            table: Cow::Borrowed(&child.table),
            identity: None,
            lifted_columns: Vec::new(),
            exact_copies: HashMap::new(),
            old: Vec::new(),
            new: Vec::new(),
            parking: Vec::new(),
            below: Vec::new(),
        }
    }

    pub(super) fn has_ids(&self) -> bool {
        self.child.model.id_fields().next().is_some()
    }

    /// The kept rows that differ in their own columns, as places among the old rows and the new.
    pub(super) fn changed(&self) -> Vec<(usize, usize)> {
        let width = self.child.table.columns.len();
        let differs = |(new, row): (usize, &NewRow<'_>)| match row.fate {
            Fate::Kept(old) if self.old[old].cells.0[..width] != row.cells.0[..width] => Some((old, new)),
            _ => None,
        };
        self.new.iter().enumerate().filter_map(differs).collect()
    }

    /// The columns by which old rows are deleted.
    pub(super) fn removed_by(&self) -> &[usize] {
        self.identity.as_ref().unwrap_or(&self.child.link_to_parent().columns)
    }

    /// A trigger may guard the updates of rows that have ids, or take a delete for their end. So those stay in place, and
    /// the database refuses what cannot be done there.
    pub(super) fn lift(&mut self, new: usize) {
        let must_stay = self.has_ids() && self.table.habits.triggers != Triggers::None;
        if let (Fate::Kept(old), false) = (self.new[new].fate, must_stay) {
            self.new[new].fate = Fate::Lifted(old);
        }
    }

    /// Whether a constraint may refuse a state on the way to one that it allows.
    pub(super) fn may_be_refused_half_way(&self) -> bool {
        let is_opaque = self.table.habits.has_opaque_constraints && self.changed().len() > 1;
        is_opaque
            || self.parking.iter().any(|parking| parking.may_be_taken)
            || self.below.iter().any(Self::may_be_refused_half_way)
    }
}
