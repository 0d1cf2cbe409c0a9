//! The tables that are ours rather than the user's. Each group of them has a format version, kept in `rest_formats`.

use super::ddl;
use crate::{
    catalog::{Catalog, Column, Table},
    dialect::{Dialect, Rows, Statement, text_literal},
    error::StartError,
    model::{Kind, TableSource},
};

pub type Migration = fn(&dyn Dialect) -> Vec<String>;

pub struct OwnSchema {
    pub name: &'static str,
    pub tables: &'static [&'static str],
    /// Makes the latest version from nothing. Its statements can run again.
    pub create: Migration,
    /// The first brings version 1 to version 2. One that has been released never changes.
    pub upgrades: &'static [Migration],
}

/// A table of ours, to give to [`create_own_table`]. Its first `key_length` columns are its key.
pub fn own_table(name: &'static str, key_length: usize, columns: impl IntoIterator<Item = Column>) -> Table {
    Table {
        columns: columns.into_iter().collect(),
        key: (0..key_length).collect(),
        ..Table::new(TableSource::Own(name), "", "")
    }
}

pub fn create_own_table(dialect: &dyn Dialect, table: &Table) -> Vec<String> {
    ddl::create_statements(dialect, &Catalog::default(), &[table])
}

/// The format versions that a database is at.
#[derive(Default)]
pub struct Formats(Option<Rows>);

impl Formats {
    fn table() -> Table {
        own_table("rest_formats", 1, [Column::new("name", Kind::Text), Column::new("version", Kind::I64)])
    }

    /// Gives rows if the table of versions exists.
    pub fn probe(dialect: &dyn Dialect) -> Statement {
        dialect.describe_columns(&[&Self::table()])
    }

    pub fn query() -> Statement {
        Statement::plain("SELECT name, version FROM rest_formats").returning([Kind::Text, Kind::I64])
    }

    /// From the rows of [`Self::query`].
    pub fn found(rows: Rows) -> Self {
        Self(Some(rows))
    }

    pub(super) fn exist(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn has(&self, schema: &str) -> bool {
        self.0.iter().flatten().any(|row| row[0].to_text() == schema)
    }

    /// The statements that bring these schemas up to date.
    pub fn upgrade(&self, dialect: &dyn Dialect, schemas: &[&OwnSchema]) -> Result<Vec<String>, StartError> {
        let mut statements = Vec::new();
        if self.0.is_none() && !schemas.is_empty() {
            statements.extend(create_own_table(dialect, &Self::table()));
        }
        for OwnSchema { name, create, upgrades, .. } in schemas {
            let row = self.0.iter().flatten().find(|row| row[0].to_text() == *name);
            let (found, known) = (row.and_then(|row| row[1].as_int()).unwrap_or(0), upgrades.len() + 1);
            let after = |found: usize| match found {
                0 => Some(std::slice::from_ref(create)),
                _ => upgrades.get(found - 1..),
            };
            let pending = usize::try_from(found).ok().and_then(after).ok_or_else(|| {
                StartError::new(format!(
                    "the database's {name} tables are in format {found}, and this program knows formats up to {known}: \
                     they were written by a newer version of rest-runtime, so upgrade it"
                ))
            })?;
            if !pending.is_empty() {
                statements.extend(pending.iter().flat_map(|migration| migration(dialect)));
                statements.push(match row {
                    None => {
                        format!(
                            "INSERT INTO rest_formats (name, version) VALUES ({}, {known}) ON CONFLICT DO NOTHING",
                            text_literal(name)
                        )
                    }
                    Some(_) => format!("UPDATE rest_formats SET version = {known} WHERE name = {}", text_literal(name)),
                });
            }
        }
        Ok(statements)
    }
}

#[cfg(all(test, feature = "sqlite"))]
mod tests {
    use super::*;
    use crate::{model::Value, sqlite::SqliteDialect};

    #[test]
    fn only_the_migrations_after_the_stored_version_run() {
        let schema = OwnSchema {
            name: "notes",
            tables: &[],
            create: |_| vec!["all".into()],
            upgrades: &[|_| vec!["two".into()], |_| vec!["three".into()]],
        };
        let at = |version| {
            Formats::found(vec![vec![Value::Text("notes".into()), Value::Int(version)]])
                .upgrade(&SqliteDialect, &[&schema])
        };
        assert_eq!(at(1).unwrap(), ["two", "three", "UPDATE rest_formats SET version = 3 WHERE name = 'notes'"]);
        assert_eq!(at(0).unwrap()[0], "all");
        assert!(at(3).unwrap().is_empty());
        assert!(at(4).unwrap_err().to_string().contains("newer version"));
    }
}
