//! The database's errors as answers. None shows SQL or a stored value.

use diesel::result::{DatabaseErrorInformation, DatabaseErrorKind, Error};
use poem::http::StatusCode;

use crate::{
    RestError, Violation,
    catalog::{Catalog, Column, Table},
};

impl From<Error> for RestError {
    fn from(error: Error) -> Self {
        explain(error, &Catalog::default())
    }
}

/// What a backend can tell about an error.
#[derive(Default)]
pub(super) struct Diagnosis {
    /// The SQLSTATE, in PostgreSQL's codes.
    pub(super) state: String,
    pub(super) table: Option<String>,
    pub(super) columns: Vec<String>,
    pub(super) constraint: Option<String>,
    /// In place of the error's own message.
    pub(super) message: Option<String>,
}

fn diagnose(kind: DatabaseErrorKind, info: &dyn DatabaseErrorInformation) -> Diagnosis {
    match (info.sqlstate(), kind) {
        (Some(state), _) => Diagnosis {
            state: state.as_str().to_owned(),
            table: info.table_name().map(str::to_owned),
            columns: info.column_name().map(str::to_owned).into_iter().collect(),
            constraint: info.constraint_name().map(str::to_owned),
            message: None,
        },
        (None, DatabaseErrorKind::UnableToSendCommand | DatabaseErrorKind::ClosedConnection) => {
            Diagnosis { state: "08006".to_owned(), ..Diagnosis::default() }
        }
        #[cfg(feature = "sqlite")]
        (None, _) => super::sqlite::diagnose(kind, info.message()),
        #[cfg(not(feature = "sqlite"))]
        (None, _) => Diagnosis::default(),
    }
}

fn is_connection_loss(state: &str) -> bool {
    state.starts_with("08") || state.starts_with("57P")
}

/// Whether a COMMIT that gave this error may have happened all the same.
pub(crate) fn outcome_is_unknown(error: &Error) -> bool {
    matches!(error, Error::DatabaseError(kind, info) if is_connection_loss(&diagnose(*kind, &**info).state))
}

/// A replica has gone, has cancelled a query to keep up, or has not yet got a table or column.
pub(super) fn is_replicas_fault(error: &Error) -> bool {
    let is_its_state = |state: &str| is_connection_loss(state) || matches!(state, "40001" | "42P01" | "42703");
    matches!(error, Error::DatabaseError(kind, info) if is_its_state(&diagnose(*kind, &**info).state))
}

/// Names the fields at fault, where the catalog knows them.
pub(crate) fn explain(error: Error, catalog: &Catalog) -> RestError {
    let (found, message) = match &error {
        Error::NotFound => return RestError::not_found("there is no such row"),
        Error::DatabaseError(kind, info) => (diagnose(*kind, &**info), info.message()),
        _ => return RestError::internal(error),
    };
    let table = catalog.tables().find(|table| Some(&table.name) == found.table.as_ref());
    let named = |what: &str| match &found.constraint {
        Some(name) => format!("the {what} `{name}`"),
        None => format!("a {what}"),
    };
    let answer = match found.state.as_str() {
        "23505" => on_fields(
            StatusCode::CONFLICT,
            table,
            &found,
            "is already taken",
            "a value that must be unique is already taken",
        ),
        "23502" => on_fields(StatusCode::BAD_REQUEST, table, &found, "must not be null", "a required value is missing"),
        "23503" | "23001" => {
            RestError::conflict("a row that this refers to is missing, or other rows still refer to this one")
        }
        "23514" => RestError::bad_request(format!("a value breaks {} of the database", named("check"))),
        "23P01" => RestError::conflict(format!("the row clashes with another under {}", named("constraint"))),
        "22001" => RestError::bad_request("a value is too long for its column"),
        "22003" => RestError::bad_request("a number is too large for its column"),
        "54000" => RestError::bad_request("a value is too large for the database to store or index"),
        // The author of a trigger wrote this message for whoever is refused.
        "P0001" => RestError::conflict(found.message.as_deref().unwrap_or(message)),
        "42501" if message.contains("row-level security") => {
            RestError::forbidden("the database's policy does not allow this row")
        }
        "40001" | "40P01" | "55P03" => RestError::clash(),
        "57014" => RestError::unavailable("a statement ran too long: the limit is `statement_timeout`"),
        "53100" => RestError::new(StatusCode::INSUFFICIENT_STORAGE, "the database is full"),
        state if state.starts_with("22") => RestError::bad_request("a value does not fit the type of its column"),
        state if state.starts_with("23") => RestError::conflict("the database refused the change"),
        state if is_connection_loss(state) || state.starts_with("53") => {
            RestError::unavailable("the database is not available")
        }
        _ => return RestError::internal(error),
    };
    answer.with_cause(error)
}

fn on_fields(status: StatusCode, table: Option<&Table>, found: &Diagnosis, message: &str, fallback: &str) -> RestError {
    let Some(table) = table else {
        return RestError::new(status, fallback);
    };
    let by_constraint = table.found_unique_keys.iter().find(|key| Some(&key.name) == found.constraint.as_ref());
    let columns: Vec<&Column> = match by_constraint {
        Some(key) => table.pick(&key.columns),
        None => table.columns.iter().filter(|column| found.columns.contains(&column.name)).collect(),
    };
    let mut properties: Vec<&str> = columns.iter().filter_map(|column| column.property.as_deref()).collect();
    properties.dedup();
    if properties.is_empty() {
        return RestError::new(status, fallback);
    }
    let violation = |property: &&str| Violation::new(table.entity, Some((*property).to_owned()), message.to_owned());
    RestError::new(status, format!("the {}'s {} {message}", table.entity, properties.join(" with ")))
        .with_violations(properties.iter().map(violation).collect())
}
