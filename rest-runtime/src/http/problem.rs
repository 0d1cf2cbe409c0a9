//! Errors as RFC 9457 problems.

use poem::{
    Response,
    error::ResponseError,
    http::{StatusCode, header::WWW_AUTHENTICATE},
};
use rest_store::{Code, json::JsonWriter};

use super::{PROBLEM, respond};
use crate::{
    RestError, Violation,
    error::{log_failure, note_overload},
};

impl ResponseError for RestError {
    fn status(&self) -> StatusCode {
        RestError::status(self)
    }

    fn as_response(&self) -> Response {
        let status = self.status();
        let has_cause = status == StatusCode::INTERNAL_SERVER_ERROR || std::error::Error::source(self).is_some();
        let incident =
            (status.is_server_error() && has_cause && !self.is_retryable()).then(|| uuid::Uuid::now_v7().to_string());
        let mut detail = self.detail().to_owned();
        if let Some(incident) = &incident {
            log_failure(format_args!("incident {incident}: {self}"));
            detail += &format!(" (incident {incident})");
        }
        if status == StatusCode::SERVICE_UNAVAILABLE {
            note_overload(self.detail());
        }
        let mut out = JsonWriter::new("", 256);
        out.object(|out| {
            out.key("status").number(status.as_u16());
            out.key("title").string(status.canonical_reason().unwrap_or("Error"));
            out.key("detail").string(&detail);
            out.key("message").string(&detail);
            if self.members().iter().all(|(name, _)| name != "code" && name != "arguments") {
                write_code(&self.whole_code(), out);
            } else if self.members().iter().all(|(name, _)| name != "code") {
                out.key("code").string(self.code());
            }
            incident.iter().for_each(|incident| out.key("incident").string(incident));
            self.members().iter().for_each(|(name, value)| out.key(name).serialize(value));
            if !self.violations().is_empty() {
                out.key("errors")
                    .array(|out| self.violations().iter().for_each(|violation| write_violation(violation, out)));
            }
        });
        let mut response = respond(PROBLEM, out.into_bytes());
        response.set_status(status);
        response.headers_mut().extend(self.headers().iter().cloned());
        if status == StatusCode::UNAUTHORIZED {
            // RFC 9110 demands a challenge with every 401.
            response.headers_mut().entry(WWW_AUTHENTICATE).or_insert(poem::http::HeaderValue::from_static("Bearer"));
        }
        response
    }
}

pub(crate) fn write_violation(violation: &Violation, out: &mut JsonWriter<'_>) {
    out.object(|out| {
        violation.row.iter().for_each(|row| out.key("row").number(row));
        out.key("entity").string(violation.entity);
        violation.property.iter().for_each(|property| out.key("property").string(property));
        violation.invalid_value.iter().for_each(|json| out.key("invalidValue").raw(json.as_bytes()));
        out.key("message").string(violation.message());
        write_code(&violation.fault.code, out);
    });
}

fn write_code(code: &Code, out: &mut JsonWriter<'_>) {
    out.key("code").string(&code.name);
    if !code.arguments.is_empty() {
        out.key("arguments")
            .object(|out| code.arguments.iter().for_each(|(name, value)| out.key(name).serialize(value)));
    }
}

/// Makes poem's plain-text errors problems. An error that carries a whole response keeps it.
pub(crate) fn from_poem(error: poem::Error) -> Result<Response, RestError> {
    if error.is_from_response() {
        return Ok(error.into_response());
    }
    Err(match error.downcast::<RestError>() {
        Ok(ours) => ours,
        Err(other) if other.status().as_u16() < 400 => return Ok(other.into_response()),
        Err(other) if other.status() == StatusCode::INTERNAL_SERVER_ERROR => RestError::internal(other.to_string()),
        Err(other) => RestError::new(other.status(), other.to_string()),
    })
}
