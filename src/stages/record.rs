//! What a fit remembers besides its estimates.

use serde::{Deserialize, Serialize};

use crate::copula::Family;
use crate::warning::Warnings;

/// Counts and diagnostics. They are part of a saved fit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    pub subjects: usize,
    pub rows_missing: usize,
    pub rows_invalid: usize,
    #[serde(default)]
    pub rows_weightless: usize,
    #[serde(default)]
    pub clusters: Option<usize>,
    /// The subjects in whom each event was seen. An old saved fit has them only in its baselines.
    #[serde(default)]
    pub events: Vec<usize>,
    /// For each event with an `event_value`, the other statuses in the data.
    pub other_statuses: Vec<Vec<String>>,
    /// For each event, why it has the baseline that it has. A fit of step baselines alone may have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smoothing: Vec<Smoothing>,
    pub log_likelihood: Option<f64>,
    pub edges: Vec<EdgeRecord>,
    #[serde(flatten)]
    pub warnings: Warnings,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Smoothing {
    AsAsked,
    ByAic,
    /// By AIC, and smooth only because its formula has `after()`.
    ForAfter,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct EdgeRecord {
    pub boundary: bool,
    pub log_likelihood: Option<f64>,
    pub candidates: Vec<Candidate>,
    pub integration_error: Option<f64>,
    pub log_likelihood_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rules: Option<RuleChoice>,
}

/// How a later edge's rules were chosen. With it, a saved fit that is given its data has the very same integrals.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RuleChoice {
    /// The edge's coefficients and the variance of its intercept, as they were known then.
    pub coefficients: Vec<f64>,
    pub variance: f64,
    pub tightening: f64,
    /// What finer rules added to the edge's log-likelihood.
    pub correction: f64,
}

/// How an edge's fit ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EdgeStatus {
    /// At a maximum inside the family's range.
    Converged,
    /// Without an estimate of its own. If it has a log-likelihood, it is taken as independent. Otherwise it has no
    /// maximum, or rests on something that has none.
    Boundary,
    /// Without a maximum. Only a [`Candidate`] has this status.
    Failed,
}

/// A family that was tried on an edge. On pooled edges its figures are those of the whole pool.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The family's name.
    pub family: String,
    /// How its fit ended.
    pub status: EdgeStatus,
    /// Its maximised log-likelihood.
    pub log_likelihood: Option<f64>,
    /// Twice the number of the edge's coefficients, less twice the log-likelihood.
    pub aic: Option<f64>,
}

impl Candidate {
    pub(crate) fn failed(family: &Family) -> Self {
        Self { family: family.name().to_owned(), status: EdgeStatus::Failed, log_likelihood: None, aic: None }
    }
}
