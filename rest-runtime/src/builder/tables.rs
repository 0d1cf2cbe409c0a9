//! The tables beside the model: making them, changing them and comparing the two.

use futures_util::future::BoxFuture;
use rest_store::{Changes, OwnSchema, Plan, Wishes, catalog::Catalog, model::Model};

use super::Rest;
use crate::{Database, StartError, error::log_warning};

impl Rest {
    /// Creates the tables and indexes that are missing, at start-up. It never alters or drops anything.
    pub fn create_tables(mut self) -> Self {
        self.creates_tables = true;
        self
    }

    /// For experiments: at start-up, makes every change to the tables that the model needs and that loses no data.
    pub fn update_tables(mut self) -> Self {
        self.updates_tables = true;
        self
    }

    /// Names tables and columns that the model leaves out on purpose, as `table` and `table.column`, so that no migration
    /// touches them and [`Rest::check_tables`] passes over them. `*` stands for any text.
    pub fn unmapped<N: Into<String>>(mut self, names: impl IntoIterator<Item = N>) -> Self {
        self.unmapped.extend(names.into_iter().map(Into::into));
        self
    }

    /// Fails with a list of the differences between the model and the database, if there are any. It changes nothing.
    pub async fn check_tables(self) -> Result<(), StartError> {
        self.boxed_check().await
    }

    /// Boxed, so that it is compiled here and not again after each edit to a user's crate.
    fn boxed_check(self) -> BoxFuture<'static, Result<(), StartError>> {
        Box::pin(async move {
            let tables = self.tables()?;
            let changes = tables.changes()?;
            let plan = changes.plan(&tables.wishes).await?;
            let needed = plan.changes.into_iter().filter(|change| change.is_needed).map(|change| change.text);
            let differences: Vec<String> = needed.chain(plan.withheld.into_iter().map(|(_, text)| text)).collect();
            if differences.is_empty() {
                return StartError::unless_empty(changes.mismatches().await?);
            }
            let list = differences.join("\n  ");
            Err(StartError::new(format!("the tables differ from the model. A migration would have to\n  {list}")))
        })
    }

    pub(crate) fn tables(&self) -> Result<Tables, StartError> {
        let (catalog, site) = self.plan()?;
        Ok(Tables {
            database: self.required_database()?,
            models: catalog.resources().iter().map(|mapping| mapping.model).collect(),
            schemas: site.own_schemas,
            wishes: Wishes { unmapped: self.unmapped.clone(), ..Wishes::default() },
        })
    }

    pub(super) fn required_database(&self) -> Result<Database, StartError> {
        let missing =
            || StartError::new("the API has no database: call `Rest::new(database)` or `.database(database)`");
        self.database.clone().ok_or_else(missing)
    }
}

/// All that a migration is worked out from.
pub(crate) struct Tables {
    pub(crate) database: Database,
    models: Vec<&'static Model>,
    schemas: Vec<&'static OwnSchema>,
    pub(crate) wishes: Wishes,
}

impl Tables {
    pub(crate) fn changes(&self) -> Result<Changes<'_>, StartError> {
        Changes::new(&self.database, Catalog::build(&self.models)?, &self.schemas)
    }

    pub(super) async fn update(self) -> Result<(), StartError> {
        let Plan { changes, withheld, notes, .. } = self.changes()?.update(&self.wishes).await?;
        for change in changes {
            tracing::info!("update_tables: {}", change.text);
        }
        for (_, text) in withheld {
            log_warning(&format!("`update_tables` does not {text}, which could lose data"));
        }
        for note in notes {
            log_warning(&note);
        }
        Ok(())
    }
}
