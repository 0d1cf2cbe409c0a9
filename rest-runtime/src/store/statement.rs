use std::sync::Arc;

use crate::model::{Kind, Value};

pub(crate) type Rows = Vec<Vec<Value>>;

/// SQL with its bound values. Users' text is only ever among those.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub(crate) sql: String,
    pub(crate) binds: Binds,
    /// The types of the columns that it returns. None if it returns no rows.
    pub(crate) returns: Option<Arc<[Kind]>>,
}

impl Statement {
    pub(crate) fn new(sql: impl Into<String>, binds: Binds) -> Self {
        Self { sql: sql.into(), binds, returns: None }
    }

    pub(crate) fn plain(sql: impl Into<String>) -> Self {
        Self::new(sql, Binds::default())
    }

    pub(crate) fn returning(self, kinds: impl Into<Arc<[Kind]>>) -> Self {
        Self { returns: Some(kinds.into()), ..self }
    }
}

/// A null has a kind too, so that a statement is prepared once whichever of its values are null.
#[derive(Clone, Debug, Default)]
pub(crate) struct Binds(pub(crate) Vec<(Kind, Value)>);

impl Binds {
    /// Gives the number of the value's placeholder.
    pub(crate) fn push(&mut self, kind: Kind, value: Value) -> usize {
        self.0.push((kind, value));
        self.0.len()
    }
}
