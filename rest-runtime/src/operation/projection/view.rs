//! Where each value of a projection comes from.

use std::cell::Cell;

use rest_store::{
    catalog::{Catalog, Mapping},
    model::{FieldModel, Kind, Model, Source, Value},
    suggestion,
};

use crate::StartError;

/// For projections within projections, where none states a depth.
const DEEPEST: usize = 8;
/// A tree that branches in several fields has very many, and each takes its statements.
const MOST_PICKS: usize = 10_000;

pub(crate) struct View {
    pub(crate) name: &'static str,
    pub(crate) model: &'static Model,
    pub(super) picks: Vec<Pick>,
}

impl View {
    /// If so, the row's own version says nothing about whether the view has changed.
    pub(crate) fn reads_other_rows(&self) -> bool {
        self.picks.iter().any(Pick::reads_other_rows)
    }

    /// The fields of its resource that it looks at. None if the user's code is given the row.
    pub(crate) fn fields(&self) -> Option<Vec<usize>> {
        fields_for(self.picks.iter())
    }
}

pub(super) fn fields_for<'p>(picks: impl Iterator<Item = &'p Pick>) -> Option<Vec<usize>> {
    let mut fields = Vec::new();
    for pick in picks {
        match pick {
            Pick::Field(field) | Pick::Inside { field, .. } => fields.push(*field),
            Pick::Each(inner) => fields.extend(fields_for(inner.iter())?),
            Pick::Computed(_) => return None,
            Pick::End(_) => {}
        }
    }
    Some(fields)
}

/// How to get a value from a record.
pub(super) enum Pick {
    Field(usize),
    Computed(usize),
    /// From each of the linked rows, children or flattened value in a field.
    Inside {
        field: usize,
        then: Box<Pick>,
        is_link: bool,
        /// The view has no way to show that there is none.
        is_required: bool,
        /// It is a step down a tree, whose rows can come again below each other.
        is_in_tree: bool,
    },
    /// A nested view.
    Each(Vec<Pick>),
    /// What a tree has below its last level.
    End(Value),
}

impl Pick {
    fn reads_other_rows(&self) -> bool {
        match self {
            Self::Inside { then, is_link, .. } => *is_link || then.reads_other_rows(),
            Self::Each(picks) => picks.iter().any(Self::reads_other_rows),
            _ => false,
        }
    }
}

/// The projections of each resource.
pub(crate) struct Views(Vec<Vec<View>>);

impl Views {
    pub(crate) fn new(catalog: &Catalog) -> Result<Self, StartError> {
        let of = |mapping: &Mapping| {
            let view = |(name, model): &(&'static str, fn() -> &'static Model)| {
                Ok(View {
                    name,
                    model: model(),
                    picks: picks(mapping.model, model(), Nesting { views: 0, levels: 0, picks: &Cell::new(0) })?,
                })
            };
            mapping.model.projections.iter().map(view).collect::<Result<_, StartError>>()
        };
        catalog.resources().iter().map(of).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn named(&self, mapping: &Mapping, name: &str) -> Option<&View> {
        self.0[mapping.id].iter().find(|view| view.name == name)
    }
}

/// Where in a projection a field is.
#[derive(Clone, Copy)]
struct Nesting<'c> {
    /// The projections around it, up to the nearest field that states a depth.
    views: usize,
    /// The fields around it that state one.
    levels: usize,
    /// How many the whole projection has so far.
    picks: &'c Cell<usize>,
}

fn picks(source: &'static Model, view: &Model, nesting: Nesting<'_>) -> Result<Vec<Pick>, StartError> {
    let pick = |field: &FieldModel| {
        let own = [field.ident];
        let path = if let Source::Path(path) = field.source { path } else { &own };
        let refuse = |why: &str| StartError::new(format!("`{}.{}` {why}", view.name, field.ident));
        if nesting.picks.replace(nesting.picks.get() + 1) > MOST_PICKS {
            return Err(refuse(&format!("makes its projection pick over {MOST_PICKS} values: lower its `depth`")));
        }
        let nesting = match (field.depth, field.kind) {
            (None, kind) if nesting.views + 1 == DEEPEST && kind.part().is_some() => {
                return Err(refuse("contains itself: say how deep, as in `#[rest(depth = 3)]`"));
            }
            (None, _) => nesting,
            (Some(_), Kind::Part(_)) if !field.nullable => {
                return Err(refuse("has a `depth`, so it must be an Option or a Vec"));
            }
            (Some(_), kind) if kind.part().is_none() => {
                return Err(refuse("has a `depth`, so it must hold projections"));
            }
            (Some(depth), _) if nesting.levels >= depth => return Ok(Pick::End(field.initial())),
            (Some(_), _) => Nesting { views: 0, levels: nesting.levels + 1, ..nesting },
        };
        let wanted = Wanted { kind: field.kind, takes_null: field.nullable, is_option: field.nullable };
        resolve(source, path, wanted, nesting, &refuse)
    };
    view.fields.iter().map(pick).collect()
}

/// The type of a view's field, or of the items in it.
#[derive(Clone, Copy)]
struct Wanted {
    kind: Kind,
    /// A list's items are taken on trust, since their type does not say.
    takes_null: bool,
    is_option: bool,
}

fn resolve(
    source: &'static Model,
    path: &[&str],
    wanted: Wanted,
    nesting: Nesting<'_>,
    refuse: &dyn Fn(&str) -> StartError,
) -> Result<Pick, StartError> {
    let Some((name, rest)) = path.split_first() else {
        return match wanted.kind {
            Kind::Part(view) => Ok(Pick::Each(picks(source, view(), Nesting { views: nesting.views + 1, ..nesting })?)),
            _ => Err(refuse(&format!("stands for a `{}`, so its type must be a projection", source.name))),
        };
    };
    let place = format!("`{}.{name}`", source.name);
    let leaf = |pick, kind: Kind, nullable: bool| match () {
        () if !rest.is_empty() => Err(refuse(&format!("looks inside {place}, which has no fields"))),
        () if !kind.same_as(wanted.kind) => Err(refuse(&format!("must have the type of {place}"))),
        () if nullable && !wanted.takes_null => Err(refuse(&format!("must be an Option, as {place} is"))),
        () => Ok(pick),
    };
    if let Some(index) = source.computed.iter().position(|computed| computed.ident == *name) {
        return leaf(Pick::Computed(index), source.computed[index].kind, source.computed[index].nullable);
    }
    let Some((index, field)) = source.field_by_ident(name) else {
        let shown: Vec<_> = source.fields.iter().filter(|field| field.is_shown()).map(|field| field.ident).collect();
        let advice = suggestion(name, &shown);
        return Err(refuse(&format!("picks {place}, which does not exist (`from = ...` picks another); {advice}")));
    };
    if !field.is_shown() {
        return Err(refuse(&format!("picks {place}, which is not shown")));
    }
    let is_whole_part = rest.is_empty() && field.kind.part().is_some() && field.kind.same_as(wanted.kind);
    let Some(inner) = field.kind.target().or(field.kind.part()).filter(|_| !is_whole_part) else {
        return leaf(Pick::Field(index), field.kind, field.nullable);
    };
    let is_link = field.kind.is_association();
    let is_required = is_link && !matches!(field.kind, Kind::Links(_)) && !field.nullable && !wanted.is_option;
    let wanted = match (field.kind, wanted.kind) {
        (Kind::Links(_) | Kind::List(_), Kind::List(item)) => {
            Wanted { kind: *item, takes_null: true, is_option: false }
        }
        (Kind::Links(_) | Kind::List(_), _) => return Err(refuse(&format!("must be a Vec, as {place} holds many"))),
        _ if field.nullable && !wanted.takes_null => return Err(refuse(&format!("must be an Option, as {place} is"))),
        _ => wanted,
    };
    let then = Box::new(resolve(inner, rest, wanted, nesting, refuse)?);
    Ok(Pick::Inside { field: index, then, is_link, is_required, is_in_tree: nesting.levels > 0 })
}
