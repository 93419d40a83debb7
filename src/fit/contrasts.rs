//! The coefficients by name: their covariance, and tests of equations among them.

use nalgebra::DMatrix;

use super::hypothesis::equations;
use super::wald::wald;
use super::{Fit, WaldTest};
use crate::error::Result;
use crate::model::coefficient_name;
use crate::variance::Functional;
use crate::vine::Local;

impl Fit {
    /// Every coefficient with its name, margins first.
    pub(crate) fn named_coefficients(&self) -> Vec<(String, Functional)> {
        let margins =
            self.margins().iter().enumerate().map(|(k, margin)| (Local::Margin(k), margin.event.clone()));
        let edges = self.edges().iter().enumerate().map(|(k, edge)| (Local::Edge(k), edge.pair.join(",")));
        let named = |(local, owner): (Local, String)| {
            self.estimates
                .terms(local)
                .into_iter()
                .map(move |(term, functional)| (coefficient_name(&owner, &term), functional))
        };
        margins.chain(edges).flat_map(named).collect()
    }

    /// The names of the coefficients that have estimates, and their joint sandwich covariance.
    ///
    /// A name is `event[term]` or `first,second[term]`.
    pub fn covariance(&self) -> (Vec<String>, DMatrix<f64>) {
        let mut named = self.named_coefficients();
        named.retain(|(_, functional)| self.covariance.variance(&functional.weights).is_some());
        let matrix = self
            .covariance
            .matrix(&named.iter().map(|(_, functional)| &functional.weights).collect::<Vec<_>>());
        (named.into_iter().map(|(name, _)| name).collect(), matrix)
    }

    /// Tests linear equations, parted by `;`, among coefficients of any margins and edges.
    ///
    /// Names are those of [`covariance`](Self::covariance). `first,second[tau]` is an edge's Kendall's τ at
    /// the mean covariates, which can be compared between families. An edge's events may come in either order.
    /// Without `=`, the right side is zero. On an edge with a covariate named `tau`, write `[(tau)]` for Kendall's
    /// τ, and put the covariate in backticks.
    ///
    /// ```text
    /// relapse,death[tau] = infection,death[tau]
    /// relapse[age] = 2 * death[age]; relapse[arm=B] - death[arm=B] = 0.1
    /// ```
    ///
    /// # Errors
    /// If the hypothesis cannot be read, or involves a coefficient without an estimate.
    pub fn test(&self, hypothesis: &str) -> Result<WaldTest> {
        let mut known = Vec::new();
        let mut add = |owner: &str, terms: &[(String, Functional)]| {
            for (term, functional) in terms {
                known.push((coefficient_name(owner, term), functional.clone()));
                known.push((coefficient_name(owner, &format!("`{term}`")), functional.clone()));
            }
        };
        for (index, margin) in self.margins().iter().enumerate() {
            add(&margin.event, &self.estimates.terms(Local::Margin(index)));
        }
        let mut taus = Vec::new();
        for (index, edge) in self.edges().iter().enumerate() {
            let has_tau = !self.estimates.edges[index].range.is_empty();
            let tau = has_tau.then(|| self.estimates.tau(index, &[1.0]));
            let terms = self.estimates.terms(Local::Edge(index));
            for owner in [edge.pair.join(","), format!("{},{}", edge.pair[1], edge.pair[0])] {
                add(&owner, &terms);
                if let Some(tau) = &tau {
                    taus.extend(["tau", "(tau)"].map(|term| (coefficient_name(&owner, term), tau.clone())));
                }
            }
        }
        known.extend(taus);
        wald(hypothesis.trim(), &equations(hypothesis, &known)?, &self.covariance, self.clusters())
    }
}
