use super::select_list::SelectList;
use crate::{catalog::Catalog, database::Database, dialect::Dialect};

/// A database and the tables that we use in it.
pub struct Store {
    pub database: Database,
    pub catalog: Catalog,
    /// One for each mapping.
    pub(super) select_lists: Vec<SelectList>,
}

impl Store {
    pub fn new(database: Database, catalog: Catalog) -> Self {
        let lists = catalog.mappings.iter().map(|mapping| SelectList::new(database.dialect(), &catalog, mapping));
        Self { select_lists: lists.collect(), database, catalog }
    }

    pub fn dialect(&self) -> &dyn Dialect {
        self.database.dialect()
    }
}
