//! How each candidate family fared on an edge, and which was chosen.

use super::ending::{Ending, PERFECT_TAU};
use crate::copula::Family;
use crate::data::Design;
use crate::dual::dot;
use crate::solver::Solution;
use crate::stages::record::{Candidate, EdgeStatus};
use crate::stages::state::EdgeCopula;

/// One candidate, and how it fared.
#[derive(Debug, Clone)]
pub(crate) struct Trial {
    /// With its fitted constants.
    pub family: Family,
    /// The family that was fitted in its place, and how its own fit ended.
    pub simpler: Option<(Family, Ending)>,
    /// Its η, if that was held fixed.
    pub fixed: Option<f64>,
    /// The number of its coefficients.
    pub size: usize,
    /// The maximised log-likelihood, or the reason for failure.
    pub result: Result<f64, Ending>,
    /// Whether the maximum is independence, at the end of the family's range.
    pub boundary: bool,
    /// Whether the boundary holds for the average subject only, while the coefficients diverge.
    pub diverged: bool,
    /// γ and the constants at the maximum, for starting a later round.
    pub coefficients: Option<Vec<f64>>,
    /// Whether it has coefficients, and all are finite.
    pub regular: bool,
}

impl Trial {
    pub(crate) fn fitted(&self) -> &Family {
        match &self.simpler {
            Some((simpler, _)) => simpler,
            None => &self.family,
        }
    }

    /// `None` for independence.
    pub(crate) fn copula(&self) -> Option<EdgeCopula<'_>> {
        let copula = EdgeCopula {
            family: self.fitted(),
            offset: self.fixed.unwrap_or(0.0),
            is_fixed: self.fixed.is_some(),
        };
        (!self.boundary && !copula.family.is_independence()).then_some(copula)
    }

    /// Its coefficients, without the constants.
    pub(crate) fn gamma(&self) -> &[f64] {
        let Some(all) = &self.coefficients else { return &[] };
        let constants = self.fitted().size() - 1;
        &all[..all.len() - constants]
    }

    /// A family at its boundary counts with its full size, so that only `independence` gains by being small.
    pub(crate) fn aic(&self) -> Option<f64> {
        self.result.ok().map(|value| 2.0 * (self.size as f64 - value))
    }

    pub(crate) fn summary(&self) -> Candidate {
        let status = match self.result {
            Err(_) => EdgeStatus::Failed,
            Ok(_) if self.boundary || self.simpler.is_some() => EdgeStatus::Boundary,
            Ok(_) => EdgeStatus::Converged,
        };
        Candidate {
            family: self.family.name().to_owned(),
            status,
            log_likelihood: self.result.ok(),
            aic: self.aic(),
        }
    }
}

/// Every candidate's trial, and the one with the least AIC.
#[derive(Debug, Clone)]
pub(crate) struct Selection {
    pub trials: Vec<Trial>,
    pub chosen: usize,
    pub solution: Solution,
}

impl Selection {
    pub(crate) fn chosen(&self) -> &Trial {
        &self.trials[self.chosen]
    }

    /// The chosen copula, or `None` if the edge is independent.
    pub(crate) fn copula(&self) -> Option<EdgeCopula<'_>> {
        self.chosen().copula()
    }

    pub(crate) fn gamma(&self) -> &[f64] {
        self.chosen().gamma()
    }

    /// Whether the chosen family still has the least AIC, once each log-likelihood has had its correction.
    pub(crate) fn stands_after(&self, corrections: &[f64]) -> bool {
        let aic = |trial: usize| self.trials[trial].aic().map(|aic| aic - 2.0 * corrections[trial]);
        (0..self.trials.len()).filter_map(aic).all(|other| aic(self.chosen) <= Some(other))
    }

    /// The mean |τ|, over an even sample of the subjects.
    pub(crate) fn strength(&self, design: &Design) -> f64 {
        let Some(EdgeCopula { family, offset, .. }) = self.copula() else { return 0.0 };
        // Without covariates, one subject stands for all.
        let sample_size = if design.width() == 1 { 1 } else { 128 };
        let subjects = (0..design.rows()).step_by(design.rows().div_ceil(sample_size));
        let count = subjects.len() as f64;
        let strength = |subject: usize| {
            let tau = family.rough_tau_at(offset + dot(self.gamma(), design.row(subject)));
            // A formula gives out only where the dependence is extreme.
            if tau.abs() <= 1.0 { tau.abs() } else { 1.0 }
        };
        subjects.map(strength).sum::<f64>() / count
    }

    /// Whether an infinite term takes some subjects to perfect dependence, where the copula has no density.
    pub(crate) fn is_partly_perfect(&self, design: &Design) -> bool {
        let Some(copula) = self.copula() else { return false };
        if copula.is_fixed || self.solution.is_regular() {
            return false;
        }
        let predictors = (0..design.rows()).map(|subject| dot(self.gamma(), design.row(subject)));
        let ends = [predictors.clone().reduce(f64::min), predictors.reduce(f64::max)];
        ends.into_iter().flatten().any(|eta| copula.family.rough_tau_at(eta).abs() > PERFECT_TAU)
    }
}
