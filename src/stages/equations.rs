//! The estimating equations of all stages, to first order at the estimate.

use std::sync::Arc;

use super::Cohort;
use crate::solver::Factorisation;
use crate::vine::{Local, Rule};

/// All that a variance needs. It holds the subjects, and is never saved.
#[derive(Debug, Clone)]
pub(crate) struct Equations {
    pub cohort: Arc<Cohort>,
    /// In the order of fitting.
    pub stages: Vec<Arc<Stage>>,
    /// For each edge past the first tree, each subject's rule.
    pub rules: Vec<Vec<Rule>>,
}

/// One local variable of a stage. A stage may have any number for each of its margins and edges.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    pub own: Local,
    /// The local variables of earlier stages that the stage depends on.
    pub earlier: Vec<Local>,
    /// For each subject, times its weight: the score in `own`, then its derivative in each of `earlier`.
    pub rows: Vec<f64>,
}

/// One stage's estimating equations, to first order.
#[derive(Debug, Clone)]
pub(crate) struct Stage {
    /// The events whose baselines are the factor's chains.
    pub margins: Vec<usize>,
    /// The border's places among all coefficients.
    pub coefficients: Vec<usize>,
    pub factor: Factorisation,
    pub blocks: Vec<Block>,
}
