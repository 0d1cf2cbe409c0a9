//! Compares a model with a database, and makes the changes that lose nothing.

use super::{
    handle::{Database, Intent},
    pool::Lease,
    survey,
};
use crate::{
    catalog::{Catalog, Table},
    dialect::{Bounds, Dialect, Isolation, ListedTable, Statement},
    error::StartError,
    model::Kind,
    schema::{self, Answer, OwnSchema, Plan, Present, Wishes},
};

/// What lies between a model and its database.
pub struct Changes<'a> {
    database: &'a Database,
    catalog: Catalog,
    schemas: &'a [&'a OwnSchema],
}

impl<'a> Changes<'a> {
    pub fn new(database: &'a Database, mut catalog: Catalog, schemas: &'a [&'a OwnSchema]) -> Result<Self, StartError> {
        if !database.dialect().has_schemas() {
            catalog.ignore_schemas()?;
        }
        Ok(Self { database, catalog, schemas })
    }

    fn dialect(&self) -> &dyn Dialect {
        self.database.dialect()
    }

    pub async fn plan(&self, wishes: &Wishes) -> Result<Plan, StartError> {
        let present = self.look(&mut self.database.lease(Intent::Write).await?).await?;
        schema::plan(self.dialect(), &self.catalog, self.schemas, &present, wishes)
    }

    /// The migration that comes before the first, for a database that has tables already.
    pub async fn baseline(&self, wishes: &Wishes) -> Result<Option<Plan>, StartError> {
        let present = self.look(&mut self.database.lease(Intent::Write).await?).await?;
        schema::baseline(self.dialect(), &self.catalog, self.schemas, &present, wishes)
    }

    /// What start-up would refuse, of the tables that no migration of ours changes.
    pub async fn mismatches(&self) -> Result<Vec<String>, StartError> {
        let present = self.look(&mut self.database.lease(Intent::Write).await?).await?;
        Ok(present.inspection.mismatches(self.dialect(), &self.catalog))
    }

    /// The text of a migration's file.
    pub fn spell(&self, statements: &[String], is_framed: bool) -> String {
        let [before, after] = self.dialect().frame();
        // Unlike BEGIN, this works inside a transaction too, where the migration is recorded along with it.
        let [begin, end] = ["SAVEPOINT", "RELEASE"].map(|verb| format!("{verb} migration"));
        let statements = match is_framed {
            true => [before, vec![begin], statements.to_vec(), vec![end], after].concat(),
            false => statements.to_vec(),
        };
        statements.iter().map(|statement| format!("{statement};\n")).collect()
    }

    /// Makes, in one transaction, every change that loses nothing. Another node may be doing the same.
    pub async fn update(&self, wishes: &Wishes) -> Result<Plan, StartError> {
        let mut lease = self.database.lease(Intent::Write).await?;
        let plan = self.plan_for_these_rows(&mut lease, wishes).await?;
        if plan.up.statements.is_empty() {
            return Ok(plan);
        }
        let [before, after] = self.dialect().frame();
        run_each(&mut lease, before).await?;
        lease.in_transaction = true;
        let updated = self.update_under_lock(&mut lease, wishes).await;
        let end = if updated.is_ok() { "COMMIT" } else { "ROLLBACK" };
        let ended = run_each(&mut lease, [end.to_owned()]).await;
        lease.in_transaction = ended.is_err();
        run_each(&mut lease, after).await?;
        updated.and_then(|plan| ended.map(|()| plan))
    }

    async fn update_under_lock(&self, lease: &mut Lease, wishes: &Wishes) -> Result<Plan, StartError> {
        let dialect = self.dialect();
        let begin =
            [dialect.begin(Isolation::default(), false)].into_iter().chain(dialect.bound_transaction(Bounds::Job));
        survey::run(lease, begin.chain(dialect.lock_name("rest-runtime create_tables")).collect()).await?;
        let plan = self.plan_for_these_rows(lease, wishes).await?;
        run_each(lease, plan.up.statements.clone()).await?;
        Ok(plan)
    }

    /// No value is asked for where no row needs one.
    async fn plan_for_these_rows(&self, lease: &mut Lease, wishes: &Wishes) -> Result<Plan, StartError> {
        let present = self.look(lease).await?;
        let plan = |wishes: &Wishes| schema::plan(self.dialect(), &self.catalog, self.schemas, &present, wishes);
        let mut wishes = wishes.clone();
        let mut open = Vec::new();
        for question in plan(&wishes)?.questions {
            let Some(probe) = &question.probe else {
                open.push(format!(
                    "`{}` says `db_default`, whose SQL only a migration can give: use `default = ...`",
                    question.column
                ));
                continue;
            };
            let rows = survey::run(lease, vec![Statement::plain(probe).returning([Kind::Bool])]).await?;
            if rows[0].is_empty() {
                wishes.answers.insert(question.column, Answer::NoRows);
            } else if question.is_stamp {
                wishes.answers.insert(question.column, Answer::Value("now".to_owned()));
            } else {
                let cure = if question.needs_sql {
                    "make its field an Option, or write a migration"
                } else {
                    "give its field `#[rest(default = ...)]`, or make it an Option"
                };
                open.push(format!("`{}` needs a value for the rows that have none: {cure}", question.column));
            }
        }
        StartError::unless_empty(open)?;
        plan(&wishes)
    }

    async fn look(&self, lease: &mut Lease) -> Result<Present, StartError> {
        let dialect = self.dialect();
        let inspection = survey::inspect(lease, dialect, &Vec::from_iter(self.catalog.tables())).await?;
        let is_named = |listed: &ListedTable| {
            inspection.tables.iter().any(|found| found.schema == listed.schema && found.name == listed.name)
        };
        let mut listed = survey::list(lease, dialect).await?;
        listed.retain(|listed| Present::concerns(&self.catalog, listed) && !is_named(listed));
        let tables: Vec<Table> = listed.iter().map(ListedTable::as_table).collect();
        let others = survey::inspect(lease, dialect, &Vec::from_iter(&tables)).await?.tables;
        let formats = survey::formats(lease, dialect, self.schemas).await?;
        Ok(Present { inspection, others: listed.into_iter().zip(others).collect(), formats })
    }
}

async fn run_each(lease: &mut Lease, statements: impl IntoIterator<Item = String>) -> Result<(), StartError> {
    for sql in statements {
        if let Err(error) = lease.run(vec![Statement::plain(&sql)]).await {
            return Err(StartError::new(format!("cannot change the tables: {error}, in\n{sql}")));
        }
    }
    Ok(())
}
