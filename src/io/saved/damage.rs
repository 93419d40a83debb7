//! What a saved fit must satisfy, so that no edit of it can cause a panic.

use crate::error::{Error, Result};

/// Refuses a file whose `part` is not as it must be.
pub(super) fn require(holds: bool, part: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(part)) }
}

pub(super) fn damaged(part: &str) -> Error {
    Error::File { line: None, reason: format!("the saved fit is damaged: its {part} are not consistent") }
}

/// Whether values are so moderate that no sum of their products overflows.
pub(super) fn moderate<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().all(|x| x.abs() < 1e150)
}
