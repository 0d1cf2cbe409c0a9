//! Who may do what. Policies decide operations, scopes and tenants decide rows, and a sight decides fields.

mod by_caller;
mod fields;
mod grants;
mod policy;
mod replay;
mod rows;
mod scope;
mod sight;
mod tenant;

pub use fields::Restrictable;
pub(crate) use grants::{Grant, Granted, Testimony, Witness};
pub use policy::Access;
pub(crate) use policy::Asked;
use rest_store::{
    catalog::Catalog,
    model::{Model, Record},
};
pub(super) use rows::{may_meet_other_rows, outside_scope};
pub(super) use scope::CallerScope;
pub(crate) use sight::Sight;
pub(crate) use tenant::Tenants;
pub(super) use tenant::as_field_value;

/// What a caller wants with a row or a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Right {
    Read,
    Write,
}

/// Takes out of a row what it repeats of fields that its reader may not see.
pub(crate) type Censor = fn(&Catalog, &Sight, &mut Record);

#[derive(Clone, Default)]
pub(crate) struct AccessRules {
    pub(crate) policies: policy::Policies,
    pub(crate) scopes: scope::Scopes,
    pub(crate) tenants: Tenants,
    pub(crate) fields: fields::FieldRules,
    pub(crate) censors: Vec<(&'static Model, Censor)>,
}

impl AccessRules {
    /// Each is a reason not to start.
    pub(crate) fn mistakes(&self, catalog: &Catalog, users_models: &[&'static Model]) -> Vec<String> {
        let guarded = self.policies.models().chain(self.scopes.models());
        let unregistered = |model: &Model| {
            format!("`{0}` has a policy or scope but is not registered: add `.resource::<{0}>()`", model.name)
        };
        let mut mistakes: Vec<String> =
            guarded.filter(|model| catalog.resource(model).is_none()).map(unregistered).collect();
        mistakes.extend(self.policies.mistakes());
        mistakes.extend(self.scopes.mistakes());
        mistakes.extend(self.tenants.mistakes(users_models));
        mistakes.extend(self.fields.mistakes(catalog));
        mistakes
    }

    /// Whether it has a scope, or a policy other than the default.
    pub(crate) fn has_own_rules(&self, model: &Model) -> bool {
        self.policies.sees_rows(model) || self.scopes.hide_rows(model)
    }

    /// Whether a caller may be unable to see some of its rows.
    pub(crate) fn hides_rows(&self, model: &Model) -> bool {
        self.scopes.hide_rows(model) || self.tenants.field_of(model).is_some()
    }

    /// Whether anything decides who may read or write it.
    pub(crate) fn guards(&self, model: &Model) -> bool {
        self.policies.has_any(model) || self.scopes.has_any(model) || self.hides_rows(model)
    }
}
