//! The names that clients may filter and sort by.

use std::borrow::Cow;

use rest_store::{
    catalog::{Catalog, Mapping, MappingId, Slot},
    model::{FieldModel, Kind, Model},
};

use crate::operation::Sight;

/// A field, perhaps inside another or behind an association.
#[derive(Clone)]
pub(crate) struct Named {
    /// With dots, as in `author.name`.
    pub(crate) name: String,
    pub(crate) field: &'static FieldModel,
    pub(super) path: Vec<usize>,
    /// The resource that the path leads into, if it leaves this one.
    pub(super) visits: Option<MappingId>,
    /// Whether the way there may be missing.
    pub(crate) is_optional: bool,
}

#[derive(Clone, Default)]
pub(crate) struct QueryNames {
    pub(crate) filters: Vec<Named>,
    /// A composite id has one entry for each of its parts, all named `id`.
    pub(crate) sorts: Vec<Named>,
    /// Where `q` looks.
    pub(crate) searched: Vec<Named>,
}

/// A filter on an array is one on its items.
pub(crate) fn filtered_kind(kind: Kind) -> Kind {
    match kind {
        Kind::List(item) if item.is_comparable() && !matches!(item, Kind::Bytes) => *item,
        _ => kind,
    }
}

#[derive(Clone, Default)]
struct Way {
    prefix: String,
    path: Vec<usize>,
    visits: Option<MappingId>,
    is_optional: bool,
    forbids_filters: bool,
    forbids_sorts: bool,
    forbids_words: bool,
}

impl QueryNames {
    pub(crate) fn new(catalog: &Catalog, mapping: &Mapping) -> Self {
        let mut names = Self::default();
        names.walk(catalog, mapping.model, &mapping.slots, &Way::default());
        if mapping.model.field_named("id").is_none() {
            let id = |(index, field)| Named {
                name: "id".to_owned(),
                field,
                path: vec![index],
                visits: None,
                is_optional: false,
            };
            names.sorts.extend(mapping.model.public_id_fields().map(id));
        }
        names
    }

    /// Without those that lead through a field which the caller may not see.
    pub(crate) fn seen_with(&self, sight: &Sight, model: &Model) -> Cow<'_, Self> {
        if sight.unseen().is_empty() {
            return Cow::Borrowed(self);
        }
        let seen =
            |names: &[Named]| names.iter().filter(|named| sight.sees_path(model, &named.path)).cloned().collect();
        Cow::Owned(Self { filters: seen(&self.filters), sorts: seen(&self.sorts), searched: seen(&self.searched) })
    }

    fn walk(&mut self, catalog: &Catalog, model: &'static Model, slots: &[Slot], way: &Way) {
        for ((index, field), slot) in model.indexed_fields().zip(slots) {
            let is_reachable = field.kind.target().is_none_or(Model::is_exposed);
            if !((field.is_shown() && is_reachable) || (field.is_id() && !field.tenant)) {
                continue;
            }
            let (name, path) = (format!("{}{}", way.prefix, field.name), [way.path.as_slice(), &[index]].concat());
            let named = Named { name, field, path, visits: way.visits, is_optional: way.is_optional || field.nullable };
            let inside = Way {
                prefix: format!("{}.", named.name),
                path: named.path.clone(),
                is_optional: named.is_optional,
                ..way.clone()
            };
            if field.filter
                && !way.forbids_filters
                && (filtered_kind(field.kind).is_comparable() || (field.kind.is_association() && way.visits.is_none()))
            {
                self.filters.push(named.clone());
            }
            if field.searchable && !way.forbids_words && matches!(filtered_kind(field.kind), Kind::Text) {
                self.searched.push(named.clone());
            }
            if field.kind.is_comparable() && !way.forbids_sorts {
                self.sorts.push(named);
            }
            match slot {
                Slot::Flat { model, slots } => self.walk(catalog, model, slots, &inside),
                Slot::Children(child) => self.walk(
                    catalog,
                    catalog[*child].model,
                    &catalog[*child].slots,
                    &Way { forbids_sorts: true, ..inside },
                ),
                Slot::ToOne { target, .. } | Slot::Referrers { target, .. } | Slot::Joined { target, .. }
                    if way.visits.is_none() && is_reachable =>
                {
                    let way = Way {
                        visits: Some(*target),
                        forbids_filters: way.forbids_filters || !field.filter,
                        forbids_sorts: way.forbids_sorts || matches!(field.kind, Kind::Links(_)),
                        forbids_words: !field.searchable,
                        ..inside
                    };
                    self.walk(catalog, catalog[*target].model, &catalog[*target].slots, &way);
                }
                _ => {}
            }
        }
    }
}
