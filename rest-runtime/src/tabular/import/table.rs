//! A file's rows as the bodies that a client would have posted one by one.

use std::{ops::Range, time::Instant};

use super::{
    Imports,
    file::{self, Budget, Cell, Row},
    header::{Names, Target},
    options::Options,
    upload::Upload,
    values::ColumnReader,
};
use crate::{
    RestResult, Violations,
    http::Exchange,
    json::{Json, Object},
    model::{FieldModel, Model},
};

pub(super) struct Table {
    model: &'static Model,
    columns: Vec<(usize, Target, ColumnReader)>,
    named_columns: Vec<usize>,
    /// Those below the header.
    rows: Vec<Row>,
}

pub(super) struct Body {
    pub(super) line: u64,
    /// Without the cells that could not be read.
    pub(super) json: Json,
    /// What is wrong with those.
    pub(super) faults: RestResult<()>,
}

impl Table {
    /// It blocks.
    pub(super) fn read(
        exchange: &Exchange,
        upload: &Upload,
        options: &Options,
        limits: &Imports,
        started: Instant,
    ) -> RestResult<Self> {
        let model = exchange.mapping()?.model;
        let names = Names::new(model, limits.title_rows);
        let mut rows = file::read(upload, options, &names, &mut Budget::new(limits, started))?;
        let header = names.header(&rows, exchange.settings().lenient)?;
        rows.drain(..=header.place);
        if rows.len() > limits.rows {
            return Err(file::too_many_rows(limits));
        }
        let column = |(place, target): (usize, Target)| {
            let reader = ColumnReader::new(target.field, options, rows.iter().filter_map(|row| row.cell(place)));
            (place, target, reader)
        };
        let columns = header.targets.into_iter().map(column).collect();
        Ok(Self { model, columns, named_columns: header.named_columns, rows })
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn line(&self, row: usize) -> Option<u64> {
        self.rows.get(row).map(|row| row.line)
    }

    /// It blocks.
    pub(super) fn bodies(&self, exchange: &Exchange, rows: Range<usize>) -> Vec<Body> {
        self.rows[rows].iter().map(|row| self.body(exchange, row)).collect()
    }

    fn body(&self, exchange: &Exchange, row: &Row) -> Body {
        let mut faults = Violations::new(self.model.name, exchange.settings().limits.listed_errors);
        if let Some((column, _)) =
            row.cells.iter().find(|(column, _)| self.named_columns.binary_search(column).is_err())
        {
            faults.object(format!(
                "column {} has a value but no name in the header; in CSV, a value with the separator in it needs quotes",
                column + 1
            ));
        }
        let mut members = Object::new();
        for (place, target, reader) in &self.columns {
            let cell = row.cell(*place);
            let value = match cell.map(|cell| reader.read(cell, exchange)) {
                None => target.field.nullable.then_some(Json::Null),
                Some(Ok(value)) => Some(value),
                Some(Err(why)) => {
                    faults.push(Some(target.name.clone()), cell.filter(|_| target.is_shown()).and_then(echo), why);
                    None
                }
            };
            let object = target.within.iter().try_fold(&mut members, |outer, part| inner_object(outer, part));
            if let Some((object, value)) = object.zip(value) {
                object.insert(target.field.name.to_owned(), value);
            }
        }
        settle_empty_parts(self.model, &mut members);
        Body { line: row.line, json: Json::Object(Box::new(members)), faults: faults.into_result() }
    }
}

fn inner_object<'a>(outer: &'a mut Object, part: &FieldModel) -> Option<&'a mut Object> {
    match outer.entry(part.name.to_owned()).or_insert_with(|| Json::Object(Box::default())) {
        Json::Object(members) => Some(members),
        _ => None,
    }
}

/// A flattened value whose cells are all empty is null, or else has its default if it cannot be empty.
fn settle_empty_parts(model: &Model, members: &mut Object) {
    for field in model.fields {
        let (Some(part), Some(Json::Object(inner))) = (field.kind.part(), members.get_mut(field.name)) else {
            continue;
        };
        settle_empty_parts(part, inner);
        if is_empty(part, inner) {
            if field.nullable {
                members[field.name] = Json::Null;
            } else if field.default.is_some() && part.fields.iter().any(FieldModel::is_required) {
                members.swap_remove(field.name);
            }
        }
    }
}

fn is_empty(model: &Model, members: &Object) -> bool {
    model.fields.iter().all(|field| match (field.kind.part(), members.get(field.name)) {
        (Some(part), Some(Json::Object(inner))) => is_empty(part, inner),
        (_, value) => value.is_none_or(|value| *value == Json::Null),
    })
}

fn echo(cell: &Cell) -> Option<String> {
    match cell {
        Cell::Text(text) => serde_json::to_string(text).ok(),
        Cell::Number(number) => serde_json::to_string(number).ok(),
        Cell::Fault(_) => None,
    }
}
