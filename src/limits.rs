//! The sizes past which input is refused. `docs/data-files.md` states them for users.

use crate::error::{Error, Result};

pub(crate) const ROWS: usize = 50_000_000;
pub(crate) const EVENTS: usize = 10;
pub(crate) const DESIGN_COLUMNS: usize = 500;
pub(crate) const REPLICATIONS: usize = 1_000_000;
pub(crate) const FORMULA_DEPTH: usize = 50;
pub(crate) const FORMULA_LENGTH: usize = 20_000;

/// The limits on files. Sizes are in bytes.
#[cfg(feature = "files")]
pub(crate) mod file {
    pub(crate) const DATA_SIZE: usize = 4_000_000_000;
    /// For model files and saved fits.
    pub(crate) const TEXT_SIZE: usize = 1_000_000_000;
    pub(crate) const LINES: usize = 2 * super::ROWS;
    pub(crate) const LINE_LENGTH: usize = 16_000_000;
    pub(crate) const CELL_LENGTH: usize = 1_000_000;
    pub(crate) const COLUMNS: usize = 33_000;
    pub(crate) const UNPACKED_WORKBOOK: usize = 1_000_000_000;
    /// Rows in use times columns in use.
    pub(crate) const SHEET_CELLS: usize = 50_000_000;
}

/// Refuses a `size` past `limit`. `what` describes the excess, as in "too many rows".
pub(crate) fn enforce(size: usize, limit: usize, what: &str) -> Result<()> {
    if size > limit { Err(Error::Limit { what: what.to_owned(), limit }) } else { Ok(()) }
}
