//! What can go wrong: in a request or transaction.

mod current;
mod log;
mod rest_error;
mod store;
mod violation;

pub(crate) use current::{hook_given_up, in_request, is_in_request, note_hook_given_up, note_overload, take_overload};
pub(crate) use log::{log_failure, log_warning, panic_message};
pub use rest_error::{RestError, RestResult};
pub use violation::{Violation, Violations};
