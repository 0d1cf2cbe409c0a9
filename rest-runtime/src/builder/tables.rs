//! Start-up's look at the database.

use crate::{
    Database, Isolation, RestResult, StartError,
    catalog::Catalog,
    store::{Inspection, Intent, Lease, Statement},
};

/// Creates what is missing if asked to, refuses tables that disagree, and tells the catalog what it found.
pub(super) async fn prepare(database: &Database, catalog: &mut Catalog, create: bool) -> Result<(), StartError> {
    let dialect = database.dialect();
    let mut lease = database.lease(Intent::Write).await?;
    let mut found = inspect(database, &mut lease, catalog).await?;
    if create && !found.missing(dialect, catalog).is_empty() {
        // Another node may be doing the same, so look again under a lock.
        lease.in_transaction = true;
        let begin = [dialect.begin(Isolation::default(), false)]
            .into_iter()
            .chain(dialect.lock_name("rest-runtime create_tables"));
        lease.run(begin.collect()).await.map_err(|error| StartError::new(format!("cannot create tables: {error}")))?;
        for sql in inspect(database, &mut lease, catalog)
            .await?
            .missing(dialect, catalog)
            .into_iter()
            .chain(["COMMIT".to_owned()])
        {
            let refusal = |error| StartError::new(format!("cannot create tables: {error}, in\n{sql}"));
            lease.run(vec![Statement::plain(&sql)]).await.map_err(refusal)?;
        }
        lease.in_transaction = false;
        found = inspect(database, &mut lease, catalog).await?;
    }
    StartError::unless_empty(found.mismatches(dialect, catalog))?;
    found.complete(catalog);
    Ok(())
}

async fn inspect(database: &Database, lease: &mut Lease, catalog: &Catalog) -> RestResult<Inspection> {
    Ok(Inspection::new(catalog, &lease.run(Inspection::statements(database.dialect(), catalog)).await?))
}
