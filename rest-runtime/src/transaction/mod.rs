//! One connection's part in a unit of work: BEGIN, savepoints and COMMIT. It knows nothing of hooks.

mod completion;
mod session;

pub(crate) use completion::to_completion;
pub(crate) use session::{Mode, Outcome, Session};
