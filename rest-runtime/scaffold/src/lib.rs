#![doc = include_str!("../README.md")]
#![allow(missing_docs, reason = "only the command is for users")]

mod code;
mod fields;
mod joins;
mod links;
mod model;
mod names;
// The derive's own file, so that both give a struct the same path and table.
mod plural;
mod program;
mod secrets;
mod source;
mod types;

pub use program::{Runtime, main_source, manifest};
use rest_store::{Database, StartError};

/// The model of a database.
pub struct Scaffold {
    /// The text of `model.rs`.
    pub source: String,
    pub resources: usize,
    /// What is not in it and why, and what its user should look at.
    pub notes: Vec<String>,
}

/// Reads the tables of these schemas, or of all if none is named.
pub async fn scaffold(database: &Database, schemas: &[String]) -> Result<Scaffold, StartError> {
    let mut report = source::Report::default();
    let sources = source::read(database, schemas, &mut report).await?;
    let model = model::design(database.dialect(), &sources, &mut report);
    Ok(Scaffold { source: model.to_source(&report.unmapped), resources: model.structs.len(), notes: report.notes })
}
