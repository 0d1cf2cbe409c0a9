//! A file's rows as the bodies that a client would have posted one by one.

use std::{ops::Range, time::Instant};

use rest_store::{
    json::{Json, Object},
    model::{FieldModel, Model},
};
use rust_decimal::Decimal;

use super::{
    Imports,
    file::{self, Budget, Cell, Row},
    header::{Names, Target},
    options::Options,
    upload::Upload,
    values::ColumnReader,
};
use crate::{RestResult, Violations, http::Exchange};

const TOTAL_LABELS: [&str; 8] = ["total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"];

pub(super) struct Table {
    model: &'static Model,
    columns: Vec<(usize, Target, ColumnReader)>,
    named_columns: Vec<usize>,
    /// The most cells that a row of CSV may have.
    width: Option<usize>,
    /// The line of a last row that sums up the others.
    total_line: Option<u64>,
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
        let names = Names::new(model, &exchange.sight, limits.title_rows);
        let mut rows = file::read(upload, options, &names, &mut Budget::new(limits, started))?;
        let header = names.header(&rows, options.ignores_unknown_columns)?;
        let header_width = rows[header.place].width;
        rows.drain(..=header.place);
        if rows.len() > limits.rows {
            return Err(file::too_many_rows(limits));
        }
        let column = |(place, target): (usize, Target)| {
            let reader = ColumnReader::new(target.field, options, rows.iter().filter_map(|row| row.cell(place)));
            (place, target, reader)
        };
        let columns: Vec<_> = header.targets.into_iter().map(column).collect();
        // Some programs end every row but the header with a separator.
        let narrowest = rows.iter().map(|row| row.width).min().flatten();
        let width = header_width.max(narrowest);
        let total_line = total_line(&rows, columns.iter().map(|(place, _, reader)| (*place, reader)));
        Ok(Self { model, columns, named_columns: header.named_columns, width, total_line, rows })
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
        } else if row.width > self.width {
            faults.object("the row has more cells than the header; a value with the separator in it needs quotes");
        }
        if self.total_line == Some(row.line) {
            faults.object("the row is the total of those above it: remove it");
        }
        let mut members = Object::new();
        for (place, target, reader) in &self.columns {
            let cell = row.cell(*place);
            let value = match cell.map(|cell| reader.read(cell, exchange)) {
                None => target.field.nullable.then_some(Json::Null),
                Some(Ok(value)) => Some(value),
                Some(Err(why)) => {
                    faults.push(
                        Some(target.name.clone()),
                        cell.filter(|_| target.is_shown()).and_then(echo),
                        target.field.kind.mismatch().saying(why),
                    );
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

/// A last row counts as a total only if it says so and one of its numbers is the sum of its column.
fn total_line<'a>(rows: &[Row], mut columns: impl Iterator<Item = (usize, &'a ColumnReader)>) -> Option<u64> {
    let (last, others) = rows.split_last().filter(|(_, others)| others.len() > 1)?;
    let says_total = |text: &str| TOTAL_LABELS.contains(&text.trim_end_matches(':').to_lowercase().as_str());
    let is_label = |(_, cell): &(usize, Cell)| matches!(cell, Cell::Text(text) if says_total(text));
    let is_sum = |(place, reader): (usize, &ColumnReader)| {
        let amount = |row: &Row| reader.amount(row.cell(place)?);
        amount(last).is_some_and(|total| {
            others.iter().filter_map(amount).try_fold(Decimal::ZERO, Decimal::checked_add) == Some(total)
        })
    };
    (last.cells.iter().any(is_label) && columns.any(is_sum)).then_some(last.line)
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
