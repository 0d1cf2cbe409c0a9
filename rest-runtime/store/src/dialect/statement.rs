use std::sync::Arc;

use crate::model::{Kind, Value};

pub type Rows = Vec<Vec<Value>>;

/// SQL with its bound values. Users' text is only ever among those.
#[derive(Clone, Debug)]
pub struct Statement {
    pub sql: String,
    pub binds: Binds,
    /// The types of the columns that it returns. None if it returns no rows.
    pub returns: Option<Arc<[Kind]>>,
    /// A value that is not of its kind comes back as a misfit, and is no error yet.
    pub keeps_misfits: bool,
}

impl Statement {
    pub fn new(sql: impl Into<String>, binds: Binds) -> Self {
        Self { sql: sql.into(), binds, returns: None, keeps_misfits: false }
    }

    pub fn plain(sql: impl Into<String>) -> Self {
        Self::new(sql, Binds::default())
    }

    pub fn returning(self, kinds: impl Into<Arc<[Kind]>>) -> Self {
        Self { returns: Some(kinds.into()), ..self }
    }

    /// For whole rows, which can be mended or deleted whatever they hold.
    pub(crate) fn returning_rows(self, kinds: impl Into<Arc<[Kind]>>) -> Self {
        Self { keeps_misfits: true, ..self.returning(kinds) }
    }
}

/// A null has a kind too, so that a statement is prepared once whichever of its values are null.
#[derive(Clone, Debug, Default)]
pub struct Binds(pub Vec<(Kind, Value)>);

impl Binds {
    /// Gives the number of the value's placeholder.
    pub fn push(&mut self, kind: Kind, value: Value) -> usize {
        self.0.push((kind, value));
        self.0.len()
    }
}
