//! Asks a database what it has, and changes nothing.

use super::{
    explain::explain,
    handle::{Database, Intent},
    pool::Lease,
};
use crate::{
    catalog::{Catalog, Column, Table, quote, quote_path},
    dialect::{Dialect, FoundColumn, FoundTable, ListedTable, Rows, Statement},
    error::Result,
    model::{Kind, Value},
    schema::{Formats, Inspection, OwnSchema},
};

pub(super) async fn run(lease: &mut Lease, statements: Vec<Statement>) -> Result<Vec<Rows>> {
    lease.run(statements).await.map_err(|error| explain(error, &Catalog::default()))
}

pub(super) async fn list(lease: &mut Lease, dialect: &dyn Dialect) -> Result<Vec<ListedTable>> {
    Ok(run(lease, vec![dialect.list_tables()]).await?[0].iter().map(|row| ListedTable::from_row(row)).collect())
}

pub(super) async fn inspect(lease: &mut Lease, dialect: &dyn Dialect, tables: &[&Table]) -> Result<Inspection> {
    Ok(Inspection::new(dialect, tables.len(), &run(lease, Inspection::statements(dialect, tables)).await?))
}

pub(super) async fn formats(lease: &mut Lease, dialect: &dyn Dialect, schemas: &[&OwnSchema]) -> Result<Formats> {
    if schemas.is_empty() || run(lease, vec![Formats::probe(dialect)]).await?[0].is_empty() {
        return Ok(Formats::default());
    }
    Ok(Formats::found(run(lease, vec![Formats::query()]).await?.remove(0)))
}

/// For those who write structs from tables.
#[doc(hidden)]
impl Database {
    pub async fn list_tables(&self) -> Result<Vec<ListedTable>> {
        list(&mut self.lease(Intent::Read).await?, self.dialect()).await
    }

    pub async fn describe(&self, table: &ListedTable) -> Result<FoundTable> {
        Ok(inspect(&mut self.lease(Intent::Read).await?, self.dialect(), &[&table.as_table()]).await?.tables.remove(0))
    }

    pub async fn has_sequence(&self, path: &str) -> Result<bool> {
        let statement = self.dialect().describe_names(&[quote_path(path)]);
        Ok(!run(&mut self.lease(Intent::Read).await?, vec![statement]).await?[0].is_empty())
    }

    /// None where a column's type decides how its values are stored.
    pub async fn storage_classes(
        &self,
        table: &ListedTable,
        column: &FoundColumn,
        most: usize,
    ) -> Result<Option<Vec<String>>> {
        let Some(select) = self.dialect().storage_classes(&table.as_table(), column, most) else { return Ok(None) };
        let rows = run(&mut self.lease(Intent::Read).await?, vec![select]).await?.remove(0);
        Ok(Some(rows.into_iter().flatten().map(Value::into_text).collect()))
    }

    /// The different values among the first that a column has, read as `kind`. Those of another kind are misfits.
    pub async fn values(
        &self,
        table: &ListedTable,
        column: &FoundColumn,
        kind: Kind,
        most: usize,
    ) -> Result<Vec<Value>> {
        let read = Column::new(&column.name, kind);
        let value = self.dialect().selected(&read, &format!("t.{}", quote(&column.name)));
        let rows =
            format!("SELECT {value} AS v FROM {} t WHERE {value} IS NOT NULL LIMIT {most}", table.as_table().sql);
        let select = Statement::plain(format!("SELECT DISTINCT v FROM ({rows}) r")).returning_rows([kind]);
        Ok(run(&mut self.lease(Intent::Read).await?, vec![select]).await?.remove(0).concat())
    }
}
