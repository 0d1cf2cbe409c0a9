//! Which tenant a caller has.

use rest_store::{
    Filter,
    model::{Key, Kind, Model, Value},
};

use super::by_caller::ByCaller;
use crate::{Caller, FieldType, RestError, RestResult, operation::Origin};

#[derive(Clone, Default)]
pub(crate) struct Tenants {
    of_callers: ByCaller<Value>,
    /// What each of those gives.
    kinds: Vec<Kind>,
}

impl Tenants {
    pub(crate) fn add<C: Send + Sync + 'static, T: FieldType>(
        &mut self,
        tenant: impl Fn(&Caller<C>) -> T + Send + Sync + 'static,
    ) {
        self.kinds.push(T::KIND);
        self.of_callers.add(move |caller| tenant(caller).to_value());
    }

    /// The field that divides a resource's rows.
    pub(crate) fn field_of(&self, model: &Model) -> Option<usize> {
        if self.kinds.is_empty() { None } else { model.tenant_field() }
    }

    /// A plain value, even where a link gave it.
    pub(crate) fn of(&self, origin: &Origin) -> Option<Value> {
        plain(self.of_callers.answers(origin).pop()?)
    }

    /// The tenant of a row, as text.
    pub(crate) fn text_in(model: &Model, record: &[Value]) -> Option<String> {
        plain(record[model.tenant_field()?].clone()).map(Value::into_text)
    }

    pub(in crate::operation) fn required(&self, origin: &Origin) -> RestResult<Value> {
        let tenant = self.of_callers.required_answers(origin)?.pop().and_then(plain);
        tenant.ok_or_else(|| RestError::forbidden("this caller has no tenant").with_code("no_tenant"))
    }

    pub(super) fn rows(&self, model: &Model, origin: &Origin) -> RestResult<Option<Filter>> {
        let Some(field) = self.field_of(model) else { return Ok(None) };
        Ok(Some(Filter::OneOf(field, vec![as_field_value(model.fields[field].kind, self.required(origin)?)])))
    }

    pub(super) fn mistakes(&self, models: &[&'static Model]) -> Vec<String> {
        let divided = models.iter().find(|model| model.tenant_field().is_some());
        match (divided, self.kinds.is_empty()) {
            (None, true) => Vec::new(),
            (None, false) => {
                vec!["callers have a tenant, and no resource has: mark a field `#[rest(tenant)]`".to_owned()]
            }
            (Some(model), true) => vec![format!(
                "`{}` has a tenant, and callers have none: add `.tenant(|caller: &Caller<YourType>| ...)`",
                model.name
            )],
            (Some(_), false) => models.iter().filter_map(|model| self.mistake_in(model)).collect(),
        }
    }

    fn mistake_in(&self, model: &Model) -> Option<String> {
        let Some(field) = model.tenant_field().map(|field| &model.fields[field]) else {
            let fix =
                "mark a field `#[rest(tenant)]`, or the struct `#[rest(shared)]` if all tenants have the same rows";
            return (!model.is_shared).then(|| format!("`{}` has no tenant: {fix}", model.name));
        };
        let fits = |given: &Kind| plain_kind(*given).zip(plain_kind(field.kind)).is_some_and(|(a, b)| a.same_as(b));
        let why = match field.nullable {
            true => "cannot be an Option: every row has a tenant",
            false if self.kinds.iter().all(fits) => return None,
            false => "has another type than what `.tenant(...)` gives: change one of them",
        };
        Some(format!("`{}.{}` {why}", model.name, field.ident))
    }
}

/// Empty text is no tenant, since it is what a field holds until it is filled in.
fn plain(tenant: Value) -> Option<Value> {
    match tenant {
        Value::Link(Key(mut id)) => id.pop(),
        Value::Null => None,
        Value::Text(text) if text.is_empty() => None,
        value => Some(value),
    }
}

/// None for a link to a composite id.
fn plain_kind(kind: Kind) -> Option<Kind> {
    match kind.target().map(Model::key_kinds).as_deref() {
        None => Some(kind),
        Some([id]) => Some(*id),
        Some(_) => None,
    }
}

/// A caller's tenant as a field holds it. The activity log holds any as text.
pub(in crate::operation) fn as_field_value(kind: Kind, tenant: Value) -> Value {
    match kind {
        Kind::Link(_) => Value::Link(Key(vec![tenant])),
        Kind::Text => Value::Text(tenant.into_text()),
        _ => tenant,
    }
}
