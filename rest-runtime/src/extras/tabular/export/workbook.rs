//! An Excel file. Its rows wait in a temporary file, and it is sent once it is whole.

use chrono::{Datelike, NaiveDate, Timelike};
use poem::{Response, http::StatusCode};
use rest_store::model::Value;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet, XlsxError};
use tokio::task::spawn_blocking;

use super::{
    cells::{Cells, digits},
    pages::Pages,
};
use crate::{
    RestError, RestResult,
    extras::tabular::{SPREADSHEET_DIGITS, XLSX, apostrophe},
    http::respond,
    operation::Operations,
};

pub(super) async fn build(mut pages: Pages, operations: &mut Operations<'_>, most_rows: u32) -> RestResult<Response> {
    let (header, mut written) = (pages.header(), 0);
    let mut writer = spawn_blocking(move || Writer::new(&header)).await?.map_err(explain)?;
    while pages.has_more() {
        let rows = pages.next(operations).await?;
        written += rows.len();
        if written > most_rows as usize {
            let what = "there are too many rows for an Excel file, so filter them or ask for text/csv";
            return Err(RestError::over_limit(what, "xlsx_rows", most_rows));
        }
        writer = spawn_blocking(move || writer.add(&rows).map(|()| writer)).await?.map_err(explain)?;
    }
    Ok(respond(XLSX, spawn_blocking(move || writer.workbook.save_to_buffer()).await?.map_err(explain)?))
}

fn explain(error: XlsxError) -> RestError {
    match error {
        XlsxError::MaxStringLengthExceeded => RestError::new(
            StatusCode::NOT_ACCEPTABLE,
            "a value is longer than the 32,767 characters of an Excel cell: ask for text/csv",
        )
        .with_code("cell_too_long"),
        other => RestError::internal(other),
    }
}

struct Writer {
    workbook: Workbook,
    formats: Formats,
    last_row: u32,
}

struct Formats {
    date: Format,
    timestamp: Format,
    /// Without it, Excel shows twelve digits and more with an exponent.
    integer: Format,
    /// It stays text even when somebody edits the cell.
    quoted: Format,
}

impl Writer {
    fn new(header: &Cells) -> Result<Self, XlsxError> {
        let (mut workbook, bold) = (Workbook::new(), Format::new().set_bold());
        let sheet = workbook.add_worksheet_with_constant_memory()?.set_freeze_panes(1, 0)?;
        for (column, name) in (0..).zip(header) {
            sheet.set_column_width(column, 20)?.write_string_with_format(0, column, name.to_text(), &bold)?;
        }
        let formats = Formats {
            date: Format::new().set_num_format("yyyy-mm-dd"),
            timestamp: Format::new().set_num_format("yyyy-mm-dd hh:mm:ss"),
            integer: Format::new().set_num_format("0"),
            quoted: Format::new().set_quote_prefix(),
        };
        Ok(Self { workbook, formats, last_row: 0 })
    }

    fn add(&mut self, rows: &[Cells]) -> Result<(), XlsxError> {
        let sheet = self.workbook.worksheet_from_index(0)?;
        for cells in rows {
            self.last_row += 1;
            for (column, value) in (0..).zip(cells).filter(|(_, value)| !value.is_null()) {
                write(sheet, (self.last_row, column), value, &self.formats)?;
            }
        }
        Ok(())
    }
}

/// A value gets one of Excel's own types only where that holds it exactly, and is text otherwise.
fn write(sheet: &mut Worksheet, (row, column): (u32, u16), value: &Value, formats: &Formats) -> Result<(), XlsxError> {
    let written = match (value, exact_number(value), exact_moment(value)) {
        (Value::Bool(flag), ..) => sheet.write_boolean(row, column, *flag),
        (Value::Int(_), Some(number), _) => sheet.write_number_with_format(row, column, number, &formats.integer),
        (_, Some(number), _) => sheet.write_number(row, column, number),
        (Value::Date(_), _, Some(day)) => sheet.write_datetime_with_format(row, column, day, &formats.date),
        (_, _, Some(moment)) => sheet.write_datetime_with_format(row, column, moment, &formats.timestamp),
        _ => match digits(value).unwrap_or_else(|| apostrophe::mark_unless_typed(&value.to_text())) {
            text if apostrophe::starts_like_formula(&text) => {
                sheet.write_string_with_format(row, column, text, &formats.quoted)
            }
            text => sheet.write_string(row, column, text),
        },
    };
    written.map(drop)
}

fn exact_number(value: &Value) -> Option<f64> {
    let text = match value {
        Value::F32(_) | Value::F64(_) => return value.to_text().parse().ok().filter(|number: &f64| number.is_finite()),
        Value::Int(number) => number.to_string(),
        Value::Decimal(number) => number.normalize().to_string(),
        _ => return None,
    };
    text.parse().ok().filter(|_| text.bytes().filter(u8::is_ascii_digit).count() <= SPREADSHEET_DIGITS)
}

fn exact_moment(value: &Value) -> Option<ExcelDateTime> {
    // Excel has no days before 1900, and a leap day too many in that year.
    let day = |date: NaiveDate| {
        let year = u16::try_from(date.year()).ok().filter(|year| *year > 1900)?;
        ExcelDateTime::from_ymd(year, date.month() as u8, date.day() as u8).ok()
    };
    match value {
        Value::Date(date) => day(*date),
        Value::LocalTimestamp(moment) if moment.nanosecond() == 0 => {
            day(moment.date())?.and_hms(moment.hour() as u16, moment.minute() as u8, moment.second()).ok()
        }
        _ => None,
    }
}
