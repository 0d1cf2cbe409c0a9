use super::Store;
use crate::{
    catalog::Mapping,
    dialect::{Binds, Dialect, Statement},
    error::Result,
    filter::Filter,
};

/// Decides which rows of a resource a statement may see.
pub trait Scope: Sync {
    /// None if it may see them all.
    fn filter(&self, mapping: &Mapping) -> Result<Option<Filter>>;
}

/// One statement in the making.
pub struct SqlWriter<'a> {
    pub(super) store: &'a Store,
    pub(super) dialect: &'a dyn Dialect,
    pub(super) binds: Binds,
    pub(super) scope: Option<&'a dyn Scope>,
    aliases: usize,
}

impl Store {
    /// Starts a statement that sees only the rows in `scope`.
    pub fn sql<'a>(&'a self, scope: Option<&'a dyn Scope>) -> SqlWriter<'a> {
        SqlWriter::new(self, scope)
    }
}

impl<'a> SqlWriter<'a> {
    fn new(store: &'a Store, scope: Option<&'a dyn Scope>) -> Self {
        Self { store, dialect: store.dialect(), binds: Binds::default(), scope, aliases: 0 }
    }

    pub(super) fn finish(self, sql: String) -> Statement {
        Statement::new(sql, self.binds)
    }

    pub(super) fn next_alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }
}
