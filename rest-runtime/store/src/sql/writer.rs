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

/// Which rows a statement sees, of a resource that has a trash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    #[default]
    Live,
    Trash,
    Both,
}

/// One statement in the making.
pub struct SqlWriter<'a> {
    pub(super) store: &'a Store,
    pub(super) dialect: &'a dyn Dialect,
    pub(super) binds: Binds,
    pub(super) scope: Option<&'a dyn Scope>,
    pub(super) presence: Presence,
    /// When the row that is wanted was deleted, where it may have been.
    pub(super) top_deleted_at: Option<String>,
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
        Self {
            store,
            dialect: store.dialect(),
            binds: Binds::default(),
            scope,
            presence: Presence::Live,
            top_deleted_at: None,
            aliases: 0,
        }
    }

    pub fn seeing(self, presence: Presence) -> Self {
        Self { presence, ..self }
    }

    pub(super) fn finish(self, sql: String) -> Statement {
        Statement::new(sql, self.binds)
    }

    pub(super) fn next_alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }
}
