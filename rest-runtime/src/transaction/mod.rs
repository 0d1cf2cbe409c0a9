//! One connection's part in a unit of work: BEGIN, savepoints and COMMIT. It knows nothing of hooks.

mod completion;
mod mode;
mod session;

pub(crate) use completion::to_completion;
pub(crate) use mode::Mode;
pub(crate) use session::{Outcome, Premise, Session};
