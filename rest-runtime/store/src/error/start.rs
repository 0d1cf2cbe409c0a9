use std::fmt;

use super::Error;

/// Why the API cannot start. `Debug` prints the same plain text as `Display`, so `?` in `main` reads well.
pub struct StartError(String);

#[doc(hidden)]
impl StartError {
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// Fails with every problem, each on a line of its own.
    pub fn unless_empty(problems: Vec<String>) -> Result<(), Self> {
        if problems.is_empty() { Ok(()) } else { Err(Self(problems.join("\n"))) }
    }
}

#[doc(hidden)]
impl From<Error> for StartError {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for StartError {}
