//! Start-up's look at the database.

use std::time::{Duration, Instant};

use super::{Database, Intent, Lease, explain, spellings, survey};
use crate::{
    catalog::{Catalog, Table},
    dialect::{Bounds, Dialect, Isolation, Statement},
    error::{ErrorKind, StartError},
    schema::{Inspection, OwnSchema, own_table},
};

/// Creates what is missing if asked to, refuses tables that disagree, and tells the catalog what it found.
pub async fn prepare_tables(
    database: &Database,
    catalog: &mut Catalog,
    schemas: &[&OwnSchema],
    create: bool,
) -> Result<(), StartError> {
    if !database.dialect().has_schemas() {
        catalog.ignore_schemas()?;
    }
    let mut survey =
        Survey { dialect: database.dialect(), lease: database.lease(Intent::Write).await?, catalog, schemas };
    let (mut found, mut upgrade) = survey.look().await?;
    if create && !(upgrade.is_empty() && found.missing(survey.dialect, catalog).is_empty()) {
        survey.create_when_free().await?;
        (found, upgrade) = survey.look().await?;
    }
    if !upgrade.is_empty() {
        let sql = upgrade.join(";\n");
        return Err(StartError::new(format!(
            "rest-runtime's own tables are missing or old: call `create_tables()`, or run\n{sql};"
        )));
    }
    let mut problems = found.mismatches(survey.dialect, catalog);
    if catalog.tables().all(|table| table.is_own) && problems.iter().any(|problem| problem.starts_with("the column")) {
        problems.push(
            "Or have the tables changed for you: call `update_tables()` while you experiment, or run `make-migration`."
                .to_owned(),
        );
    }
    StartError::unless_empty(problems)?;
    let mut lease = survey.lease;
    found.complete(database.dialect(), catalog);
    spellings::learn(&mut lease, database.dialect(), &found, catalog).await;
    found.follow_links(database.dialect(), catalog);
    Ok(())
}

/// What start-up would now refuse of the catalog's tables, and which of our own are gone.
pub async fn schema_problems(
    database: &Database,
    catalog: &Catalog,
    schemas: &[&OwnSchema],
) -> crate::error::Result<Vec<String>> {
    let own: Vec<Table> = schemas.iter().flat_map(|schema| schema.tables).map(|name| own_table(name, 0, [])).collect();
    let tables: Vec<&Table> = catalog.tables().collect();
    let mut statements = Inspection::statements(database.dialect(), &tables);
    let of_catalog = statements.len();
    statements.extend(own.iter().map(|table| database.dialect().describe_columns(&[table])));
    let results = database.lease(Intent::Read).await?.run(statements).await.map_err(|error| explain(error, catalog))?;
    let mut problems =
        Inspection::new(database.dialect(), tables.len(), &results).mismatches(database.dialect(), catalog);
    let gone = own.iter().zip(&results[of_catalog..]).filter(|(_, columns)| columns.is_empty());
    problems.extend(gone.map(|(table, _)| format!("our table `{}` does not exist", table.name)));
    Ok(problems)
}

/// Why tables were not made.
enum Failure {
    Locked(StartError),
    Refused(StartError),
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        Self::Refused(error)
    }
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
        let found = survey::inspect(&mut self.lease, self.dialect, &Vec::from_iter(self.catalog.tables())).await?;
        let formats = survey::formats(&mut self.lease, self.dialect, self.schemas).await?;
        Ok((found, formats.upgrade(self.dialect, self.schemas)?))
    }

    /// It outlasts the transaction of a node that is frozen, and lets other nodes' requests through meanwhile.
    async fn create_when_free(&mut self) -> Result<(), StartError> {
        const PATIENCE: Duration = Duration::from_secs(90);
        let since = Instant::now();
        loop {
            match self.create().await {
                Ok(()) => return Ok(()),
                Err(Failure::Locked(_)) if self.dialect.locks_rows() && since.elapsed() < PATIENCE => {}
                Err(Failure::Locked(error) | Failure::Refused(error)) => return Err(error),
            }
            self.lease.run(vec![Statement::plain("ROLLBACK")]).await.map_err(|error| explain(error, self.catalog))?;
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// Another node may be doing the same, so this looks again under a lock.
    async fn create(&mut self) -> Result<(), Failure> {
        self.lease.in_transaction = true;
        let (begin, bounds) =
            (self.dialect.begin(Isolation::default(), false), self.dialect.bound_transaction(Bounds::Migration));
        let lock = self.dialect.lock_name("rest-runtime create_tables");
        self.run_each([begin].into_iter().chain(bounds).chain(lock)).await?;
        // Ours come first, since one of them may be a resource's table as well.
        let upgrade = self.look().await?.1;
        self.run_each(upgrade.into_iter().map(Statement::plain)).await?;
        let missing = self.look().await?.0.missing(self.dialect, self.catalog);
        self.run_each(missing.into_iter().chain(["COMMIT".to_owned()]).map(Statement::plain)).await?;
        self.lease.in_transaction = false;
        Ok(())
    }

    async fn run_each(&mut self, statements: impl Iterator<Item = Statement>) -> Result<(), Failure> {
        for statement in statements {
            let sql = statement.sql.clone();
            let Err(error) = self.lease.run(vec![statement]).await else { continue };
            let refusal = StartError::new(format!("cannot create tables: {error}, in\n{sql}"));
            return Err(match explain(error, self.catalog).kind() {
                ErrorKind::Clash => Failure::Locked(refusal),
                _ => Failure::Refused(refusal),
            });
        }
        Ok(())
    }
}
