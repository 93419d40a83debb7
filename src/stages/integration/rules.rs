//! The choice of each subject's rule.

use crate::dual::dot;
use crate::error::Result;
use crate::progress::Task;
use crate::stages::likelihood::Integrals;
use crate::stages::state::EdgeCopula;
use crate::vine::{OwnCopula, PRODUCT_DIMENSIONS, Pair, Rule, Tolerance};

/// The integration error, in standard errors, past which a fit carries a warning.
pub(crate) const ACCEPTABLE_ERROR: f64 = 0.02;

/// How accurately an edge is integrated.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    /// Whether every subject can have a product rule. Otherwise no one's integral need be much better than
    /// the low-discrepancy ones.
    pub is_tight: bool,
    /// What each subject's tolerance is divided by.
    pub tightening: f64,
    /// The error of γ to aim for, in standard errors.
    pub of_gamma: f64,
    /// The same for the log-likelihood. It is infinite where that is not refined.
    pub of_value: f64,
}

impl Accuracy {
    /// `tightening` is the user's.
    pub(crate) fn new(pair: Pair, subjects: usize, tightening: f64) -> Self {
        let is_tight = pair.given.len() <= PRODUCT_DIMENSIONS;
        let of_gamma = if is_tight { 3e-4 } else { 0.25 * ACCEPTABLE_ERROR };
        // In a small cohort the log-likelihood's three printed decimals are made right as well.
        let of_value = if is_tight && subjects <= 5000 { 3e-4 } else { f64::INFINITY };
        let slack = if is_tight { (subjects as f64 / 5000.0).clamp(1.0, 6.0) } else { 1.0 };
        Self {
            is_tight,
            tightening: tightening / slack,
            of_gamma: of_gamma / tightening,
            of_value: of_value / tightening,
        }
    }

    /// One subject's tolerance, on the log-likelihood and on the score in units of its typical size.
    fn tolerance(self, dimension: usize) -> f64 {
        let tolerance = match dimension {
            1 if self.is_tight => 3e-5,
            2 if self.is_tight => 3e-4,
            3 if self.is_tight => 1e-3,
            _ => 3e-3,
        };
        tolerance / self.tightening
    }

    /// `excess` is the error over its target.
    pub(crate) fn tighten(&mut self, excess: f64) {
        self.tightening *=
            if self.is_tight { (5.0 * excess).min(100.0) } else { (1.5 * excess).clamp(2.0, 8.0) };
    }
}

/// The copula that each subject's rule is chosen for.
#[derive(Clone, Copy)]
pub(crate) struct Guide<'a> {
    pub copula: EdgeCopula<'a>,
    pub gamma: &'a [f64],
    /// The variance of η at the mean covariates, in the whole cohort. It is zero if it is not known.
    pub variance: f64,
}

impl<'a> Guide<'a> {
    pub(super) fn of_subject(self, edge: &Integrals, subject: usize) -> OwnCopula<'a> {
        OwnCopula::new(self.copula.family, self.copula.offset + dot(self.gamma, edge.design.row(subject)))
    }

    /// A rule for each subject.
    pub(crate) fn choose_rules(
        self,
        edge: &Integrals,
        accuracy: Accuracy,
        task: &Task<'_>,
    ) -> Result<Vec<Rule>> {
        let score_scale = (self.variance * edge.subjects() as f64).recip().sqrt().clamp(1e-3, 1.0);
        let rules = Integrals::in_chunks(edge.subjects(), task, |chunk, work| {
            let rule = |subject: usize| match edge.integrand(subject).dimension() {
                0 => Rule::NO_INTEGRAL,
                dimension => {
                    let tolerance = Tolerance { of_value: accuracy.tolerance(dimension), score_scale };
                    let copula = self.of_subject(edge, subject);
                    edge.load(&[subject], work).choose_rule(
                        edge.vine(),
                        copula,
                        tolerance,
                        edge.scramble(subject),
                        work,
                    )
                }
            };
            chunk.map(rule).collect::<Vec<_>>()
        })?;
        Ok(rules.concat())
    }
}
