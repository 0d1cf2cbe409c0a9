//! diesel passes on only SQLite's message, so the cause is read from that.

use diesel::{
    RunQueryDsl,
    dsl::sql,
    result::{DatabaseErrorKind, Error},
    sql_types::Bool,
};

use crate::driver::Diagnosis;

const RAISED: &str = "raised by a trigger: ";

/// SQLite's own messages, with PostgreSQL's code for each where we treat it specially.
const OWN_MESSAGES: &[(&str, &str)] = &[
    ("database is locked", "55P03"),
    ("database table is locked", "55P03"),
    ("database or disk is full", "53100"),
    ("interrupted", "57014"),
    ("string or blob too big", "54000"),
    ("integer overflow", "22003"),
    ("cannot store", "22000"),
    ("datatype mismatch", "22000"),
    ("attempt to write a readonly database", ""),
    ("cannot commit", ""),
    ("cannot modify", ""),
    ("cannot rollback", ""),
    ("cannot start", ""),
    ("constraint failed", ""),
    ("database disk image", ""),
    ("disk I/O error", ""),
    ("file is not a database", ""),
    ("foreign key mismatch", ""),
    ("has no column named", ""),
    ("malformed", ""),
    ("no such", ""),
    ("out of memory", ""),
    ("syntax error", ""),
    ("unable to open", ""),
];

/// Marks an error that can only be a trigger's RAISE: it is none of SQLite's own, and some trigger raises.
pub(super) fn recognise_trigger(connection: &mut diesel::SqliteConnection, error: Error) -> Error {
    let Error::DatabaseError(DatabaseErrorKind::Unknown, info) = &error else {
        return error;
    };
    let mut ask = |condition: &str| {
        let query = sql::<Bool>(
            "EXISTS (SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND instr(upper(sql), 'RAISE') AND ",
        );
        let query = query.sql(condition).bind::<diesel::sql_types::Text, _>(info.message()).sql(")))");
        diesel::select(query).get_result(connection).unwrap_or(false)
    };
    let is_own = OWN_MESSAGES.iter().any(|(message, _)| info.message().contains(message));
    if ask(if is_own { "instr(sql, quote(" } else { "length(quote(" }) {
        return Error::DatabaseError(DatabaseErrorKind::Unknown, Box::new(format!("{RAISED}{}", info.message())));
    }
    error
}

pub(super) fn is_locked(error: &Error) -> bool {
    matches!(error, Error::DatabaseError(kind, info) if diagnose(*kind, info.message()).state == "55P03")
}

pub(crate) fn diagnose(kind: DatabaseErrorKind, message: &str) -> Diagnosis {
    let subject = message.split_once("failed: ").map_or("", |(_, subject)| subject);
    let state = |state: &str| Diagnosis { state: state.to_owned(), ..Diagnosis::default() };
    // The subject is `table.a, table.b`.
    let on_columns = |code: &str| {
        let names = subject.split(", ").filter_map(|name| name.split_once('.'));
        let table = names.clone().next().map(|(table, _)| table.to_owned());
        Diagnosis { table, columns: names.map(|(_, column)| column.to_owned()).collect(), ..state(code) }
    };
    match (kind, message.strip_prefix(RAISED)) {
        (DatabaseErrorKind::UniqueViolation, _) => on_columns("23505"),
        (DatabaseErrorKind::NotNullViolation, _) => on_columns("23502"),
        (DatabaseErrorKind::ForeignKeyViolation, _) => state("23503"),
        (DatabaseErrorKind::CheckViolation, _) => {
            // A check without a name is given as its SQL.
            let is_name = subject.chars().all(|c| c.is_alphanumeric() || c == '_');
            Diagnosis { constraint: is_name.then(|| subject.to_owned()), ..state("23514") }
        }
        (_, Some(raised)) => Diagnosis { message: Some(raised.to_owned()), ..state("P0001") },
        _ => state(OWN_MESSAGES.iter().find(|(own, _)| message.starts_with(own)).map_or("", |(_, code)| code)),
    }
}
