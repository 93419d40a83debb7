//! From internal estimates to tables on the user's scale.

use super::wald::wald;
use super::{Coefficient, EdgeFit, MarginFit, WaldTest};
use crate::check::{EdgeFindings, Findings};
use crate::error::quoted;
use crate::margin::rounded;
use crate::model::{INTERCEPT, Model};
use crate::stages::{EdgeStatus, Estimates, Record, Smoothing};
use crate::variance::{Covariance, Estimate, Functional};
use crate::vine::Local;
use crate::warning::{Warning, WarningKind};

pub(super) struct Summariser<'a> {
    pub model: &'a Model,
    pub estimates: &'a Estimates,
    pub record: &'a Record,
    pub findings: &'a Findings,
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
        let slopes = || terms.iter().skip(usize::from(local.event().is_none())).zip(&coding.columns);
        let test = |name: &str, term: Option<usize>, least: usize| {
            let chosen = slopes().filter(|(_, column)| term.is_none_or(|term| column.term == term));
            let functionals: Vec<Functional> =
                chosen.map(|((_, functional), _)| functional.clone()).collect();
            (functionals.len() >= least)
                .then(|| wald(name, &functionals, self.covariance, self.record.clusters).ok())?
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
        let margin = &self.estimates.margins[event];
        let (mut coefficients, tests) = self.table(Local::Margin(event));
        let alone = self.findings.cause_specific.get(event).into_iter().flatten();
        for (coefficient, &estimate) in coefficients.iter_mut().zip(alone) {
            coefficient.cause_specific = Some(estimate);
        }
        let of_baseline = || margin.baseline.events.iter().map(|&events| events as usize).sum();
        let events = self.record.events.get(event).copied().unwrap_or_else(of_baseline);
        MarginFit {
            event: margin.event.name().to_owned(),
            terminal: event == self.estimates.terminal(),
            transform: margin.event.transform.name().to_owned(),
            events,
            strata: self.estimates.strata(event).labels(),
            smooth: margin.smooth.as_ref().map(|smooth| smooth.df()),
            knots: margin
                .smooth
                .iter()
                .flat_map(|smooth| &smooth.knots)
                .map(|knot| rounded(knot.exp(), 12))
                .collect(),
            smoothing: self.record.smoothing.get(event).copied().unwrap_or(Smoothing::AsAsked),
            drift: self.findings.margins.get(event).cloned().unwrap_or_default(),
            censored: self.record.subjects.saturating_sub(events),
            follow_up: margin.baseline.follow_up(),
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
        let [mut parameter, mut tau] = self.estimates.mean_dependence(index, self.covariance);
        if edge.tau.is_some() {
            parameter = Estimate { estimate: parameter.estimate, ..Estimate::default() };
            tau = Estimate { estimate: edge.tau, ..Estimate::default() };
        }
        let EdgeFindings { independence, goodness_of_fit, drift } =
            self.findings.edge(index).cloned().unwrap_or_default();
        if record.boundary {
            let columns = covariates.coding.columns.iter().map(|column| column.name.clone());
            let names = [INTERCEPT.to_owned()].into_iter().chain(columns).chain(named.further_terms());
            coefficients = names
                .filter(|_| edge.tau.is_none())
                .map(|name| Coefficient::new(&name, Estimate::default()))
                .collect();
            tau = Estimate { estimate: record.log_likelihood.map(|_| 0.0), ..Estimate::default() };
        }
        EdgeFit {
            pair: edge.pair.clone(),
            given: edge.given.clone(),
            tree: edge.given.len() + 1,
            family: named.name().to_owned(),
            link: (!named.is_independence()).then(|| named.link().name().to_owned()),
            independent_at_zero: named.is_independent_at_zero(),
            pool: edge.pool.clone(),
            status: if record.boundary { EdgeStatus::Boundary } else { EdgeStatus::Converged },
            log_likelihood: record.log_likelihood,
            coefficients,
            parameter,
            further_parameters: self
                .estimates
                .further(index, self.covariance)
                .into_iter()
                .map(|(name, value)| Coefficient { p: None, ..Coefficient::new(name, value) })
                .collect(),
            tau,
            tests,
            fixed: edge.tau.is_some(),
            independence,
            goodness_of_fit,
            drift,
            candidates: record.candidates.clone(),
            integration_error: record.integration_error,
            log_likelihood_error: record.log_likelihood_error,
        }
    }
}

/// Terms along which the likelihood is flat, in the margins for which `estimated` holds and in all edges.
pub(super) fn infinite_terms(
    margins: &[MarginFit],
    edges: &[EdgeFit],
    estimated: impl Fn(usize) -> bool,
) -> Vec<Warning> {
    let warn = |owner: String, coefficients: &[Coefficient], cause: &str| {
        let terms: Vec<&String> = coefficients.iter().filter(|c| c.se.is_none()).map(|c| &c.term).collect();
        (!terms.is_empty()).then(|| {
            WarningKind::InfiniteCoefficient.says(format!(
                "{owner}: the coefficient of {} is possibly infinite, and has no estimate. {cause}.",
                quoted(&terms)
            ))
        })
    };
    let margins =
        margins.iter().enumerate().filter(|&(event, _)| estimated(event)).filter_map(|(_, margin)| {
            let cause = "A group may have no events, or a covariate may order the event times perfectly";
            warn(format!("Margin {}", margin.event), &margin.coefficients, cause)
        });
    let edges = edges.iter().filter(|edge| edge.status == EdgeStatus::Converged).flat_map(|edge| {
        let cause = "A group may have no events, or dependence that the family cannot take, as `frank` can";
        let held = edge.further_parameters.iter().filter(|parameter| parameter.se.is_none()).map(|parameter| {
    WarningKind::SimplerFamily.says(format!(
        "On edge {}, the parameter `{}` has no estimate: it runs to the end of its range, or the data do not determine it. \
         The edge is still dependent, and the other standard errors take that parameter as known.",
        edge.label(), parameter.term
    ))
});
warn(format!("Edge {}", edge.label()), edge.regression(), cause).into_iter().chain(held)
    });
    margins.chain(edges).collect()
}
