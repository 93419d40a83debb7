//! Columns, their validation, formulas and design matrices.

pub(crate) mod cell;
mod coding;
mod column;
mod design;
mod factor;
mod formula;
mod outcome;
mod repeats;
mod sample;
mod table;

pub(crate) use coding::Coding;
pub(crate) use column::Column;
pub(crate) use design::{Covariates, Design};
pub(crate) use formula::Formula;
pub(crate) use outcome::{Outcome, OutcomeColumns};
pub(crate) use sample::{Sample, complete_rows, invalid_rows};
pub use table::Table;
