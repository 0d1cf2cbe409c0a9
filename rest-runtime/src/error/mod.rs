//! What can go wrong: in a request or transaction, and at start-up.

mod log;
mod rest_error;
mod start_error;
mod violation;

pub(crate) use log::{log_failure, panic_message};
pub use rest_error::{RestError, RestResult};
pub use start_error::StartError;
pub(crate) use violation::suggestion;
pub use violation::{Violation, Violations};
