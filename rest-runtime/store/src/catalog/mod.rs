//! How the registered models lie in tables. Built once, at start-up, without a database.

mod build;
mod checks;
mod links;
mod mapping;
mod spelling;
mod table;

use std::{collections::HashMap, ops::Index};

pub use mapping::{JoinSide, Mapping, Parent, Referrer, Slot};
pub use spelling::{Fraction, Spelling};
pub use table::{Column, Fill, ForeignKey, Habits, MappingId, RowSecurity, Table, Triggers, UniqueKey, quote};

use crate::model::Model;

#[derive(Debug, Default)]
pub struct Catalog {
    /// The resources in the order of their registration, and then their contained children.
    pub mappings: Vec<Mapping>,
    /// The tables of the many-to-many associations.
    pub joins: Vec<Table>,
    /// Whether any of the user's resources has a tenant.
    pub has_tenants: bool,
    by_model: HashMap<usize, MappingId>,
}

impl Catalog {
    pub fn resource(&self, model: &Model) -> Option<&Mapping> {
        self.by_model.get(&address(model)).map(|&id| &self.mappings[id])
    }

    pub fn resources(&self) -> &[Mapping] {
        &self.mappings[..self.by_model.len()]
    }

    pub fn exposed(&self) -> impl Iterator<Item = &Mapping> {
        self.resources().iter().filter(|mapping| mapping.is_exposed)
    }

    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        self.mappings.iter().map(|mapping| &mapping.table).chain(&self.joins)
    }

    pub fn tables_mut(&mut self) -> impl Iterator<Item = &mut Table> {
        self.mappings.iter_mut().map(|mapping| &mut mapping.table).chain(&mut self.joins)
    }
}

impl Index<MappingId> for Catalog {
    type Output = Mapping;

    #[inline]
    fn index(&self, id: MappingId) -> &Mapping {
        &self.mappings[id]
    }
}

fn address(model: &Model) -> usize {
    std::ptr::from_ref(model).addr()
}
