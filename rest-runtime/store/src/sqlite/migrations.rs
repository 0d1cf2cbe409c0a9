//! Runs migrations under the lock of a file beside the database. A transaction cannot serve, since one that makes a
//! table anew must begin its own.

use std::fs::File;

use diesel::{SqliteConnection, connection::SimpleConnection, migration::Result};

use crate::driver::{MigrationJob, Migrations};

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
