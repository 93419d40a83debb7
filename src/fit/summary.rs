//! From internal estimates to tables on the user's scale.

use super::covariance::{Covariance, Weights};
use super::estimates::{Estimates, Regression};
use super::record::Record;
use super::wald::wald;
use super::{Coefficient, EdgeFit, EdgeStatus, Estimate, MarginFit, WaldTest};
use crate::dual::dot;
use crate::model::Model;
use crate::vine::Local;

pub(crate) const INTERCEPT: &str = "(Intercept)";

/// A coefficient's name across the model. `owner` is an event, or an edge's pair.
pub(crate) fn coefficient_name(owner: &str, term: &str) -> String {
    format!("{owner}[{term}]")
}

/// A smooth function of the coefficients, to first order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Functional {
    pub value: f64,
    pub weights: Weights,
}

impl Estimates {
    /// `Σ weight · coefficient` over the coefficients from `first` on.
    pub(crate) fn functional(&self, first: usize, weights: &[f64]) -> Functional {
        Functional {
            value: dot(weights, &self.coefficients[first..]),
            weights: (first..).zip(weights.iter().copied()).collect(),
        }
    }

    pub(crate) fn regression(&self, local: Local) -> &Regression {
        match local {
            Local::Margin(event) => &self.margins[event].regression,
            Local::Edge(edge) => &self.edges[edge],
        }
    }

    /// The terms of a margin or edge, with their coefficients on the user's scale.
    pub(crate) fn terms(&self, local: Local) -> Vec<(&str, Functional)> {
        let Regression { formula, range } = self.regression(local);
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

    /// An edge's parameter and τ, for the covariates `row` of its design.
    pub(crate) fn dependence(&self, edge: usize, row: &[f64], covariance: &Covariance) -> [Estimate; 2] {
        let (family, range) = (&self.vine.edges[edge].family, &self.edges[edge].range);
        if range.is_empty() {
            return [Estimate::default(), Estimate::exact(0.0)];
        }
        let Functional { value, weights } = self.functional(range.start, row);
        let (variance, slope) =
            (covariance.variance(&weights), family.link().apply(num_dual::Dual64::new(value, 1.0)).eps);
        [
            Estimate::mapped(value, variance, |eta| family.link().parameter(eta), slope),
            Estimate::mapped(value, variance, |eta| family.tau_at(eta), family.tau_slope(value)),
        ]
    }
}

pub(super) struct Summariser<'a> {
    pub model: &'a Model,
    pub estimates: &'a Estimates,
    pub record: &'a Record,
    pub covariance: &'a Covariance,
}

impl Summariser<'_> {
    fn table(&self, local: Local) -> (Vec<Coefficient>, Vec<WaldTest>) {
        let terms = self.estimates.terms(local);
        let estimate = |functional: &Functional| {
            Estimate::normal(functional.value, self.covariance.variance(&functional.weights))
        };
        let coefficients =
            terms.iter().map(|(name, functional)| Coefficient::new(name, estimate(functional))).collect();

        let coding = &self.estimates.covariates[self.estimates.regression(local).formula].coding;
        let slopes = || terms.iter().rev().zip(coding.columns.iter().rev()).rev();
        let test = |name: &str, term: Option<usize>, least: usize| {
            let chosen = slopes().filter(|(_, column)| term.is_none_or(|term| column.term == term));
            let functionals: Vec<Functional> =
                chosen.map(|((_, functional), _)| functional.clone()).collect();
            (functionals.len() >= least).then(|| wald(name, &functionals, self.covariance).ok())?
        };
        let each_term = coding.formula.terms.iter().enumerate();
        let mut tests: Vec<WaldTest> =
            each_term.filter_map(|(k, term)| test(&coding.formula.term_label(term), Some(k), 2)).collect();
        if matches!(local, Local::Edge(_)) {
            tests.extend(test("all covariates", None, 1));
        }
        (coefficients, tests)
    }

    pub(super) fn margin(&self, event: usize) -> MarginFit {
        let (margin, (coefficients, tests)) =
            (&self.estimates.margins[event], self.table(Local::Margin(event)));
        let events = margin.baseline.events.iter().map(|&events| events as usize).sum();
        MarginFit {
            event: margin.event.name().to_owned(),
            terminal: event == self.estimates.terminal(),
            transform: margin.event.transform.name().to_owned(),
            events,
            censored: self.record.subjects.saturating_sub(events),
            coefficients,
            tests,
        }
    }

    pub(super) fn edge(&self, index: usize) -> EdgeFit {
        let (edge, record) = (&self.model.edges[index], &self.record.edges[index]);
        let named =
            edge.candidates.iter().flatten().next().unwrap_or(&self.estimates.vine.edges[index].family);
        let covariates = &self.estimates.covariates[self.estimates.edges[index].formula];
        let (mut coefficients, tests) = self.table(Local::Edge(index));
        let [parameter, mut tau] =
            self.estimates.dependence(index, covariates.at_centre(1).row(0), self.covariance);
        if record.boundary {
            let names = [INTERCEPT]
                .into_iter()
                .chain(covariates.coding.columns.iter().map(|column| column.name.as_str()));
            coefficients = names.map(|name| Coefficient::new(name, Estimate::default())).collect();
            tau = Estimate { estimate: record.log_likelihood.map(|_| 0.0), ..Estimate::default() };
        }
        EdgeFit {
            pair: edge.pair.clone(),
            given: edge.given.clone(),
            tree: edge.given.len() + 1,
            family: named.name().to_owned(),
            link: (!named.is_independence()).then(|| named.link().name().to_owned()),
            pool: edge.pool.clone(),
            status: if record.boundary { EdgeStatus::Boundary } else { EdgeStatus::Converged },
            log_likelihood: record.log_likelihood,
            coefficients,
            parameter,
            tau,
            tests,
            candidates: record.candidates.clone(),
            integration_error: record.integration_error,
            log_likelihood_error: record.log_likelihood_error,
        }
    }
}
