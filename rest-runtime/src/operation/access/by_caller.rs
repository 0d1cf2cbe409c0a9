use std::{any::type_name, sync::Arc};

use crate::{Caller, RestResult, operation::Origin};

type Rule<T> = Arc<dyn Fn(&Origin) -> Option<T> + Send + Sync>;

/// Rules that each serve one type of caller.
#[derive(Clone)]
pub(super) struct ByCaller<T> {
    rules: Vec<Rule<T>>,
    /// For the job that has none of these types.
    type_name: &'static str,
}

impl<T> Default for ByCaller<T> {
    fn default() -> Self {
        Self { rules: Vec::new(), type_name: "" }
    }
}

impl<T> ByCaller<T> {
    pub(super) fn add<C: Send + Sync + 'static>(&mut self, rule: impl Fn(&Caller<C>) -> T + Send + Sync + 'static) {
        self.rules.push(Arc::new(move |origin| origin.caller().map(|caller| rule(&caller))));
        self.type_name = type_name::<C>();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// What the rules for this caller's type say.
    pub(super) fn answers(&self, origin: &Origin) -> Vec<T> {
        self.rules.iter().filter_map(|rule| rule(origin)).collect()
    }

    /// The same, and a refusal where there are rules and none is for this caller.
    pub(super) fn required_answers(&self, origin: &Origin) -> RestResult<Vec<T>> {
        let answers = self.answers(origin);
        if answers.is_empty() && !self.is_empty() { Err(origin.lacks_caller(self.type_name)) } else { Ok(answers) }
    }
}
