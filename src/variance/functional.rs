//! From internal coefficients to those on the user's scale, and to an edge's dependence.

use super::covariance::Weights;
use super::{Covariance, Estimate};
use crate::copula::Link;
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
    pub(crate) fn terms(&self, local: Local) -> Vec<(String, Functional)> {
        let Regression { formula, range, .. } = self.regression(local);
        let covariates = &self.covariates[*formula];
        let mut terms = Vec::new();
        if range.len() > covariates.len() {
            terms.push((INTERCEPT.to_owned(), self.functional(range.start, covariates.at_zero().row(0))));
        }
        for (k, column) in covariates.coding.columns.iter().enumerate().take(range.len()) {
            terms.push((
                column.name.clone(),
                self.functional(range.end - covariates.len(), &covariates.weights(k)),
            ));
        }
        if let Local::Edge(edge) = local {
            let further = self.vine.edges[edge].family.further_terms().zip(range.end..);
            terms.extend(further.map(|(term, place)| (term, self.functional(place, &[1.0]))));
        }
        terms
    }

    /// An edge's τ, for the covariates `row` of its design. Any that are left off are at their means.
    pub(crate) fn tau(&self, edge: usize, row: &[f64]) -> Functional {
        let (family, Regression { range, offset, .. }) = (&self.vine.edges[edge].family, &self.edges[edge]);
        let eta = offset + dot(&self.coefficients[range.clone()], row);
        let slopes = family.tau_slopes(eta);
        let weights = row.iter().map(|x| x * slopes[0]).chain(slopes[1..].iter().copied());
        Functional {
            value: family.tau_at(eta),
            weights: (range.start..range.start + row.len()).chain(range.end..).zip(weights).collect(),
        }
    }

    /// An edge's further parameters, on their own scales.
    pub(crate) fn further(&self, edge: usize, covariance: &Covariance) -> Vec<(&str, Estimate)> {
        let parameters =
            self.vine.edges[edge].family.further_parameters().iter().zip(self.edges[edge].range.end..);
        parameters
            .map(|(parameter, place)| {
                (
                    parameter.name.as_str(),
                    through(&parameter.link, self.coefficients[place], covariance.variance(&[(place, 1.0)])),
                )
            })
            .collect()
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
        let variance = covariance.variance(&weights);
        let tau = if family.size() == 1 {
            Estimate::mapped(value, variance, |eta| family.tau_at(eta), family.tau_slopes(value)[0])
        } else {
            let tau = self.tau(edge, row);
            Estimate::correlation(tau.value, covariance.variance(&tau.weights))
        };
        [through(family.link(), value, variance), tau]
    }
}

/// A linear predictor's normal interval, carried through its link.
fn through(link: &Link, value: f64, variance: Option<f64>) -> Estimate {
    Estimate::mapped(
        value,
        variance,
        |eta| link.parameter(eta),
        link.apply(num_dual::Dual64::new(value, 1.0)).eps,
    )
}
