//! Runs migrations under the lock of a file beside the database. A transaction cannot serve, since foreign keys
//! are turned off between two.

use std::fs::File;

use diesel::{SqliteConnection, connection::SimpleConnection, migration::Result, sqlite::Sqlite};

use crate::driver::{MigrationJob, Migrations, Migrator, REBUILD_SUFFIX};

impl Migrator<Sqlite> for SqliteConnection {
    /// diesel would record a rebuild after its commit, and a crash between the two would have it run again.
    fn around(&mut self, name: &str, step: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if !name.ends_with(REBUILD_SUFFIX) {
            return step(self);
        }
        self.batch_execute("PRAGMA foreign_keys = OFF")?;
        self.immediate_transaction(step)?;
        Ok(self.batch_execute("PRAGMA foreign_keys = ON")?)
    }
}

pub(super) fn run(
    connection: &mut SqliteConnection,
    path: &str,
    source: Migrations,
    job: MigrationJob,
) -> Result<Vec<String>> {
    let lock = (path != ":memory:").then(|| File::create(format!("{path}-lock"))).transpose()?;
    lock.iter().try_for_each(File::lock)?;
    let done = job.run(connection, source);
    if done.is_err() {
        // It fails where no transaction is left open.
        let _ = connection.batch_execute("ROLLBACK");
    }
    connection.batch_execute("PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = OFF")?;
    done
}
