use std::{any::Any, fmt};

use super::current::request_id;

/// Logs through `tracing`, or to standard error where nothing listens, so that no failure is silent.
pub(crate) fn log_failure(message: fmt::Arguments<'_>) {
    if tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!(request_id = request_id(), "{message}");
    } else {
        eprintln!("error: {message}{}", of_request());
    }
}

pub(crate) fn log_warning(message: &str) {
    if tracing::enabled!(tracing::Level::ERROR) {
        tracing::warn!(request_id = request_id(), "{message}");
    } else {
        eprintln!("warning: {message}{}", of_request());
    }
}

fn of_request() -> String {
    request_id().map(|id| format!(" (request {id})")).unwrap_or_default()
}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let literal = payload.downcast_ref::<&str>().copied();
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    literal.or(formatted).unwrap_or("no message")
}
