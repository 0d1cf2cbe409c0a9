//! The file in a request: its body, or the one file in a form.

use std::convert::Infallible;

use bytes::Bytes;
use encoding_rs::Encoding;
use mime::Mime;
use poem::http::{HeaderMap, StatusCode, header};

use crate::{
    RestError, RestResult,
    extras::tabular::{CSV, XLSX},
    http::{Exchange, JSON},
};

pub(super) const FORM: &str = "multipart/form-data";

/// The content decides how a file is read, since Windows calls CSV `application/vnd.ms-excel`.
const BODY_TYPES: [&str; 6] =
    [CSV, XLSX, FORM, "application/csv", "text/tab-separated-values", "application/vnd.ms-excel"];

pub(super) struct Upload {
    pub(super) bytes: Bytes,
    pub(super) charset: Option<&'static Encoding>,
}

pub(super) fn file_type(headers: &HeaderMap) -> Option<Mime> {
    let declared: Mime = headers.get(header::CONTENT_TYPE).filter(|sent| *sent != JSON)?.to_str().ok()?.parse().ok()?;
    BODY_TYPES.contains(&declared.essence_str()).then_some(declared)
}

impl Upload {
    pub(super) async fn of(exchange: &Exchange) -> RestResult<Self> {
        if exchange.headers().get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
            return Err(unsupported("a body with a `Content-Encoding` is not supported"));
        }
        match file_type(exchange.headers()) {
            Some(declared) if declared.essence_str() == FORM => Self::in_form(exchange.body.clone(), &declared).await,
            declared => Self::new(exchange.body.clone(), declared.as_ref()),
        }
    }

    fn new(bytes: Bytes, declared: Option<&Mime>) -> RestResult<Self> {
        let encoding = |label: mime::Name<'_>| {
            Encoding::for_label_no_replacement(label.as_str().as_bytes())
                .ok_or_else(|| unsupported(format!("the charset `{:.40}` is not known", label.as_str())))
        };
        let charset = declared.and_then(|declared| declared.get_param(mime::CHARSET)).map(encoding).transpose()?;
        Ok(Self { bytes, charset })
    }

    async fn in_form(body: Bytes, declared: &Mime) -> RestResult<Self> {
        let malformed = |error: multer::Error| {
            RestError::bad_request(format!("the form cannot be read: {error}")).with_code("malformed_form")
        };
        let boundary = multer::parse_boundary(declared).map_err(malformed)?;
        let mut form = multer::Multipart::new(futures_util::stream::iter([Ok::<_, Infallible>(body)]), boundary);
        let mut upload = None;
        while let Some(field) = form.next_field().await.map_err(malformed)? {
            let (name, declared) = (field.name().unwrap_or_default().to_owned(), field.content_type().cloned());
            let is_file = field.file_name().is_some() || name == "file";
            let bytes = field.bytes().await.map_err(malformed)?;
            if is_file && upload.replace(Self::new(bytes.clone(), declared.as_ref())?).is_some() {
                return Err(RestError::bad_request("the form has several files: send one at a time")
                    .with_code("malformed_form"));
            }
            // Ignoring a field such as `dryRun` would write what the client meant only to try.
            if !is_file && !bytes.is_empty() && !name.starts_with('_') {
                return Err(RestError::bad_request(format!(
                    "the form's field `{name:.200}` is not a file: options go in the URL's query"
                ))
                .with_code("malformed_form"));
            }
            tokio::task::coop::consume_budget().await;
        }
        upload.ok_or_else(|| RestError::bad_request("the form has no file").with_code("malformed_form"))
    }
}

pub(super) fn unsupported(why: impl Into<String>) -> RestError {
    RestError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, why)
}
