//! diesel's migrations, at start-up.

use std::{path::PathBuf, sync::Arc};

use diesel_migrations::{EmbeddedMigrations, FileBasedMigrations};
use rest_store::MigrationJob;

use super::Rest;
use crate::{Database, StartError};

/// Where migrations are: the path of their folder, or what `embed_migrations!` gives. Each turns `into()` this.
#[derive(Clone)]
pub struct Migrations(Source);

#[derive(Clone)]
enum Source {
    Folder(PathBuf),
    Embedded(Arc<EmbeddedMigrations>),
}

impl From<EmbeddedMigrations> for Migrations {
    fn from(embedded: EmbeddedMigrations) -> Self {
        Self(Source::Embedded(Arc::new(embedded)))
    }
}

impl From<PathBuf> for Migrations {
    fn from(folder: PathBuf) -> Self {
        Self(Source::Folder(folder))
    }
}

impl From<&str> for Migrations {
    fn from(folder: &str) -> Self {
        PathBuf::from(folder).into()
    }
}

impl Migrations {
    #[cfg(feature = "cli")]
    pub(crate) fn folder(&self) -> Option<&PathBuf> {
        match &self.0 {
            Source::Folder(folder) => Some(folder),
            Source::Embedded(_) => None,
        }
    }

    /// Gives the names of the migrations that the job was about.
    pub(crate) async fn run(self, database: Database, job: MigrationJob) -> Result<Vec<String>, StartError> {
        let source = match self.0 {
            Source::Embedded(embedded) => rest_store::Migrations::Embedded(embedded),
            Source::Folder(folder) => {
                let missing = || StartError::new(format!("there is no folder of migrations at {}", folder.display()));
                let found = FileBasedMigrations::from_path(&folder).ok().filter(|_| folder.is_dir());
                rest_store::Migrations::Folder(found.ok_or_else(missing)?)
            }
        };
        database.migrate(source, job).await
    }
}

impl Rest {
    /// Runs the migrations that the database lacks, at start-up. Of several nodes that start together, one does.
    pub fn run_migrations(mut self, migrations: impl Into<Migrations>) -> Self {
        self.migrations = Some(migrations.into());
        self
    }

    #[cfg(feature = "cli")]
    pub(crate) fn migrations(&self) -> Option<&Migrations> {
        self.migrations.as_ref()
    }
}
