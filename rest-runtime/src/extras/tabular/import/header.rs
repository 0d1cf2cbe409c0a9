//! Which row is the header, and which field each of its cells names.

use rest_store::{
    Fault,
    model::{FieldModel, Kind, Model},
    suggestion,
};

use super::file::{Cell, Row};
use crate::{RestError, RestResult, Violation, extras::tabular::apostrophe, operation::Sight};

/// A field that has a column, with the flattened values that it is inside, outermost first.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) name: String,
    pub(super) within: Vec<&'static FieldModel>,
    pub(super) field: &'static FieldModel,
    /// Only other callers can set it.
    is_locked: bool,
}

impl Target {
    fn path(&self) -> impl Iterator<Item = &&'static FieldModel> {
        self.within.iter().chain([&self.field])
    }

    pub(super) fn is_shown(&self) -> bool {
        self.path().all(|field| field.is_shown())
    }
}

struct Name {
    exact: String,
    loose: Vec<String>,
    /// None for a column that is exported but cannot be written, such as a generated id.
    target: Option<Target>,
}

/// The names that a resource's columns may have.
pub(super) struct Names {
    model: &'static Model,
    names: Vec<Name>,
    title_rows: usize,
}

/// What a header says.
pub(super) struct Header {
    /// Its place among the rows.
    pub(super) place: usize,
    pub(super) targets: Vec<(usize, Target)>,
    /// Every column that has a name, in order.
    pub(super) named_columns: Vec<usize>,
}

fn loose(name: &str) -> String {
    name.chars().take(256).filter(|each| each.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn heading(cell: &Cell) -> String {
    match cell {
        Cell::Text(text) => format!("{:.256}", apostrophe::unmark(text)),
        Cell::Number(number) => format!("{number:?}"),
        Cell::Fault(_) => "?".to_owned(),
    }
}

impl Names {
    pub(super) fn new(model: &'static Model, sight: &Sight, title_rows: usize) -> Self {
        let mut names = Self { model, names: Vec::new(), title_rows };
        names.add_fields(model, sight, "", &[]);
        names
    }

    fn add_fields(&mut self, model: &'static Model, sight: &Sight, prefix: &str, within: &[&'static FieldModel]) {
        for field in model.fields.iter().filter(|field| field.has_public_name() && sight.sees(model, field.name)) {
            let name = format!("{prefix}{}", field.name);
            if let Kind::Part(part) = field.kind {
                self.add_fields(part(), sight, &format!("{name}."), &[within, &[field]].concat());
                continue;
            }
            let mut spellings = vec![loose(&name)];
            spellings.extend(matches!(field.kind, Kind::Link(_)).then(|| loose(&name) + "id"));
            let target = Target {
                name: name.clone(),
                within: within.to_vec(),
                field,
                is_locked: !sight.writes(model, field.name),
            };
            let is_writable = target.path().all(|field| field.is_writable());
            self.names.push(Name { exact: name, loose: spellings, target: is_writable.then_some(target) });
        }
        for name in model
            .computed
            .iter()
            .map(|computed| computed.name)
            .filter(|name| sight.sees(model, name))
            .chain(model.composite_id_name())
        {
            let name = format!("{prefix}{name}");
            self.names.push(Name { loose: vec![loose(&name)], exact: name, target: None });
        }
    }

    /// A loose spelling counts only if it fits one name.
    fn find(&self, heading: &str) -> Option<&Name> {
        self.names.iter().find(|name| name.exact == heading).or_else(|| {
            let spelling = loose(heading);
            let mut fitting = self.names.iter().filter(|name| name.loose.contains(&spelling));
            fitting.next().filter(|_| fitting.next().is_none())
        })
    }

    /// The first of the top rows that names the most fields, and how many it names.
    pub(super) fn find_header(&self, rows: &[Row]) -> Option<(usize, usize)> {
        let known = |row: &Row| row.cells.iter().filter(|(_, cell)| self.find(&heading(cell)).is_some()).count();
        let top = rows.iter().take(self.title_rows.saturating_add(1)).map(known).enumerate();
        top.rev().max_by_key(|(_, known)| *known).filter(|(_, known)| *known > 0)
    }

    /// Whether there are rows under a header in which most names are fields.
    pub(super) fn has_table(&self, rows: &[Row]) -> bool {
        self.find_header(rows)
            .is_some_and(|(place, known)| known * 2 > rows[place].cells.len() && place + 1 < rows.len())
    }

    pub(super) fn header(&self, rows: &[Row], ignores_unknown: bool) -> RestResult<Header> {
        let writable = || self.names.iter().filter_map(|name| name.target.as_ref());
        let choices: Vec<&str> = writable().map(|target| target.name.as_str()).collect();
        let (place, _) = self.find_header(rows).ok_or_else(|| match rows {
            [] => RestError::bad_request("the file is empty").with_code("empty_file"),
            _ => RestError::bad_request(format!(
                "the file has no header: after at most {} rows (the limit `title_rows`), one must name columns among: {}",
                self.title_rows,
                choices.join(", ")
            )).with_code("no_header"),
        })?;
        let (row, mut targets, mut faults) = (&rows[place], Vec::<(usize, Target)>::new(), Vec::new());
        for (column, cell) in &row.cells {
            let heading = heading(cell);
            match self.find(&heading).map(|name| name.target.as_ref()) {
                None if !ignores_unknown => {
                    let message = format!(
                        "is not a field (`unknownColumns=ignore` leaves it out); {}",
                        suggestion(&heading, &choices)
                    );
                    faults.push((heading, Fault::new("unknown_field", message)));
                }
                Some(Some(target)) if targets.iter().any(|(_, earlier)| earlier.name == target.name) => {
                    faults.push((target.name.clone(), Fault::new("repeated", "has two columns")));
                }
                Some(Some(target)) => targets.push((*column, target.clone())),
                _ => {}
            }
        }
        let is_missing = |wanted: &&Target| {
            !wanted.is_locked
                && wanted.path().all(|field| field.is_required())
                && targets.iter().all(|(_, found)| found.name != wanted.name)
        };
        faults.extend(
            writable()
                .filter(is_missing)
                .map(|target| (target.name.clone(), Fault::new("required", "is required, and has no column"))),
        );
        if faults.is_empty() {
            return Ok(Header { place, targets, named_columns: row.cells.iter().map(|(column, _)| *column).collect() });
        }
        let violation = |(property, fault)| Violation {
            row: Some(row.line),
            is_unknown_name: true,
            ..Violation::new(self.model.name, Some(property), fault)
        };
        let violations: Vec<Violation> = faults.into_iter().map(violation).collect();
        let each: Vec<String> = violations.iter().map(Violation::to_string).collect();
        let detail = format!("the header in row {} is not valid: {:.2000}", row.line, each.join("; "));
        Err(RestError::bad_request(detail)
            .with_code("invalid_header")
            .with_argument("row", row.line)
            .with_violations(violations))
    }
}
