use std::sync::Arc;

use crate::Database;

/// An empty database that is removed when its last clone is dropped.
#[derive(Clone)]
pub struct TestDatabase {
    url: String,
    _cleanup: Arc<dyn Send + Sync>,
}

impl TestDatabase {
    /// A SQLite file in a temporary folder.
    #[cfg(feature = "sqlite")]
    pub fn sqlite() -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        Self { url: format!("sqlite://{}", folder.path().join("test.db").display()), _cleanup: Arc::new(folder) }
    }

    /// A schema of its own in the PostgreSQL database at `url`.
    #[cfg(feature = "postgres")]
    pub async fn postgres(url: &str) -> Self {
        let name = format!("test_{}", uuid::Uuid::now_v7().simple());
        Self { url: url.to_owned(), _cleanup: Arc::new(()) }.execute(&format!("CREATE SCHEMA {name}")).await;
        let separator = if url.contains('?') { '&' } else { '?' };
        Self {
            url: format!("{url}{separator}options=-c%20search_path%3D{name}"),
            _cleanup: Arc::new(Schema { url: url.to_owned(), name }),
        }
    }

    /// The URL, for another process or for `Database::builder`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Opens a pool of its own on this database.
    pub async fn connect(&self) -> Database {
        Database::connect(&self.url).await.unwrap_or_else(|error| panic!("{error}"))
    }

    /// Runs SQL, such as your migrations. It may be several statements.
    pub async fn execute(&self, sql: &str) {
        run_script(&self.url, sql).await.unwrap_or_else(|error| panic!("{error}, in:\n{sql}"));
    }
}

async fn run_script(url: &str, sql: &str) -> Result<(), Box<dyn std::error::Error>> {
    let mut lease = Database::connect(url).await?.lease(rest_store::Intent::Write).await?;
    Ok(lease.connection_mut().run_script(sql).await?)
}

#[cfg(feature = "postgres")]
struct Schema {
    url: String,
    name: String,
}

#[cfg(feature = "postgres")]
impl Drop for Schema {
    fn drop(&mut self) {
        // On a runtime of its own, since the test's may be this very thread. A test that has failed can still hold locks.
        let sql = format!("SET lock_timeout = '2s'; DROP SCHEMA {} CASCADE", self.name);
        let remove = || {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .map(|runtime| drop(runtime.block_on(run_script(&self.url, &sql))))
        };
        std::thread::scope(|scope| drop(scope.spawn(remove).join()));
    }
}
