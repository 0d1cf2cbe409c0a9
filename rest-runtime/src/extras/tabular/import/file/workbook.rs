//! One sheet of an Excel file. It is read cell by cell, since a grid would be as large as its farthest cell is far.

use std::{
    io::Cursor,
    panic::{AssertUnwindSafe, catch_unwind},
};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::{Budget, Cell, Row, archive, damaged, text_cell};
use crate::{
    RestError, RestResult,
    extras::tabular::import::{header::Names, settings::too_large},
};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) fn read(bytes: &[u8], sheet: Option<&str>, names: &Names, budget: &mut Budget<'_>) -> RestResult<Vec<Row>> {
    let read = AssertUnwindSafe(|| {
        archive::check_size(bytes, budget)?;
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        match sheet {
            Some(wanted) => {
                let name = named_sheet(&workbook.sheet_names(), wanted)?;
                read_sheet(&mut workbook, &name, budget)
            }
            None => read_only_table(&mut workbook, names, budget),
        }
    });
    // The parser does arithmetic on numbers from the file without checking them.
    catch_unwind(read).unwrap_or_else(|_| Err(damaged("it has a value that cannot be parsed")))
}

fn named_sheet(sheets: &[String], wanted: &str) -> RestResult<String> {
    let by_name = sheets.iter().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
    let by_number = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    by_name.or_else(by_number).cloned().ok_or_else(|| {
        RestError::bad_request(format!("there is no sheet `{wanted:.200}`; use one of: {:.1000}", sheets.join(", ")))
            .with_code("invalid_parameter")
            .with_argument("name", "sheet")
    })
}

/// The one visible sheet that has a header. Failing that, the first with any rows, whose fault is then reported.
fn read_only_table(workbook: &mut Workbook<'_>, names: &Names, budget: &mut Budget<'_>) -> RestResult<Vec<Row>> {
    let visible = workbook.sheets_metadata().iter();
    let visible = visible.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let (mut table, mut other) = (None::<(String, Vec<Row>)>, Vec::new());
    for name in visible.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let rows = read_sheet(workbook, &name, budget)?;
        match (names.has_table(&rows), &table) {
            (true, Some((first, _))) => {
                return Err(RestError::bad_request(format!(
                    "the sheets `{first:.200}` and `{name:.200}` both have rows to import: choose one with the \
                     parameter `sheet`"
                ))
                .with_code("several_sheets"));
            }
            (true, None) => table = Some((name, rows)),
            (false, _) if other.is_empty() => other = rows,
            (false, _) => {}
        }
    }
    Ok(table.map_or(other, |(_, rows)| rows))
}

fn read_sheet(workbook: &mut Workbook<'_>, name: &str, budget: &mut Budget<'_>) -> RestResult<Vec<Row>> {
    let (mut reader, mut rows) = (workbook.worksheet_cells_reader(name).map_err(damaged)?, Vec::new());
    loop {
        budget.check_time()?;
        let Some(found) = reader.next_cell_with_formula_metadata().map_err(damaged)? else {
            return Ok(rows);
        };
        let Some(cell) = cell(&found.value, found.formula.is_some()) else { continue };
        let (line, column) = (u64::from(found.pos.0) + 1, found.pos.1 as usize);
        if line > budget.most_rows() as u64 {
            let what = format!("the sheet `{name:.200}` has a value in row {line}");
            return Err(too_large(&what, "rows", budget.limits.rows));
        }
        budget.add(&mut rows, line, column, cell)?;
    }
}

fn cell(value: &DataRef<'_>, has_formula: bool) -> Option<Cell> {
    match value {
        DataRef::Empty => has_formula.then_some(Cell::Fault(
            "is a formula whose value was not saved: open the file in a spreadsheet and save it again",
        )),
        DataRef::Error(_) => Some(Cell::Fault("is an error, such as #N/A, in the spreadsheet")),
        DataRef::Int(number) => text_cell(&number.to_string()),
        DataRef::Float(number) => Some(Cell::Number(*number)),
        DataRef::Bool(flag) => text_cell(&flag.to_string()),
        DataRef::DateTime(moment) => Some(moment_cell(moment)),
        DataRef::SharedString(text) => text_cell(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text_cell(text),
    }
}

fn moment_cell(moment: &ExcelDateTime) -> Cell {
    const END_OF_YEAR_9999: f64 = 2_958_466.0;
    let days = moment.as_f64();
    if !(0.0..if moment.is_duration() { 1.0 } else { END_OF_YEAR_9999 }).contains(&days) {
        return Cell::Fault("is formatted as a date or a time, but is neither");
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
    let (date, time) =
        (format!("{year:04}-{month:02}-{day:02}"), format!("{hour:02}:{minute:02}:{second:02}{fraction}"));
    let text = match (days < 1.0, time == "00:00:00") {
        (true, _) => time,
        (false, true) => date,
        (false, false) => format!("{date}T{time}"),
    };
    Cell::Text(text.into())
}
