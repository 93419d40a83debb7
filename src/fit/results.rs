//! The tables of a fit. A value that does not exist is `None`, never NaN.

use serde::{Deserialize, Serialize};

use super::selection::Entry;
use crate::copula::Family;
use crate::dual::normal::{Z_95, two_sided_p};
use crate::vine::structure::label;
use crate::warning::WarningKind;

/// A quantity with its standard error and 95% interval.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The value.
    pub estimate: Option<f64>,
    /// Its standard error.
    pub se: Option<f64>,
    /// The interval's lower end.
    pub lower: Option<f64>,
    /// The interval's upper end.
    pub upper: Option<f64>,
}

pub(crate) fn finite(x: f64) -> Option<f64> {
    x.is_finite().then_some(x + 0.0)
}

impl Estimate {
    /// A value that holds by construction.
    pub(crate) fn exact(value: f64) -> Self {
        Self::normal(value, Some(0.0))
    }

    /// A normal interval. Without a variance there is no estimate either.
    pub(crate) fn normal(value: f64, variance: Option<f64>) -> Self {
        Self::mapped(value, variance, |x| x, 1.0)
    }

    /// The normal interval of `value`, carried through a monotone `map` whose slope there is `slope`.
    pub(crate) fn mapped(value: f64, variance: Option<f64>, map: impl Fn(f64) -> f64, slope: f64) -> Self {
        let (Some(se), Some(estimate)) = (variance.map(f64::sqrt), finite(map(value))) else {
            return Self::default();
        };
        let [a, b] = [-Z_95, Z_95].map(|z| map(value + z * se));
        let [lower, upper] = if a > b || (slope < 0.0 && (a + b).is_nan()) { [b, a] } else { [a, b] };
        Self {
            estimate: Some(estimate),
            se: finite(se * slope.abs()),
            lower: finite(lower),
            upper: finite(upper),
        }
    }
}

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
}

impl Coefficient {
    pub(crate) fn new(term: &str, Estimate { estimate, se, lower, upper }: Estimate) -> Self {
        let p = estimate.zip(se).and_then(|(estimate, se)| finite(estimate / se)).map(two_sided_p);
        Self { term: term.to_owned(), estimate, se, p, lower, upper }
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
    /// Its coefficients: log hazard ratios under `ph`, and log odds ratios under `po`.
    pub coefficients: Vec<Coefficient>,
    /// A test of each term that has several coefficients, such as a factor.
    pub tests: Vec<WaldTest>,
}

/// How an edge's fit ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EdgeStatus {
    /// At a maximum inside the family's range.
    Converged,
    /// Without an estimate of its own. If it has a log-likelihood, it is taken as independent. Otherwise it has no
    /// maximum, or rests on something that has none.
    Boundary,
    /// Without a maximum. Only a [`Candidate`] has this status.
    Failed,
}

/// A family that was tried on an edge. On pooled edges its figures are those of the whole pool.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The family's name.
    pub family: String,
    /// How its fit ended.
    pub status: EdgeStatus,
    /// Its maximised log-likelihood.
    pub log_likelihood: Option<f64>,
    /// Twice the number of the edge's coefficients, less twice the log-likelihood.
    pub aic: Option<f64>,
}

impl Candidate {
    pub(crate) fn failed(family: &Family) -> Self {
        Self { family: family.name().to_owned(), status: EdgeStatus::Failed, log_likelihood: None, aic: None }
    }

    pub(crate) fn new(entry: &Entry, width: usize) -> Self {
        let status = match entry.result {
            Err(_) => EdgeStatus::Failed,
            Ok(_) if entry.boundary => EdgeStatus::Boundary,
            Ok(_) => EdgeStatus::Converged,
        };
        Self {
            family: entry.family.name().to_owned(),
            status,
            log_likelihood: entry.result.ok(),
            aic: entry.aic(width),
        }
    }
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
    /// The label of its pool.
    pub pool: Option<String>,
    /// How its fit ended.
    pub status: EdgeStatus,
    /// Its pseudo-log-likelihood. In the first tree this includes the nonterminal margin's terms.
    pub log_likelihood: Option<f64>,
    /// Its coefficients, on the scale of the link.
    pub coefficients: Vec<Coefficient>,
    /// The copula parameter at the mean covariates.
    pub parameter: Estimate,
    /// Kendall's τ at the mean covariates.
    pub tau: Estimate,
    /// A test of each term that has several coefficients, and of all covariates together.
    pub tests: Vec<WaldTest>,
    /// Every family that was tried.
    pub candidates: Vec<Candidate>,
    /// How far finer integrals would move the coefficients, in standard errors. The first tree has no integrals.
    pub integration_error: Option<f64>,
    /// How far finer integrals would move the log-likelihood.
    pub log_likelihood_error: Option<f64>,
}

impl EdgeFit {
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
    /// For each margin, a point for each time.
    pub margins: Vec<Vec<BaselinePoint>>,
    /// What should be known before they are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}
