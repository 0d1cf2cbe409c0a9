//! Projections: checked against their resource at start-up, and filled for many rows at once.

use std::collections::{HashMap, hash_map::Entry};

use futures_util::future::BoxFuture;
use rest_store::{
    Filter,
    catalog::{Catalog, Mapping},
    model::{FieldModel, Kind, Model, Operation, Record, Source, Value},
    suggestion,
};

use super::{Asked, Operations, read::Related};
use crate::{RestResult, StartError};

const DEEPEST: usize = 8;

pub(crate) struct View {
    pub(crate) name: &'static str,
    pub(crate) model: &'static Model,
    picks: Vec<Pick>,
}

impl View {
    /// If so, the row's own version says nothing about whether the view has changed.
    pub(crate) fn reads_other_rows(&self) -> bool {
        self.picks.iter().any(Pick::reads_other_rows)
    }
}

/// How to get a value from a record.
enum Pick {
    Field(usize),
    Computed(usize),
    /// From each of the linked rows, children or flattened value in a field.
    Inside {
        field: usize,
        then: Box<Pick>,
        is_link: bool,
        /// The view has no way to show that there is none.
        is_required: bool,
    },
    /// A nested view.
    Each(Vec<Pick>),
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
                Ok(View { name, model: model(), picks: picks(mapping.model, model(), 0)? })
            };
            mapping.model.projections.iter().map(view).collect::<Result<_, StartError>>()
        };
        catalog.resources().iter().map(of).collect::<Result<_, _>>().map(Self)
    }

    pub(crate) fn named(&self, mapping: &Mapping, name: &str) -> Option<&View> {
        self.0[mapping.id].iter().find(|view| view.name == name)
    }
}

fn picks(source: &'static Model, view: &Model, depth: usize) -> Result<Vec<Pick>, StartError> {
    let pick = |field: &FieldModel| {
        let own = [field.ident];
        let path = if let Source::Path(path) = field.source { path } else { &own };
        let refuse = |why: &str| StartError::new(format!("`{}.{}` {why}", view.name, field.ident));
        if depth == DEEPEST {
            return Err(refuse("contains itself"));
        }
        resolve(
            source,
            path,
            Wanted { kind: field.kind, takes_null: field.nullable, is_option: field.nullable },
            depth,
            &refuse,
        )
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
    depth: usize,
    refuse: &dyn Fn(&str) -> StartError,
) -> Result<Pick, StartError> {
    let Some((name, rest)) = path.split_first() else {
        return match wanted.kind {
            Kind::Part(view) => Ok(Pick::Each(picks(source, view(), depth + 1)?)),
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
    let then = Box::new(resolve(inner, rest, wanted, depth, refuse)?);
    Ok(Pick::Inside { field: index, then, is_link, is_required })
}

impl Operations<'_> {
    /// The view's record for each row. The number of statements depends on the view alone.
    pub(crate) async fn project(
        &mut self,
        mapping: &Mapping,
        view: &View,
        rows: &[&Record],
    ) -> RestResult<Vec<Record>> {
        self.pick_all(mapping.model, &view.picks, rows).await
    }

    fn pick_all<'s>(
        &'s mut self,
        model: &'static Model,
        picks: &'s [Pick],
        rows: &'s [&'s Record],
    ) -> BoxFuture<'s, RestResult<Vec<Record>>> {
        Box::pin(async move {
            let mut records = vec![Record::with_capacity(picks.len()); rows.len()];
            let mut loaded: HashMap<usize, Related> = HashMap::new();
            for pick in picks {
                if let Pick::Field(field) | Pick::Inside { field, .. } = pick {
                    rows.iter().try_for_each(|row| super::refuse_misfit(model, row, *field))?;
                }
                let values: Vec<Value> = match pick {
                    Pick::Field(field) => rows.iter().map(|row| row[*field].clone()).collect(),
                    Pick::Computed(index) => {
                        let compute =
                            |row: &&Record| Ok((model.computed[*index].get)(&*(model.build)((*row).clone())?));
                        rows.iter().map(compute).collect::<RestResult<_>>()?
                    }
                    Pick::Each(picks) => {
                        self.pick_all(model, picks, rows).await?.into_iter().map(Value::Part).collect()
                    }
                    Pick::Inside { field, then, is_required, .. } => {
                        let related = match loaded.entry(*field) {
                            Entry::Occupied(entry) => entry.into_mut(),
                            Entry::Vacant(entry) => entry.insert(self.inside(model, *field, rows).await?),
                        };
                        let kind = model.fields[*field].kind;
                        let inner = kind.target().or(kind.part()).unwrap_or(model);
                        if *is_required && related.places.iter().any(Vec::is_empty) {
                            let detail = format!("this projection shows a {} that you may not see", inner.name);
                            return Err(crate::RestError::forbidden(detail));
                        }
                        let inner_rows: Vec<_> = related.rows.iter().collect();
                        let picked = self.pick_all(inner, std::slice::from_ref(then), &inner_rows).await?;
                        let value = |places: &Vec<usize>| {
                            let mut values = places.iter().map(|&place| picked[place][0].clone());
                            if matches!(kind, Kind::Links(_) | Kind::List(_)) {
                                Value::List(values.collect())
                            } else {
                                values.next().unwrap_or_default()
                            }
                        };
                        related.places.iter().map(value).collect()
                    }
                };
                records.iter_mut().zip(values).for_each(|(record, value)| record.push(value));
            }
            Ok(records)
        })
    }

    /// Nothing of these is shown, so no policy is asked. A required link must only give its projection a value.
    async fn unseen_inside(&mut self, model: &'static Model, field: usize, rows: &[&Record]) -> RestResult<Related> {
        let mapping = self.engine.mapping(model.fields[field].kind.target().unwrap_or(model))?;
        let is_required = matches!(model.fields[field].kind, Kind::Link(_)) && !model.fields[field].nullable;
        let linked = |row: &&Record| row[field].linked_keys().filter(|_| is_required).unwrap_or_default().to_vec();
        self.unscoped().related(mapping, rows.iter().map(linked).collect()).await
    }

    /// The linked rows, children or flattened values in one field of some rows.
    async fn inside(&mut self, model: &'static Model, field: usize, rows: &[&Record]) -> RestResult<Related> {
        let kind = model.fields[field].kind;
        let Some(target) = kind.target() else {
            let mut related = Related { rows: Vec::new(), places: Vec::new() };
            for row in rows {
                let start = related.rows.len();
                related.rows.extend(row[field].parts().cloned());
                related.places.push((start..related.rows.len()).collect());
            }
            return Ok(related);
        };
        if !self.sight().sees(model, model.fields[field].name) {
            return self.unseen_inside(model, field, rows).await;
        }
        let target = self.engine.mapping(target)?;
        let linked = match kind {
            Kind::Link(_) => rows.iter().map(|row| row[field].linked_keys().unwrap_or_default().to_vec()).collect(),
            _ => {
                self.linked_keys(
                    self.engine.mapping(model)?,
                    field,
                    rows,
                    &Filter::default(),
                    Some(self.engine.limits.links),
                )
                .await?
            }
        };
        let related = self.related(target, linked).await?;
        match kind {
            Kind::Links(_) => self.authorize(Asked::new(target, Operation::List, None))?,
            _ => related
                .rows
                .iter()
                .try_for_each(|row| self.authorize(Asked::new(target, Operation::Read, Some(row))))?,
        }
        Ok(related)
    }
}
