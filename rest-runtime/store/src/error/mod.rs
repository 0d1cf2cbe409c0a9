//! What can go wrong: in a statement or transaction, and at start-up.

mod advice;
mod failure;
mod start;

pub use advice::suggestion;
pub use failure::{Blame, Error, ErrorKind, Result};
pub use start::StartError;
