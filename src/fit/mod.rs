//! Stage-wise estimation, and its results.

pub(crate) mod blocks;
pub(crate) mod bordered;
pub(crate) mod cohort;
pub(crate) mod covariance;
pub(crate) mod delta;
pub(crate) mod estimates;
pub(crate) mod first;
mod fitted;
pub(crate) mod later;
pub(crate) mod newton;
pub(crate) mod options;
mod passes;
pub(crate) mod prepare;
pub(crate) mod record;
mod refine;
mod results;
pub(crate) mod sandwich;
mod selection;
mod stages;
pub(crate) mod summary;
pub(crate) mod timeline;
mod wald;
mod warnings;

pub use fitted::Fit;
pub(crate) use fitted::check_times;
pub use options::{FitOptions, Progress};
pub(crate) use results::finite;
pub use results::{
    BaselinePoint, Baselines, Candidate, Coefficient, EdgeFit, EdgeStatus, Estimate, MarginFit, WaldTest,
};
