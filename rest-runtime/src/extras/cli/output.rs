use std::io::{ErrorKind, Write, stdout};

use crate::StartError;

/// Prints a line. `println!` would panic under a reader that has read enough, such as `head`.
pub(super) fn say(text: &str) -> Result<(), StartError> {
    match writeln!(stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(StartError::new(format!("cannot print: {error}"))),
        _ => Ok(()),
    }
}
