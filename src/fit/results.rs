//! The tables of a fit. A value that does not exist is `None`, never NaN.

use serde::Serialize;

use crate::check::{FitTest, ScoreTest, TermTest};
use crate::dual::normal::two_sided_p;
use crate::stages::Smoothing;
use crate::stages::{Candidate, EdgeStatus};
use crate::variance::{Estimate, finite};
use crate::vine::structure::label;
use crate::warning::WarningKind;

/// One regression coefficient, with its sandwich standard error.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Coefficient {
    /// The term, such as `age` or `arm=B`.
    pub term: String,
    /// `None` if it is possibly infinite, or its edge is at a boundary.
    pub estimate: Option<f64>,
    /// The standard error.
    pub se: Option<f64>,
    /// The two-sided p-value against zero.
    pub p: Option<f64>,
    /// The lower end of the 95% interval.
    pub lower: Option<f64>,
    /// The upper end of the 95% interval.
    pub upper: Option<f64>,
    /// On a nonterminal event, the same coefficient with the margin fitted alone and the terminal event as censoring.
    /// It is the effect on the cause-specific hazard, and does not rest on the copula.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause_specific: Option<Estimate>,
}

impl Coefficient {
    pub(crate) fn new(term: &str, Estimate { estimate, se, lower, upper }: Estimate) -> Self {
        let p = estimate.zip(se).and_then(|(estimate, se)| finite(estimate / se)).map(two_sided_p);
        Self { term: term.to_owned(), estimate, se, p, lower, upper, cause_specific: None }
    }
}

/// A Wald test from the joint sandwich covariance.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WaldTest {
    /// What is tested: a term or `all covariates` against zero, or the equations as given.
    pub hypothesis: String,
    /// The χ² statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The p-value.
    pub p: f64,
    /// The left side less the right side of each equation.
    pub contrasts: Vec<Estimate>,
}

/// One event's regression.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MarginFit {
    /// The event's name.
    pub event: String,
    /// Whether it is the terminal event.
    pub terminal: bool,
    /// The name of its transformation.
    pub transform: String,
    /// The number of subjects in whom it was observed.
    pub events: usize,
    /// The number in whom it was censored.
    pub censored: usize,
    /// The last time at which anyone was followed for it. A smooth margin rounds it up to three digits.
    pub follow_up: f64,
    /// The names of its strata, such as `region=west`. There are none if it has one baseline.
    pub strata: Vec<String>,
    /// The degrees of freedom of its baseline, if that is smooth.
    pub smooth: Option<usize>,
    /// The times of that baseline's knots.
    pub knots: Vec<f64>,
    #[serde(skip)]
    pub(crate) smoothing: Smoothing,
    /// Its coefficients: log hazard ratios under `ph`, and log odds ratios under `po`.
    pub coefficients: Vec<Coefficient>,
    /// A test of each term that has several coefficients, such as a factor.
    pub tests: Vec<WaldTest>,
    /// After [`Fit::checked`](crate::Fit::checked), a test for each term that its effect does not drift with time.
    pub drift: Vec<TermTest>,
}

/// One edge's regression.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EdgeFit {
    /// The copula's first and second argument.
    pub pair: [String; 2],
    /// The events that it is conditional on.
    pub given: Vec<String>,
    /// Its tree, from 1.
    pub tree: usize,
    /// The chosen family.
    pub family: String,
    /// The link from the linear predictor to the parameter. Independence has none.
    pub link: Option<String>,
    /// Whether a linear predictor of zero means no dependence. Only then does the intercept's p-value test anything.
    pub independent_at_zero: bool,
    /// The label of its pool.
    pub pool: Option<String>,
    /// How its fit ended.
    pub status: EdgeStatus,
    /// Its pseudo-log-likelihood. In the first tree this includes the nonterminal margin's terms.
    pub log_likelihood: Option<f64>,
    /// Its coefficients, on the scale of the link. Those of any further parameters, such as `(delta)`, come last.
    pub coefficients: Vec<Coefficient>,
    /// The copula parameter at the mean covariates.
    pub parameter: Estimate,
    /// A family's further parameters, on their own scales and without p-values.
    pub further_parameters: Vec<Coefficient>,
    /// Kendall's τ at the mean covariates.
    pub tau: Estimate,
    /// A test of each term that has several coefficients, and of all covariates together.
    pub tests: Vec<WaldTest>,
    /// Whether τ was held fixed. There are then no coefficients, and τ has no interval.
    pub fixed: bool,
    /// The test that the edge is independent, whatever its family.
    ///
    /// This and the next two are `None` if there are too few events. Past the first tree they need
    /// [`Fit::checked`](crate::Fit::checked).
    pub independence: Option<ScoreTest>,
    /// The test that the edge fits, with the events seen and expected.
    pub goodness_of_fit: Option<FitTest>,
    /// Past the first tree, the test that the dependence does not drift with the terminal time.
    pub drift: Option<ScoreTest>,
    /// Every family that was tried.
    pub candidates: Vec<Candidate>,
    /// How far finer integrals would move the coefficients, in standard errors. The first tree has no integrals.
    pub integration_error: Option<f64>,
    /// How far finer integrals would move the log-likelihood.
    pub log_likelihood_error: Option<f64>,
}

impl EdgeFit {
    /// Its coefficients, less those of the further parameters.
    pub(crate) fn regression(&self) -> &[Coefficient] {
        &self.coefficients[..self.coefficients.len() - self.further_parameters.len()]
    }

    /// Whether candidates were tried, and none gave a maximum.
    pub(crate) fn has_failed(&self) -> bool {
        self.log_likelihood.is_none() && !self.candidates.is_empty()
    }

    /// The edge written `a,b|given`.
    pub fn label(&self) -> String {
        label([&self.pair[0], &self.pair[1]], &self.given.iter().map(String::as_str).collect::<Vec<_>>())
    }
}

/// A baseline cumulative hazard Λ at zero covariates, at one time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BaselinePoint {
    /// The index in [`MarginFit::strata`] of its stratum, if the margin has any.
    #[serde(skip)]
    pub stratum: Option<usize>,
    /// The time.
    pub time: f64,
    /// Λ. It is `None` if zero is so far from the covariates that Λ overflows.
    pub cumulative_hazard: Option<f64>,
    /// Its standard error.
    pub se: Option<f64>,
    /// The lower end of the 95% interval, formed on the log scale.
    pub lower: Option<f64>,
    /// The upper end of that interval.
    pub upper: Option<f64>,
}

/// The baselines of all margins.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Baselines {
    /// The margins' events.
    pub events: Vec<String>,
    /// The names of each margin's strata.
    pub strata: Vec<Vec<String>>,
    /// For each margin, a point for each stratum and time.
    pub margins: Vec<Vec<BaselinePoint>>,
    /// What should be known before they are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}
