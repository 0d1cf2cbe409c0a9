use std::{any::Any, fmt};

/// Logs through `tracing`, or to standard error where nothing listens, so that no failure is silent.
pub(crate) fn log_failure(message: fmt::Arguments<'_>) {
    if tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!("{message}");
    } else {
        eprintln!("error: {message}");
    }
}

pub(crate) fn log_warning(message: &str) {
    if tracing::enabled!(tracing::Level::ERROR) {
        tracing::warn!("{message}");
    } else {
        eprintln!("warning: {message}");
    }
}

pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let literal = payload.downcast_ref::<&str>().copied();
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    literal.or(formatted).unwrap_or("no message")
}
