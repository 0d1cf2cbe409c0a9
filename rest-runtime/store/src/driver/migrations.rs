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

impl MigrationJob {
    /// Gives the names of the migrations that it was about.
    pub(crate) fn run<Db: Backend>(
        self,
        harness: &mut impl MigrationHarness<Db>,
        source: Migrations,
    ) -> Result<Vec<String>> {
        if self == Self::RevertLast {
            return Ok(vec![harness.revert_last_migration(source)?.to_string()]);
        }
        let pending = harness.pending_migrations(source)?;
        for migration in pending.iter().filter(|_| self == Self::RunPending) {
            harness.run_migration(migration)?;
        }
        Ok(pending.iter().map(|migration| migration.name().to_string()).collect())
    }
}
