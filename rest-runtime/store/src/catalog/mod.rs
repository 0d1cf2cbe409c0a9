//! How the registered models lie in tables. Built once, at start-up, without a database.

mod build;
mod checks;
mod column;
mod links;
mod mapping;
mod naming;
mod sharing;
mod spelling;
mod table;

use std::{collections::HashMap, ops::Index};

pub use column::{Column, Detour, Fill, Numbering, quote, quote_path};
pub use mapping::{JoinSide, Mapping, Parent, Referrer, Slot};
pub(crate) use naming::Naming;
pub use spelling::{Fraction, Spelling};
pub use table::{ForeignKey, Habits, MappingId, RowSecurity, Table, Triggers, UniqueKey};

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
    naming: Naming,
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
