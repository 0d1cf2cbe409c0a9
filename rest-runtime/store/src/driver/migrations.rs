//! diesel's migrations, run by diesel's own harness.

use std::sync::Arc;

use diesel::{
    backend::Backend,
    migration::{Migration, MigrationSource, Result},
};
use diesel_migrations::{EmbeddedMigrations, FileBasedMigrations, MigrationHarness};

#[derive(Clone)]
pub enum Migrations {
    Embedded(Arc<EmbeddedMigrations>),
    Folder(FileBasedMigrations),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MigrationJob {
    ListPending,
    RunPending,
    RevertLast,
}

impl<Db: Backend> MigrationSource<Db> for Migrations {
    fn migrations(&self) -> Result<Vec<Box<dyn Migration<Db>>>> {
        match self {
            Self::Embedded(embedded) => embedded.migrations(),
            Self::Folder(folder) => folder.migrations(),
        }
    }
}

/// The end of the name of a migration that needs foreign keys off.
pub const REBUILD_SUFFIX: &str = ".rebuild";

/// What a database adds to diesel's harness.
pub(crate) trait Migrator<Db: Backend>: MigrationHarness<Db> + Sized {
    /// `step` runs or reverts the migration of this name, and records that.
    fn around(&mut self, _name: &str, step: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        step(self)
    }
}

impl MigrationJob {
    /// Gives the names of the migrations that it was about.
    pub(crate) fn run<Db: Backend>(self, harness: &mut impl Migrator<Db>, source: Migrations) -> Result<Vec<String>> {
        let chosen = match self {
            Self::ListPending | Self::RunPending => harness.pending_migrations(source)?,
            Self::RevertLast => vec![last_run(harness, &source)?],
        };
        for migration in &chosen {
            let name = migration.name().to_string();
            match self {
                Self::ListPending => {}
                Self::RunPending => harness.around(&name, |harness| harness.run_migration(migration).map(drop))?,
                Self::RevertLast => harness.around(&name, |harness| harness.revert_migration(migration).map(drop))?,
            }
        }
        Ok(chosen.iter().map(|migration| migration.name().to_string()).collect())
    }
}

fn last_run<Db: Backend>(harness: &mut impl Migrator<Db>, source: &Migrations) -> Result<Box<dyn Migration<Db>>> {
    let last = harness.applied_migrations()?.into_iter().max().ok_or("no migration has run")?;
    let found = MigrationSource::<Db>::migrations(source)?.into_iter().find(|each| each.name().version() == last);
    Ok(found.ok_or_else(|| format!("the last migration that has run, {last}, is not among these"))?)
}
