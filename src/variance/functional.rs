//! From internal coefficients to those on the user's scale, and to an edge's dependence.

use super::covariance::Weights;
use super::{Covariance, Estimate};
use crate::dual::dot;
use crate::model::INTERCEPT;
use crate::stages::{Estimates, Regression};
use crate::vine::Local;

/// A smooth function of the coefficients, to first order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Functional {
    pub value: f64,
    pub weights: Weights,
}

impl Functional {
    /// Adds `factor` times `other`.
    pub(crate) fn add(&mut self, factor: f64, other: &Self) {
        self.value += factor * other.value;
        for &(row, weight) in &other.weights {
            match self.weights.iter_mut().find(|entry| entry.0 == row) {
                Some(entry) => entry.1 += factor * weight,
                None => self.weights.push((row, factor * weight)),
            }
        }
    }
}

impl Estimates {
    /// `Σ weight · coefficient` over the coefficients from `first` on.
    pub(crate) fn functional(&self, first: usize, weights: &[f64]) -> Functional {
        Functional {
            value: dot(weights, &self.coefficients[first..]),
            weights: (first..).zip(weights.iter().copied()).collect(),
        }
    }

    /// The terms of a margin or edge, with their coefficients on the user's scale.
    pub(crate) fn terms(&self, local: Local) -> Vec<(&str, Functional)> {
        let Regression { formula, range, .. } = self.regression(local);
        let covariates = &self.covariates[*formula];
        let mut terms = Vec::new();
        if range.len() > covariates.len() {
            terms.push((INTERCEPT, self.functional(range.start, covariates.at_zero().row(0))));
        }
        for (k, column) in covariates.coding.columns.iter().enumerate().take(range.len()) {
            terms.push((
                column.name.as_str(),
                self.functional(range.end - covariates.len(), &covariates.weights(k)),
            ));
        }
        terms
    }

    /// An edge's parameter and τ, at the mean covariates.
    pub(crate) fn mean_dependence(&self, edge: usize, covariance: &Covariance) -> [Estimate; 2] {
        let centres: Vec<_> = self.covariates.iter().map(|covariates| covariates.at_centre(1)).collect();
        self.dependence(edge, self.covariates_of(Local::Edge(edge), &centres, 0).1, covariance)
    }

    /// An edge's parameter and τ, for the covariates `row` of its design.
    pub(crate) fn dependence(&self, edge: usize, row: &[f64], covariance: &Covariance) -> [Estimate; 2] {
        let (family, Regression { range, offset, .. }) = (&self.vine.edges[edge].family, &self.edges[edge]);
        if family.is_independence() {
            return [Estimate::default(), Estimate::exact(0.0)];
        }
        let Functional { value, weights } = self.functional(range.start, row);
        let value = offset + value;
        let (variance, slope) =
            (covariance.variance(&weights), family.link().apply(num_dual::Dual64::new(value, 1.0)).eps);
        [
            Estimate::mapped(value, variance, |eta| family.link().parameter(eta), slope),
            Estimate::mapped(value, variance, |eta| family.tau_at(eta), family.tau_slope(value)),
        ]
    }
}
