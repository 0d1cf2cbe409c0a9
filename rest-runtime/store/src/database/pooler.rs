//! Finds out at start-up whether a pooler stands in the way that cannot keep prepared statements.

use std::time::Duration;

use diesel::result::Error;

use super::pool::Lease;
use crate::{dialect::Statement, driver::Connector};

/// A pooler or a role that allows only one connection never gives a second.
const PATIENCE: Duration = Duration::from_secs(2);

/// `query` has just been prepared on `first`, or has failed there.
pub(super) async fn check(
    failure: Option<&Error>,
    mut first: Lease,
    connector: &dyn Connector,
    query: Statement,
) -> Result<(), String> {
    // An open transaction takes the backend that was used last, so a pooler must give `first` another.
    let probe = async {
        let mut second = connector.connect().await.ok()?;
        if let Err(error) = second.run_script("BEGIN; SELECT 1").await {
            return Some(error);
        }
        let failure = first.run(vec![query]).await.err();
        second.run_script("ROLLBACK").await.ok();
        failure
    };
    let is_pooled = match failure {
        Some(error) => is_poolers_doing(error),
        None => tokio::time::timeout(PATIENCE, probe).await.ok().flatten().as_ref().is_some_and(is_poolers_doing),
    };
    if is_pooled {
        return Err("PostgreSQL is behind a pooler that does not keep prepared statements: give it session mode \
            (`pool_mode = session`), or in PgBouncer 1.21 or later, `max_prepared_statements`"
            .to_owned());
    }
    Ok(())
}

/// A prepared statement is unknown or is another client's, or transactions are refused.
fn is_poolers_doing(error: &Error) -> bool {
    let Error::DatabaseError(_, info) = error else { return false };
    info.sqlstate().is_some_and(|state| matches!(state.as_str(), "26000" | "42P05" | "08P01"))
}
