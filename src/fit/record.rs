//! What a fit remembers besides its estimates.

use serde::{Deserialize, Serialize};

use super::Candidate;
use super::cohort::Cohort;
use super::sandwich::Stage;
use crate::vine::Rule;
use crate::warning::Warnings;

/// Counts and diagnostics. They are part of a saved fit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    pub subjects: usize,
    pub rows_missing: usize,
    pub rows_invalid: usize,
    /// For each event with an `event_value`, the other statuses in the data.
    pub other_statuses: Vec<Vec<String>>,
    pub log_likelihood: Option<f64>,
    pub edges: Vec<EdgeRecord>,
    #[serde(flatten)]
    pub warnings: Warnings,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct EdgeRecord {
    pub boundary: bool,
    pub log_likelihood: Option<f64>,
    pub candidates: Vec<Candidate>,
    pub integration_error: Option<f64>,
    pub log_likelihood_error: Option<f64>,
}

/// The subjects' scores, from which any variance can be had. They are never saved.
#[derive(Debug, Clone)]
pub(crate) struct Evidence {
    pub cohort: Cohort,
    pub stages: Vec<Stage>,
    /// For each edge past the first tree, each subject's rule.
    pub rules: Vec<Vec<Rule>>,
}
