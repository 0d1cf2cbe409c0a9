use std::{borrow::Cow, fmt};

use rest_store::{Code, Fault};

use super::{RestError, RestResult};

/// One broken rule: an entry in the `errors` of a problem.
#[derive(Clone, Debug)]
pub struct Violation {
    pub(crate) entity: &'static str,
    pub(crate) property: Option<String>,
    /// JSON text. Absent where the value may not be shown.
    pub(crate) invalid_value: Option<String>,
    pub(crate) fault: Fault,
    /// The line of an imported file.
    pub(crate) row: Option<u64>,
    /// The property is only a name that the client sent.
    pub(crate) is_unknown_name: bool,
}

impl Violation {
    pub(crate) fn new(entity: &'static str, property: Option<String>, fault: Fault) -> Self {
        Self { entity, property, invalid_value: None, fault, row: None, is_unknown_name: false }
    }

    /// 400, with all that is wrong.
    pub(crate) fn refusal(entity: &str, all: Vec<Self>) -> RestError {
        let each: Vec<String> = all.iter().map(Self::to_string).collect();
        RestError::bad_request(format!("the {entity} is not valid: {}", each.join("; ")))
            .with_code("invalid")
            .with_argument("entity", entity)
            .with_violations(all)
    }

    /// The field's wire name with its path, such as `lines[1].quantity`. None for the whole object.
    pub fn property(&self) -> Option<&str> {
        self.property.as_deref()
    }

    /// What is wrong, such as `must not be blank`.
    pub fn message(&self) -> &str {
        &self.fault.message
    }

    /// Its name for programs, such as `not_blank`.
    pub fn code(&self) -> &str {
        &self.fault.code.name
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.property {
            Some(property) => write!(f, "{property}: {}", self.message()),
            None => f.write_str(self.message()),
        }
    }
}

/// Collects what is wrong with one entity. Validators receive it as `&mut Violations`.
#[derive(Debug)]
pub struct Violations {
    entity: &'static str,
    list: Vec<Violation>,
    limit: usize,
}

impl Violations {
    /// Longer values are not echoed, so an error is never much larger than this times the limit.
    const LONGEST_ECHO: usize = 1024;

    pub(crate) fn new(entity: &'static str, limit: usize) -> Self {
        Self { entity, list: Vec::new(), limit: limit.max(1) }
    }

    /// Reports on a field, given as its constant (`Book::TITLE`) or as a path (`"lines[0].item"`).
    pub fn field(&mut self, field: impl AsRef<str>, message: impl Into<String>) {
        self.field_with_code(field, "invalid", message);
    }

    /// As [`Self::field`], with a name for programs in place of `invalid`.
    pub fn field_with_code(
        &mut self,
        field: impl AsRef<str>,
        code: impl Into<Cow<'static, str>>,
        message: impl Into<String>,
    ) {
        self.add(field, Code::new(code).saying(message));
    }

    pub(crate) fn add(&mut self, field: impl AsRef<str>, fault: Fault) {
        self.push(Some(field.as_ref().to_owned()), None, fault);
    }

    /// Reports on the entity as a whole.
    pub fn object(&mut self, message: impl Into<String>) {
        self.push(None, None, Fault::new("invalid", message));
    }

    /// Whether nothing has been reported.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.list.len() >= self.limit
    }

    pub(crate) fn push(&mut self, property: Option<String>, value: Option<String>, fault: Fault) {
        if !self.is_full() {
            let mut violation = Violation::new(self.entity, property, fault);
            violation.invalid_value = value.filter(|json| json.len() <= Self::LONGEST_ECHO);
            self.list.push(violation);
        }
    }

    /// Its value is not echoed: the name may be a misspelt `password`.
    pub(crate) fn unknown_name(&mut self, name: String, message: String) {
        if !self.is_full() {
            let fault = Fault::new("unknown_field", message);
            self.list.push(Violation { is_unknown_name: true, ..Violation::new(self.entity, Some(name), fault) });
        }
    }

    /// Gives the reports that came without a value the one that `value_of` finds for their property.
    pub(crate) fn fill_values(&mut self, value_of: impl Fn(&str) -> Option<String>) {
        for violation in self.list.iter_mut().filter(|each| each.invalid_value.is_none()) {
            let value = violation.property.as_deref().and_then(&value_of);
            violation.invalid_value = value.filter(|json| json.len() <= Self::LONGEST_ECHO);
        }
    }

    pub(crate) fn into_result(self) -> RestResult<()> {
        if self.list.is_empty() { Ok(()) } else { Err(Violation::refusal(self.entity, self.list)) }
    }
}
