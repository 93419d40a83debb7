//! The errors of a file that cannot be read as a table.

use crate::error::Error;

/// A fault of the file as a whole.
pub(super) fn refusal(reason: impl Into<String>) -> Error {
    Error::file(reason)
}

pub(super) fn refusal_at(line: usize, reason: impl Into<String>) -> Error {
    Error::File { line: Some(line), reason: reason.into() }
}
