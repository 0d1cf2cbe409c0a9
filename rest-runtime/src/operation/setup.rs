use std::sync::Arc;

use rest_store::{Dialect, Statement};

use super::{Caller, Origin, RequestHead};
use crate::RestResult;

/// What the hook given to `Rest::transaction_setup` works with.
pub struct Setup<'a> {
    origin: &'a Origin,
    variables: Vec<(String, String)>,
}

pub(crate) type SetupHook = Arc<dyn Fn(&mut Setup<'_>) -> RestResult<()> + Send + Sync>;

impl Setup<'_> {
    /// Sets a PostgreSQL variable, such as `app.tenant` or `role`, until the transaction ends. Both are bound as values.
    pub fn set(&mut self, name: impl Into<String>, value: impl ToString) {
        self.variables.push((name.into(), value.to_string()));
    }

    /// The caller, if there is one of this type.
    pub fn caller<T: Send + Sync + 'static>(&self) -> Option<Caller<T>> {
        self.origin.caller()
    }

    /// The request. None in a job.
    pub fn request(&self) -> Option<&RequestHead> {
        self.origin.request.as_deref()
    }

    /// The statements that follow BEGIN.
    pub(super) fn statements(hook: &SetupHook, origin: &Origin, dialect: &dyn Dialect) -> RestResult<Vec<Statement>> {
        let (variables, outcome) = Self::variables(hook, origin);
        outcome.map(|()| variables.iter().filter_map(|(name, value)| dialect.set_variable(name, value)).collect())
    }

    /// What the hook sets, and whether it then refuses.
    pub(crate) fn variables(hook: &SetupHook, origin: &Origin) -> (Vec<(String, String)>, RestResult<()>) {
        let mut setup = Setup { origin, variables: Vec::new() };
        let panicked = |_| Err(crate::RestError::internal("the transaction's set-up hook panicked"));
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| hook(&mut setup))).unwrap_or_else(panicked);
        (setup.variables, outcome)
    }
}
