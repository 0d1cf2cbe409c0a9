//! What can go wrong: in a request or transaction.

mod log;
mod rest_error;
mod store;
mod violation;

pub(crate) use log::{log_failure, log_warning, panic_message};
pub use rest_error::{RestError, RestResult};
pub use violation::{Violation, Violations};
