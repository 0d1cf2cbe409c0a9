//! Runs migrations on a connection of their own, whose end frees their lock.

use std::time::Duration;

use diesel::{dsl::sql, migration::Result, pg::Pg, sql_types::Bool};
use diesel_async::{
    AsyncPgConnection, RunQueryDsl, SimpleAsyncConnection, async_connection_wrapper::AsyncConnectionWrapper,
};

use crate::driver::{MigrationJob, Migrations, Migrator};

impl Migrator<Pg> for AsyncConnectionWrapper<AsyncPgConnection> {}

pub(super) async fn run(
    mut connection: AsyncPgConnection,
    source: Migrations,
    job: MigrationJob,
) -> Result<Vec<String>> {
    const PAUSE: Duration = Duration::from_millis(100);
    const TRY_LOCK: &str =
        "pg_try_advisory_lock(hashtextextended(concat('rest-runtime migrations ', current_schema()), 0))";
    connection.batch_execute("SET statement_timeout = 0").await?;
    // A statement that waited for it would hold a snapshot, for which the holder's CREATE INDEX CONCURRENTLY waits.
    while !diesel::select(sql::<Bool>(TRY_LOCK)).get_result::<bool>(&mut connection).await? {
        tokio::time::sleep(PAUSE).await;
    }
    tokio::task::spawn_blocking(move || {
        job.run(&mut AsyncConnectionWrapper::<AsyncPgConnection>::from(connection), source)
    })
    .await?
}
