//! Columns, their validation, formulas and design matrices.

pub(crate) mod cell;
mod coding;
mod column;
pub(crate) mod dates;
mod design;
mod factor;
mod formula;
pub(crate) mod long_form;
mod outcome;
mod sample;
mod sampling;
mod spellings;
mod spline;
mod status;
mod strata;
mod switches;
mod table;

pub(crate) use coding::Coding;
pub(crate) use column::Column;
pub(crate) use design::{Covariates, Design};
pub(crate) use formula::{Formula, Smooth, Source, Variable};
pub(crate) use outcome::{Fault, Impossible, Outcome, OutcomeColumns, coincide, precedes};
pub(crate) use sample::{ModelColumns, Sample, complete_rows};
pub(crate) use sampling::{Clusters, SamplingColumns};
pub(crate) use spellings::Spellings;
pub(crate) use spline::Spline;
pub(crate) use strata::Strata;
pub(crate) use switches::Switches;
pub use table::Table;
