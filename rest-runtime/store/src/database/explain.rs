//! The database's errors as ours. None shows SQL or a stored value.

use diesel::result::{DatabaseErrorInformation, DatabaseErrorKind, Error as DieselError};

use crate::{
    catalog::{Catalog, Column, Table},
    driver::{Diagnosis, is_connection_loss},
    error::{Blame, Code, Error, ErrorKind, Fault},
};

fn diagnose(kind: DatabaseErrorKind, info: &dyn DatabaseErrorInformation) -> Diagnosis {
    match Diagnosis::by_state(kind, info) {
        Some(diagnosis) => diagnosis,
        #[cfg(feature = "sqlite")]
        None => crate::sqlite::diagnose(kind, info.message()),
        #[cfg(not(feature = "sqlite"))]
        None => Diagnosis::default(),
    }
}

/// A replica has gone, has cancelled a query to keep up, or has not yet got a table or column.
pub(super) fn is_replicas_fault(error: &DieselError) -> bool {
    let is_its_state = |state: &str| is_connection_loss(state) || matches!(state, "40001" | "42P01" | "42703");
    matches!(error, DieselError::DatabaseError(kind, info) if is_its_state(&diagnose(*kind, &**info).state))
}

/// Names the fields at fault, where the catalog knows them.
pub fn explain(error: DieselError, catalog: &Catalog) -> Error {
    let (found, message) = match &error {
        DieselError::NotFound => return Error::new(ErrorKind::Missing, "there is no such row"),
        DieselError::DatabaseError(kind, info) => (diagnose(*kind, &**info), info.message()),
        _ => return Error::internal(error),
    };
    // The error does not say which schema its table is in.
    let is_about = |table: &&Table| {
        let has_key = table.found_unique_keys.iter().any(|key| Some(&key.name) == found.constraint.as_ref());
        has_key || found.columns.iter().any(|name| table.position(name).is_some())
    };
    let named_alike = || catalog.tables().filter(|table| Some(&table.name) == found.table.as_ref());
    let writable = || named_alike().filter(|table| table.takes_inserts || table.is_written_by_clients);
    let table = writable().find(is_about).or_else(|| named_alike().next());
    let named = |what: &str| match &found.constraint {
        Some(name) => format!("the {what} `{name}`"),
        None => format!("a {what}"),
    };
    let answer = match found.state.as_str() {
        "23505" => on_fields(
            ErrorKind::Conflict,
            table,
            &found,
            Fault::new("taken", "is already taken"),
            "a value that must be unique is already taken",
        ),
        "23502" => on_fields(
            ErrorKind::Invalid,
            table,
            &found,
            Fault::new("not_null", "must not be null"),
            "a required value is missing",
        ),
        "23503" | "23001" => {
            Error::conflict("a row that this refers to is missing, or other rows still refer to this one")
        }
        "23514" => Error::invalid(format!("a value breaks {} of the database", named("check"))),
        "23P01" => Error::conflict(format!("the row clashes with another under {}", named("constraint"))),
        "22001" => Error::invalid("a value is too long for its column"),
        "22003" => Error::invalid("a number is too large for its column"),
        "54000" => Error::invalid("a value is too large for the database to store or index"),
        // The author of a trigger wrote this message for whoever is refused.
        "P0001" => Error::conflict(found.message.as_deref().unwrap_or(message)),
        "42501" if message.contains("row-level security") => {
            Error::new(ErrorKind::Forbidden, "the database's policy does not allow this row")
        }
        "40001" | "40P01" => Error::clash(),
        "55P03" => Error::new(ErrorKind::Clash, still_locked(&error)).with_code(Code::new("locked")),
        "25P03" => {
            Error::unavailable("the database ended a transaction that was idle for longer than `request_timeout`")
        }
        "57014" => Error::unavailable("a statement ran too long: the limit is `statement_timeout`"),
        "55000" if message.contains("has not been populated") => {
            Error::unavailable("this materialized view has no rows yet: run REFRESH MATERIALIZED VIEW")
        }
        "53100" => Error::new(ErrorKind::Full, "the database is full"),
        // Some types, such as `tsvector`, call bad text a syntax error. One in SQL has a position.
        "42601" if !has_position(&error) => Error::invalid("a value does not fit the type of its column"),
        state if state.starts_with("22") => Error::invalid("a value does not fit the type of its column"),
        state if state.starts_with("23") => Error::conflict("the database refused the change"),
        state if is_connection_loss(state) || state.starts_with("53") => {
            Error::unavailable("the database is not available")
        }
        _ => return Error::internal(error),
    };
    let code = code_of(&found).filter(|_| matches!(answer.kind(), ErrorKind::Invalid | ErrorKind::Conflict));
    code.into_iter().fold(answer, Error::with_code).with_cause(error)
}

fn code_of(found: &Diagnosis) -> Option<Code> {
    Some(match found.state.as_str() {
        "23505" => Code::new("taken"),
        "23502" => Code::new("not_null"),
        "23503" | "23001" => Code::new("foreign_key"),
        "23514" | "23P01" => Code::new("constraint").with("name", found.constraint.clone()),
        "P0001" => Code::new("trigger"),
        state if state.starts_with("23") => return None,
        _ => Code::new("unstorable"),
    })
}

fn has_position(error: &DieselError) -> bool {
    matches!(error, DieselError::DatabaseError(_, info) if info.statement_position().is_some())
}

/// SQLite, which has no SQLSTATE, waits for another process as long as for a connection.
fn still_locked(error: &DieselError) -> String {
    let has_state = matches!(error, DieselError::DatabaseError(_, info) if info.sqlstate().is_some());
    let limit = if has_state { "lock_wait" } else { "pool_wait" };
    format!("another transaction holds a lock that this one needs, so try again: the limit is `{limit}`")
}

fn on_fields(kind: ErrorKind, table: Option<&Table>, found: &Diagnosis, fault: Fault, fallback: &str) -> Error {
    let Some(table) = table else {
        return Error::new(kind, fallback);
    };
    let by_constraint = table.found_unique_keys.iter().find(|key| Some(&key.name) == found.constraint.as_ref());
    let columns: Vec<&Column> = match by_constraint {
        Some(key) => table.pick(&key.columns),
        None => table.columns.iter().filter(|column| found.columns.contains(&column.name)).collect(),
    };
    let mut properties: Vec<&str> = columns.iter().filter_map(|column| column.property.as_deref()).collect();
    properties.dedup();
    if properties.is_empty() {
        return Error::new(kind, fallback);
    }
    let names = properties.iter().map(|property| (*property).to_owned()).collect();
    Error::new(kind, format!("the {}'s {} {}", table.entity, properties.join(" with "), fault.message)).blaming(Blame {
        entity: table.entity,
        properties: names,
        fault,
    })
}
