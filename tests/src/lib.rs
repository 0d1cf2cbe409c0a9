//! What the tests share: the two databases, a server on a port, and the runner of the HTTP contract.

pub mod cluster;
pub mod contract;
pub mod http;
#[cfg(doctest)]
mod manual;
pub mod process;
mod services;

pub use services::{postgres, service_url};

/// Makes each `async fn name(db: TestDatabase)` two tests: `name::sqlite` and `name::postgres`. The database is empty.
/// Call it with parentheses, inside which rustfmt works.
#[macro_export]
macro_rules! on_both {
    ($($(#[$doc:meta])* async fn $name:ident($db:ident: TestDatabase) $body:block)*) => {$(
        $(#[$doc])*
        async fn $name($db: ::rest_runtime::testing::TestDatabase) $body

        mod $name {
            #[tokio::test]
            async fn sqlite() {
                Box::pin(super::$name(::rest_runtime::testing::TestDatabase::sqlite())).await;
            }

            #[tokio::test]
            async fn postgres() {
                if let Some(database) = $crate::postgres().await {
                    Box::pin(super::$name(database)).await;
                }
            }
        }
    )*};
}

/// Waits for something that another task is about to do.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..6000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    panic!("it never happened that {what}");
}
