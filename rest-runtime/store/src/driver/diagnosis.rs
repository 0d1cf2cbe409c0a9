use diesel::result::{DatabaseErrorInformation, DatabaseErrorKind, Error};

/// What a backend can tell about an error.
#[derive(Default)]
pub(crate) struct Diagnosis {
    /// The SQLSTATE, in PostgreSQL's codes.
    pub(crate) state: String,
    pub(crate) table: Option<String>,
    pub(crate) columns: Vec<String>,
    pub(crate) constraint: Option<String>,
    /// In place of the error's own message.
    pub(crate) message: Option<String>,
}

impl Diagnosis {
    /// None for a database that has no SQLSTATE.
    pub(crate) fn by_state(kind: DatabaseErrorKind, info: &dyn DatabaseErrorInformation) -> Option<Self> {
        match (info.sqlstate(), kind) {
            (Some(state), _) => Some(Self {
                state: state.as_str().to_owned(),
                table: info.table_name().map(str::to_owned),
                columns: info.column_name().map(str::to_owned).into_iter().collect(),
                constraint: info.constraint_name().map(str::to_owned),
                message: None,
            }),
            (None, DatabaseErrorKind::UnableToSendCommand | DatabaseErrorKind::ClosedConnection) => {
                Some(Self { state: "08006".to_owned(), ..Self::default() })
            }
            (None, _) => None,
        }
    }
}

pub(crate) fn is_connection_loss(state: &str) -> bool {
    state.starts_with("08") || state.starts_with("57P")
}

/// Whether a COMMIT that gave this error may have happened all the same.
pub(crate) fn outcome_is_unknown(error: &Error) -> bool {
    let Error::DatabaseError(kind, info) = error else { return false };
    Diagnosis::by_state(*kind, &**info).is_some_and(|found| is_connection_loss(&found.state))
}
