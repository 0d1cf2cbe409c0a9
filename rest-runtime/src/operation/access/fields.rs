//! Fields that only some callers see or write.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rest_store::{
    catalog::{Catalog, Mapping, Slot},
    json::Member,
    model::{FieldModel, Kind, Model, Role, Source},
};

use super::{Right, Sight, by_caller::ByCaller};
use crate::{
    Caller, Field,
    error::{log_failure, panic_message},
    model::Modelled,
    operation::Origin,
};

/// A field of `R`, as its constant, or what `R` computes, as the name of its method.
#[diagnostic::on_unimplemented(
    message = "`{Self}` names no field of `{R}`",
    note = "give a constant such as `Employee::SALARY`, or for a computed value the name of its method"
)]
pub trait Restrictable<R>: Sealed {
    #[doc(hidden)]
    fn ident(&self) -> &'static str;
}

/// Not exported, so that `Restrictable` can grow.
pub trait Sealed {}

impl<R, T, const INDEX: usize> Sealed for Field<R, T, INDEX> {}
impl Sealed for &'static str {}

impl<R: Modelled, T, const INDEX: usize> Restrictable<R> for Field<R, T, INDEX> {
    fn ident(&self) -> &'static str {
        R::MODEL.fields[INDEX].ident
    }
}

impl<R> Restrictable<R> for &'static str {
    fn ident(&self) -> &'static str {
        self
    }
}

#[derive(Clone)]
struct FieldRule {
    model: &'static Model,
    ident: &'static str,
    right: Right,
    holders: ByCaller<bool>,
    /// The field, and all else that shows or sets it. Known once the catalog is.
    members: Vec<Member>,
}

#[derive(Clone, Default)]
pub(crate) struct FieldRules(Vec<FieldRule>);

impl FieldRules {
    pub(crate) fn add<C: Send + Sync + 'static>(
        &mut self,
        (model, ident): (&'static Model, &'static str),
        right: Right,
        has_right: impl Fn(&Caller<C>) -> bool + Send + Sync + 'static,
    ) {
        let known = self.0.iter().position(|rule| rule.model.is(model) && rule.ident == ident && rule.right == right);
        let place = known.unwrap_or_else(|| {
            self.0.push(FieldRule { model, ident, right, holders: ByCaller::default(), members: Vec::new() });
            self.0.len() - 1
        });
        self.0[place].holders.add(has_right);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Follows each field to the other side of its association, and into the projections that pick it.
    pub(crate) fn spread(&mut self, catalog: &Catalog) {
        let mut picks = Vec::new();
        for model in catalog.resources().iter().map(|mapping| mapping.model) {
            for (_, view) in model.projections {
                add_picks(model, view(), &mut picks);
            }
        }
        for rule in &mut self.0 {
            let mut members = Vec::from_iter(member(rule.model, rule.ident));
            members.extend(other_sides(catalog, rule.model, rule.ident));
            let shown_as = picks.iter().filter(|pick| members.contains(&pick.source)).map(|pick| pick.shown_as);
            rule.members = shown_as.chain(members.iter().copied()).collect();
        }
    }

    pub(crate) fn sight(&self, origin: &Origin) -> Sight {
        self.sight_where(|rule| rule.is_held_by(origin))
    }

    /// That of a caller who has none of the rights.
    pub(crate) fn narrowest_sight(&self) -> Sight {
        self.sight_where(|_| false)
    }

    fn sight_where(&self, has_right: impl Fn(&FieldRule) -> bool) -> Sight {
        let mut sight = Sight::default();
        for rule in self.0.iter().filter(|rule| !has_right(rule)) {
            sight.deny(rule.right, &rule.members);
        }
        sight
    }

    /// The fields that a caller may not see, by names that hold in another process.
    pub(crate) fn unseen_names(&self, origin: &Origin) -> Vec<String> {
        let unseen = self.0.iter().filter(|rule| rule.right == Right::Read && !rule.is_held_by(origin));
        unseen.map(|rule| format!("{}.{}", rule.model.name, rule.ident)).collect()
    }

    pub(super) fn mistakes(&self, catalog: &Catalog) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(|rule| {
            let call = if rule.right == Right::Read { "visible_if" } else { "writable_if" };
            let why = rule.mistake(catalog)?;
            Some(format!("`{}.{}` cannot have `{call}`: {why}", rule.model.name, rule.ident))
        })
    }
}

impl FieldRule {
    fn is_held_by(&self, origin: &Origin) -> bool {
        let answers = catch_unwind(AssertUnwindSafe(|| self.holders.answers(origin))).unwrap_or_else(|panic| {
            log_failure(format_args!(
                "the rule for `{}.{}` panicked: {}",
                self.model.name,
                self.ident,
                panic_message(&*panic)
            ));
            Vec::new()
        });
        !answers.is_empty() && !answers.contains(&false)
    }

    fn mistake(&self, catalog: &Catalog) -> Option<&'static str> {
        let is_in = |model: &'static Model| model.with_parts().iter().any(|part| part.is(self.model));
        let models = catalog.resources().iter().map(|mapping| mapping.model);
        let mut served = models.flat_map(|model| model.projections.iter().map(|(_, view)| view()).chain([model]));
        if !served.any(is_in) {
            return Some("its struct is no registered resource, and is in none");
        }
        let Some((index, field)) = self.model.field_by_ident(self.ident) else {
            return match member(self.model, self.ident) {
                None => Some("there is no such field or computed value"),
                Some(_) => (self.right == Right::Write).then_some("it is computed"),
            };
        };
        if catalog.mappings.iter().any(|child| is_in(child.model) && is_child_without_id(child)) {
            return Some(
                "a child keeps such a value only if it is known by an id: give it and those around it one that is shown",
            );
        }
        match self.right {
            Right::Write if field.is_id() || !field.is_writable() => Some("no client can change it anyway"),
            Right::Read if field.is_id() || field.lookup => Some("it names its row"),
            Right::Read if matches!(field.role, Role::Version | Role::UpdatedAt) => Some("a header shows it"),
            Right::Read if self.model.default_sort.iter().any(|(sorted, _)| *sorted == index) => {
                Some("the order of its rows would give it away, so remove it from `sort(...)`")
            }
            _ => None,
        }
    }
}

fn is_child_without_id(mapping: &Mapping) -> bool {
    let ids: Vec<&FieldModel> = mapping.model.id_fields().map(|(_, id)| id).collect();
    mapping.parent.is_some() && (ids.is_empty() || !ids.iter().all(|id| id.is_shown()))
}

fn member(model: &Model, ident: &str) -> Option<Member> {
    let computed = model.computed.iter().find(|computed| computed.ident == ident).map(|computed| computed.name);
    let name = model.field_by_ident(ident).map(|(_, field)| field.name).or(computed)?;
    Some(((model.type_id)(), name))
}

/// The fields that hold the same association as this one.
fn other_sides(catalog: &Catalog, model: &Model, ident: &str) -> Vec<Member> {
    let (Some(mapping), Some((field, _))) = (catalog.resource(model), model.field_by_ident(ident)) else {
        return Vec::new();
    };
    let owner = mapping.slots[field].owner().unwrap_or((mapping.id, field));
    let mut sides = Vec::new();
    for other in catalog.resources() {
        let is_side = |(index, slot): &(usize, &Slot)| slot.owner().unwrap_or((other.id, *index)) == owner;
        let fields = other.slots.iter().enumerate().filter(is_side);
        sides.extend(fields.filter_map(|(index, _)| member(other.model, other.model.fields[index].ident)));
    }
    sides
}

/// A projection's field, with one of the fields on the way to its value.
#[derive(PartialEq)]
struct Pick {
    source: Member,
    shown_as: Member,
}

fn add_picks(resource: &'static Model, view: &'static Model, picks: &mut Vec<Pick>) {
    for field in view.fields {
        let own = [field.ident];
        let path = if let Source::Path(path) = field.source { path } else { &own };
        let mut model = resource;
        // A projection that contains itself comes to picks that are known.
        let mut is_new = false;
        for step in path {
            let Some(source) = member(model, step) else { break };
            let pick = Pick { source, shown_as: ((view.type_id)(), field.name) };
            if !picks.contains(&pick) {
                picks.push(pick);
                is_new = true;
            }
            let kind = model.field_by_ident(step).map_or(Kind::Text, |(_, field)| field.kind);
            model = kind.target().or(kind.part()).unwrap_or(model);
        }
        if let Some(inner) = field.kind.part().filter(|inner| is_new && !inner.is(model)) {
            add_picks(model, inner, picks);
        }
    }
}
