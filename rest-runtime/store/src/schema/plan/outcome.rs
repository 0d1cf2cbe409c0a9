//! What a user says of a migration, and is told.

use std::collections::HashMap;

use crate::dialect::Script;

/// Tables are named as `table` or `schema.table`, and columns as `table.column`. In a list, `*` stands for any text.
#[derive(Clone, Debug, Default)]
pub struct Wishes {
    /// What may be dropped or narrowed.
    pub losses: Vec<String>,
    /// What the model leaves out on purpose.
    pub unmapped: Vec<String>,
    pub answers: HashMap<String, Answer>,
    /// SQL that gives every row of a column its new value.
    pub conversions: HashMap<String, String>,
}

/// The value of a column in the rows that have none.
#[derive(Clone, Debug)]
pub enum Answer {
    /// As a client would spell it, or `now`.
    Value(String),
    /// It knows the row's columns by the names that they have before the migration.
    Sql(String),
    /// There are no such rows.
    NoRows,
}

#[derive(Clone, Debug)]
pub struct Question {
    pub column: String,
    /// A sentence that starts after the column's name.
    pub why: String,
    /// Whether one value will not do for all rows.
    pub needs_sql: bool,
    /// It is a time that the server keeps.
    pub(crate) is_stamp: bool,
    /// Gives a row if any row needs the value. None if new rows do.
    pub(crate) probe: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub text: String,
    /// False for what only makes the API faster, and that the model does not ask for by name.
    pub is_needed: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub changes: Vec<Change>,
    /// What would lose data, and was not asked for: a name for `Wishes::losses`, and what would happen.
    pub withheld: Vec<(String, String)>,
    /// While there are any, the scripts are not whole.
    pub questions: Vec<Question>,
    /// What is left to the user.
    pub notes: Vec<String>,
    pub up: Script,
    pub down: Script,
}

impl Wishes {
    pub(super) fn may_lose(&self, name: &str) -> bool {
        self.losses.iter().any(|pattern| matches(pattern, name))
    }

    pub(super) fn leaves_out(&self, name: &str) -> bool {
        self.unmapped.iter().any(|pattern| matches(pattern, name))
    }
}

impl Plan {
    pub(super) fn change(&mut self, text: String) {
        self.changes.push(Change { text, is_needed: true });
    }

    /// True if it may be done.
    pub(super) fn lose(&mut self, wishes: &Wishes, name: &str, text: String) -> bool {
        let may = wishes.may_lose(name);
        if may {
            self.change(text);
        } else {
            self.withheld.push((name.to_owned(), text));
        }
        may
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let Some(name) = name.strip_prefix(start) else { return false };
    (0..=name.len()).filter_map(|place| name.get(place..)).any(|end| matches(rest, end))
}
