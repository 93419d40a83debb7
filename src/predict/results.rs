//! What a prediction returns.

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
