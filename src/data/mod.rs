//! Columns, their validation, formulas and design matrices.

pub(crate) mod cell;
mod column;
mod table;

pub(crate) use column::Column;
pub use table::Table;
