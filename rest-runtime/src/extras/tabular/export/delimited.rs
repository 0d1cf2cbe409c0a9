//! CSV, sent while it is read.

use std::io;

use futures_util::{StreamExt, stream};
use poem::{Body, Response};
use rest_store::{Mode, model::Value};

use super::{
    cells::{Cells, digits},
    pages::Pages,
};
use crate::{
    Failure, RestError, RestResult,
    extras::tabular::apostrophe,
    http::respond,
    operation::{Manner, Operations, Origin, Unit, events::catch_panic},
};

const CONTENT_TYPE: &str = "text/csv; charset=utf-8";
/// Without it, Excel reads the file in the system's code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// For clients that keep what came before a broken connection. Its quote is never closed, so it is not valid CSV.
const BROKEN_END: &str = "\"THE EXPORT FAILED HERE AND THIS FILE IS INCOMPLETE\r\n";

/// The first page is read before the answer starts, so that what fails at once gets its own status.
pub(super) async fn stream(mut pages: Pages, operations: &mut Operations<'_>) -> RestResult<Response> {
    let rows = pages.next(operations).await?;
    let start = [BYTE_ORDER_MARK.into(), lines(&[pages.header()])?, lines(&rows)?].concat();
    if !pages.has_more() {
        return Ok(respond(CONTENT_TYPE, start));
    }
    let rest = stream::unfold((pages, operations.tx.origin().clone()), |(mut pages, origin)| async move {
        if !pages.has_more() {
            return None;
        }
        let chunks = match next_lines(&mut pages, &origin).await {
            Ok(lines) => vec![Ok(lines)],
            Err(error) => {
                pages.engine.report(Failure::new(format!("an export of {}", pages.path()), error));
                pages.abandon();
                vec![Ok(BROKEN_END.into()), Err(io::Error::other("the export failed"))]
            }
        };
        Some((stream::iter(chunks), (pages, origin)))
    });
    Ok(respond(CONTENT_TYPE, Body::from_bytes_stream(stream::iter([Ok(start)]).chain(rest.flatten()))))
}

async fn next_lines(pages: &mut Pages, origin: &Origin) -> RestResult<Vec<u8>> {
    let engine = pages.engine.clone();
    let unit = Unit::new(engine.clone(), origin.clone(), Mode::READ);
    let rows = catch_panic("it", pages.next(&mut Operations::new(&engine, &mut unit.tx(), Manner::CLIENT))).await;
    unit.end(rows.as_ref().err().cloned()).await?;
    lines(&rows?)
}

fn lines(rows: &[Cells]) -> RestResult<Vec<u8>> {
    let text = |value: &Value| match value {
        Value::Null => String::new(),
        _ => digits(value).unwrap_or_else(|| apostrophe::mark(&value.to_text())),
    };
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    rows.iter().try_for_each(|row| writer.write_record(row.iter().map(text))).map_err(RestError::internal)?;
    writer.into_inner().map_err(|error| error.into_error().into())
}
