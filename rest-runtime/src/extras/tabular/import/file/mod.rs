//! From a file's bytes to rows of cells. Everything here blocks.

mod archive;
mod delimited;
mod encoding;
mod workbook;

use std::time::Instant;

use super::{
    Imports,
    header::Names,
    options::Options,
    settings::too_large,
    upload::{Upload, unsupported},
};
use crate::{RestError, RestResult};

#[derive(Debug, PartialEq)]
pub(super) enum Cell {
    /// Trimmed, and not empty. Excel's dates and truth values are text too, in their standard spelling.
    Text(Box<str>),
    /// From an Excel file.
    Number(f64),
    /// What is wrong with it.
    Fault(&'static str),
}

/// A row that is not empty.
pub(super) struct Row {
    /// The line that it starts on, from 1.
    pub(super) line: u64,
    /// The cells that are not empty, each with its column from 0.
    pub(super) cells: Vec<(usize, Cell)>,
    /// In CSV, how many cells are written, the empty ones included.
    pub(super) width: Option<usize>,
}

impl Row {
    pub(super) fn cell(&self, column: usize) -> Option<&Cell> {
        self.cells.binary_search_by_key(&column, |(place, _)| *place).ok().map(|found| &self.cells[found].1)
    }
}

pub(super) fn read(upload: &Upload, options: &Options, names: &Names, budget: &mut Budget<'_>) -> RestResult<Vec<Row>> {
    match &*upload.bytes {
        [b'P', b'K', 3, 4, ..] => workbook::read(&upload.bytes, options.sheet.as_deref(), names, budget),
        [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            Err(unsupported("this is an old .xls file, or has a password: save it as .xlsx without one, or as CSV"))
        }
        _ if options.sheet.is_some() => {
            Err(RestError::bad_request("the parameter `sheet` is for Excel files, and this is not one")
                .with_code("invalid_parameter")
                .with_argument("name", "sheet"))
        }
        bytes => delimited::read(&encoding::decode(bytes, options.encoding.or(upload.charset))?, names, budget),
    }
}

/// Holds a file to its limits while it is read, before it has taken the memory.
#[derive(Clone)]
pub(super) struct Budget<'a> {
    limits: &'a Imports,
    started: Instant,
    cells: usize,
    text_bytes: usize,
}

impl<'a> Budget<'a> {
    pub(super) fn new(limits: &'a Imports, started: Instant) -> Self {
        Self { limits, started, cells: 0, text_bytes: 0 }
    }

    fn check_time(&self) -> RestResult<()> {
        if self.started.elapsed() > self.limits.timeout { Err(self.limits.out_of_time()) } else { Ok(()) }
    }

    /// The header and the titles above it are rows too, until the header is found.
    fn most_rows(&self) -> usize {
        self.limits.rows.saturating_add(self.limits.title_rows).saturating_add(1)
    }

    /// Cells must come in reading order.
    fn add(&mut self, rows: &mut Vec<Row>, line: u64, column: usize, cell: Cell) -> RestResult<()> {
        let limits = self.limits;
        self.cells += 1;
        if let Cell::Text(text) = &cell {
            self.text_bytes += text.len();
        }
        if column >= limits.columns {
            return Err(too_large(
                &format!("row {line} has a value in column {}", column + 1),
                "columns",
                limits.columns,
            ));
        }
        if self.cells > limits.cells {
            return Err(too_large("the file has too many cells", "cells", limits.cells));
        }
        // Any number of an Excel file's cells can refer to one long text.
        if self.text_bytes > limits.unpacked_size {
            return Err(too_much_unpacked(limits));
        }
        let count = rows.len();
        match rows.last_mut() {
            Some(row) if row.line == line && row.cells.last().is_some_and(|(last, _)| *last < column) => {
                row.cells.push((column, cell));
            }
            Some(row) if row.line >= line => return Err(damaged("its cells are out of order")),
            _ if count >= self.most_rows() => return Err(too_many_rows(limits)),
            _ => rows.push(Row { line, cells: vec![(column, cell)], width: None }),
        }
        Ok(())
    }
}

fn text_cell(text: &str) -> Option<Cell> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(|text| Cell::Text(text.into()))
}

pub(super) fn too_many_rows(limits: &Imports) -> RestError {
    too_large("the file has too many rows", "rows", limits.rows)
}

fn too_much_unpacked(limits: &Imports) -> RestError {
    too_large("the file unpacks to too much", "unpacked_size", format!("{} bytes", limits.unpacked_size))
}

fn damaged(why: impl std::fmt::Display) -> RestError {
    RestError::bad_request(format!("the file is damaged, or is not an .xlsx workbook: {:.200}", why.to_string()))
        .with_code("damaged_file")
}
