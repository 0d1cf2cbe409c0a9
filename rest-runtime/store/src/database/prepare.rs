//! Start-up's look at the database.

use super::{Database, Intent, Lease, explain};
use crate::{
    catalog::Catalog,
    dialect::{Dialect, Isolation, Statement},
    error::StartError,
    schema::{Formats, Inspection, OwnSchema},
};

/// Creates what is missing if asked to, refuses tables that disagree, and tells the catalog what it found.
pub async fn prepare_tables(
    database: &Database,
    catalog: &mut Catalog,
    schemas: &[&OwnSchema],
    create: bool,
) -> Result<(), StartError> {
    let mut survey =
        Survey { dialect: database.dialect(), lease: database.lease(Intent::Write).await?, catalog, schemas };
    let (mut found, mut upgrade) = survey.look().await?;
    if create && !(upgrade.is_empty() && found.missing(survey.dialect, catalog).is_empty()) {
        survey.create().await?;
        (found, upgrade) = survey.look().await?;
    }
    if !upgrade.is_empty() {
        let sql = upgrade.join(";\n");
        return Err(StartError::new(format!(
            "rest-runtime's own tables are missing or old: call `create_tables()`, or run\n{sql};"
        )));
    }
    StartError::unless_empty(found.mismatches(survey.dialect, catalog))?;
    found.complete(catalog);
    Ok(())
}

struct Survey<'a> {
    dialect: &'a dyn Dialect,
    lease: Lease,
    catalog: &'a Catalog,
    schemas: &'a [&'a OwnSchema],
}

impl Survey<'_> {
    /// The user's tables as they are, and the SQL that our own need.
    async fn look(&mut self) -> Result<(Inspection, Vec<String>), StartError> {
        let mut statements = Inspection::statements(self.dialect, self.catalog);
        let probe = statements.len();
        statements.extend((!self.schemas.is_empty()).then(|| Formats::probe(self.dialect)));
        let results = self.lease.run(statements).await.map_err(|error| explain(error, self.catalog))?;
        let formats = match results.get(probe).is_some_and(|columns| !columns.is_empty()) {
            true => Formats::found(
                self.lease.run(vec![Formats::query()]).await.map_err(|error| explain(error, self.catalog))?.remove(0),
            ),
            false => Formats::default(),
        };
        Ok((Inspection::new(self.catalog, &results), formats.upgrade(self.dialect, self.schemas)?))
    }

    /// Another node may be doing the same, so this looks again under a lock.
    async fn create(&mut self) -> Result<(), StartError> {
        self.lease.in_transaction = true;
        let begin = [self.dialect.begin(Isolation::default(), false)]
            .into_iter()
            .chain(self.dialect.lock_name("rest-runtime create_tables"));
        self.lease
            .run(begin.collect())
            .await
            .map_err(|error| StartError::new(format!("cannot create tables: {error}")))?;
        // Ours come first, since one of them may be a resource's table as well.
        let upgrade = self.look().await?.1;
        self.run_each(upgrade).await?;
        let missing = self.look().await?.0.missing(self.dialect, self.catalog);
        self.run_each([missing, vec!["COMMIT".to_owned()]].concat()).await?;
        self.lease.in_transaction = false;
        Ok(())
    }

    async fn run_each(&mut self, statements: Vec<String>) -> Result<(), StartError> {
        for sql in statements {
            let refusal = |error| StartError::new(format!("cannot create tables: {error}, in\n{sql}"));
            self.lease.run(vec![Statement::plain(&sql)]).await.map_err(refusal)?;
        }
        Ok(())
    }
}
