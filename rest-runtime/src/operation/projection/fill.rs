//! A projection's values for some rows.

use std::collections::{HashMap, hash_map::Entry};

use futures_util::future::BoxFuture;
use rest_store::{
    catalog::Mapping,
    model::{Kind, Model, Operation, Record, Value},
};

use super::view::{Pick, View, fields_for};
use crate::{
    RestError, RestResult,
    operation::{Asked, Needs, Operations, Related, refuse_misfit},
};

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
                    rows.iter().try_for_each(|row| refuse_misfit(model, row, *field))?;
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
                    Pick::End(value) => vec![value.clone(); rows.len()],
                    Pick::Inside { field, then, is_required, is_in_tree, .. } => {
                        let related = match loaded.entry(*field) {
                            Entry::Occupied(entry) => entry.into_mut(),
                            Entry::Vacant(entry) => entry.insert(self.inside(model, *field, rows, picks).await?),
                        };
                        let kind = model.fields[*field].kind;
                        let inner = kind.target().or(kind.part()).unwrap_or(model);
                        if *is_required && related.places.iter().any(Vec::is_empty) {
                            let detail = format!("this projection shows a {} that you may not see", inner.name);
                            return Err(RestError::forbidden(detail));
                        }
                        let inner_rows: Vec<_> = related.rows.iter().collect();
                        let picked = self.pick_all(inner, std::slice::from_ref(then), &inner_rows).await?;
                        if *is_in_tree {
                            self.refuse_large_tree(&picked, &related.places)?;
                        }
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

    /// Rows that link in a circle would multiply with each level.
    fn refuse_large_tree(&self, picked: &[Record], places: &[Vec<usize>]) -> RestResult<()> {
        fn size(record: &Record) -> usize {
            record.iter().flat_map(Value::parts).map(|part| 1 + size(part)).sum()
        }
        let sizes: Vec<usize> = picked.iter().map(size).collect();
        let most = self.engine.limits.links;
        if places.iter().flatten().map(|&place| sizes[place]).sum::<usize>() > most {
            return Err(RestError::over_limit("the tree has too many rows", "links", most));
        }
        Ok(())
    }

    /// Nothing of these is shown, so no policy is asked. A required link must only give its projection a value.
    async fn unseen_inside(&mut self, model: &'static Model, field: usize, rows: &[&Record]) -> RestResult<Related> {
        let mapping = self.engine.mapping(model.fields[field].kind.target().unwrap_or(model))?;
        let is_required = matches!(model.fields[field].kind, Kind::Link(_)) && !model.fields[field].nullable;
        let linked = |row: &&Record| row[field].linked_keys().filter(|_| is_required).unwrap_or_default().to_vec();
        self.unscoped().related(mapping, rows.iter().map(linked).collect(), None).await
    }

    /// The linked rows, children or flattened values in one field of some rows, with what `picks` need of them.
    async fn inside(
        &mut self,
        model: &'static Model,
        field: usize,
        rows: &[&Record],
        picks: &[Pick],
    ) -> RestResult<Related> {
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
        let inner = picks.iter().filter_map(|pick| match pick {
            Pick::Inside { field: own, then, .. } if *own == field => Some(&**then),
            _ => None,
        });
        let is_shown_to_policy = !matches!(kind, Kind::Links(_)) && self.engine.access.policies.sees_rows(target.model);
        let needs = fields_for(inner).filter(|_| !is_shown_to_policy).map(|fields| Needs::new(target.model, &fields));
        let related = if matches!(kind, Kind::Link(_)) {
            let linked = rows.iter().map(|row| row[field].linked_keys().unwrap_or_default().to_vec());
            self.related(target, linked.collect(), needs.as_ref()).await?
        } else {
            self.linked_rows(self.engine.mapping(model)?, field, rows, needs.as_ref()).await?
        };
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
