//! Putting a fit to use: survival, cumulative incidence, landmark risk, association and accuracy.
//!
//! Predictions are methods of [`Fit`](crate::Fit). Each takes a table with a row for each subject.
//!
//! A fit in memory gives exact delta-method intervals for marginal survival, and for other calls that ask for at most
//! 2,000. Larger calls, medians and loaded fits use a digest of the covariance, which keeps widths within 1%. After
//! [`Fit::with_data`](crate::Fit::with_data), every interval is exact.

mod accuracy;
mod association;
mod evaluation;
pub(crate) mod incidence;
mod joint;
mod landmark;
mod many_incidences;
pub(crate) mod marginal;
mod median;
mod stretch;
pub(crate) mod subjects;

pub use association::{Association, Associations, Measure};
pub use evaluation::{CrossValidation, Evaluation, Score};

use serde::Serialize;

use crate::variance::Estimate;
use crate::warning::WarningKind;

/// One predicted quantity.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The subject's row, from 1.
    pub row: usize,
    /// The event's index in [`Fit::margins`](crate::Fit::margins). Joint quantities have none.
    pub event: Option<usize>,
    /// The time that it is for. Medians and joint quantities have none.
    pub time: Option<f64>,
    /// The value. It is empty for a row that lacks what the prediction needs.
    pub value: Estimate,
}

/// Predictions by row, then event, then time.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Predictions {
    /// The predictions.
    pub values: Vec<Prediction>,
    /// What should be known before they are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}

/// A probability from its logarithm, with the interval formed on the scale of `ln(−ln p)`.
fn probability(log_p: f64, variance: Option<f64>) -> Estimate {
    if log_p >= 0.0 {
        return variance.map_or_else(Estimate::default, |_| Estimate::exact(1.0));
    }
    let variance = variance.map(|variance| variance / log_p / log_p);
    Estimate::mapped((-log_p).ln(), variance, |x| (-x.exp()).exp(), log_p * log_p.exp())
}
