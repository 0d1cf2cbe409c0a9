//! What can go wrong: in a statement or transaction, and at start-up.

mod advice;
mod failure;
mod fault;
mod start;

pub use advice::suggestion;
pub use failure::{Blame, Error, ErrorKind, Result};
pub use fault::{Code, Fault};
pub use start::StartError;
