//! The sizes past which input is refused. `docs/data.md` states them for users.

use crate::error::{Error, Result};

pub(crate) const ROWS: usize = 50_000_000;
pub(crate) const EVENTS: usize = 10;
pub(crate) const DESIGN_COLUMNS: usize = 500;
pub(crate) const FORMULA_DEPTH: usize = 50;
pub(crate) const FORMULA_LENGTH: usize = 20_000;

/// Refuses a `size` past `limit`. `what` describes the excess, as in "too many rows".
pub(crate) fn enforce(size: usize, limit: usize, what: &str) -> Result<()> {
    if size > limit { Err(Error::Limit { what: what.to_owned(), limit }) } else { Ok(()) }
}
