//! The subjects, the estimates, and the map from each local variable to the parameters.

mod cohort;
mod earlier;
mod estimates;
pub(crate) mod grouping;
mod map;
mod parameters;
mod smooth;
mod unknowns;

pub(crate) use cohort::{Cohort, CohortRow};
pub(crate) use earlier::{Earlier, LogSurvival, log_survival};
pub(crate) use estimates::{EdgeCopula, Estimates, Margin, Regression};
pub(crate) use map::{LocalMap, Rows, in_lanes};
pub(crate) use parameters::{Coordinate, Vector};
pub(crate) use unknowns::Unknowns;
