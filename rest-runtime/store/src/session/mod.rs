//! One connection's part in a unit of work: BEGIN, savepoints and COMMIT. It knows nothing of hooks.

mod completion;
mod mode;
mod state;

pub use completion::to_completion;
pub use mode::Mode;
pub use state::{Outcome, Premise, Session};
