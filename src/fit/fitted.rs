use std::fmt;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::covariance::Covariance;
use super::delta::{Detail, Digest, Gradient, UNRESOLVED, Variances};
use super::estimates::Estimates;
use super::options::Monitor;
use super::record::{Evidence, Record};
use super::sandwich::{Coordinate, Sandwich};
use super::stages::Stagewise;
use super::summary::Summariser;
use super::{BaselinePoint, Baselines, EdgeFit, EdgeStatus, Estimate, FitOptions, MarginFit, warnings};
use crate::data::Table;
use crate::error::{Error, Result};
use crate::model::{Model, Plan};
use crate::vine::Local;
use crate::warning::{WarningKind, Warnings};

/// The most intervals for which exact variances cost no more than making the digest.
const MOST_EXACT: usize = 2000;

/// A fitted model. Its `Display` is the table that the command prints.
#[derive(Clone)]
pub struct Fit {
    pub(crate) model: Model,
    pub(crate) estimates: Estimates,
    pub(crate) record: Record,
    pub(crate) covariance: Covariance,
    /// A loaded fit has none, and has its digest from the start.
    evidence: Option<Evidence>,
    digest: OnceLock<Result<Digest>>,
    margins: Vec<MarginFit>,
    edges: Vec<EdgeFit>,
}

impl Model {
    /// Fits the model with default options.
    ///
    /// # Errors
    /// If the model or the data are not valid, a margin finds no maximum, or two events are the same.
    pub fn fit(&self, table: &Table) -> Result<Fit> {
        self.fit_with(table, &FitOptions::default())
    }

    /// Fits the model stage by stage, choosing among candidate families as it goes.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if the fit is cancelled.
    pub fn fit_with(&self, table: &Table, options: &FitOptions) -> Result<Fit> {
        let plan = Plan::new(self)?;
        let monitor = Monitor::new(options, 2 + self.events.len() * (self.events.len() - 1) / 2);
        let mut stages = Stagewise::new(&plan, table, options, &monitor)?;
        stages.run()?;
        let Stagewise { model, estimates, record, evidence, .. } = stages;
        let task = monitor.task("standard errors");
        let coefficients: Vec<_> = (0..estimates.coefficients.len()).map(Coordinate::Coefficient).collect();
        let covariance = Covariance::new(evidence.sandwich(&estimates), &coefficients, &task)?;
        monitor.advance(1);
        task.check()?;

        let mut fit = Fit::assemble(model, estimates, record, covariance);
        let estimated = |event: usize| evidence.stages.iter().any(|stage| stage.margins.contains(&event));
        fit.record.warnings.extend(warnings::infinite(&fit.margins, &fit.edges, estimated));
        fit.evidence = Some(evidence);
        Ok(fit)
    }
}

impl Evidence {
    pub(crate) fn sandwich<'a>(&'a self, estimates: &'a Estimates) -> Sandwich<'a> {
        Sandwich { cohort: &self.cohort, estimates, stages: &self.stages }
    }
}

impl Fit {
    pub(crate) fn assemble(
        model: Model,
        estimates: Estimates,
        record: Record,
        covariance: Covariance,
    ) -> Self {
        let summariser =
            Summariser { model: &model, estimates: &estimates, record: &record, covariance: &covariance };
        let margins = (0..estimates.margins.len()).map(|event| summariser.margin(event)).collect();
        let edges = (0..estimates.edges.len()).map(|edge| summariser.edge(edge)).collect();
        Self { model, estimates, record, covariance, evidence: None, digest: OnceLock::new(), margins, edges }
    }

    #[cfg(feature = "files")]
    pub(crate) fn with_digest(self, digest: Digest) -> Self {
        Self { digest: OnceLock::from(Ok(digest)), ..self }
    }

    /// The model as chosen, with every edge listed under its one family.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The number of rows that were used.
    pub fn subjects(&self) -> usize {
        self.record.subjects
    }

    /// The number of rows that were left out for a missing value.
    pub fn rows_missing(&self) -> usize {
        self.record.rows_missing
    }

    /// The number of rows that were left out for impossible times.
    pub fn rows_invalid(&self) -> usize {
        self.record.rows_invalid
    }

    /// The margins: the nonterminal events in order, then the terminal one.
    pub fn margins(&self) -> &[MarginFit] {
        &self.margins
    }

    /// The edges, tree by tree.
    pub fn edges(&self) -> &[EdgeFit] {
        &self.edges
    }

    /// Everything that should be known before the results are used.
    pub fn warnings(&self) -> &[String] {
        &self.record.warnings.texts
    }

    /// The kind of each of the [`warnings`](Self::warnings), for programs to act on.
    pub fn warning_kinds(&self) -> &[WarningKind] {
        &self.record.warnings.kinds
    }

    /// The full log-likelihood at the stage-wise estimate. `None` if an edge could not be fitted.
    pub fn log_likelihood(&self) -> Option<f64> {
        self.record.log_likelihood
    }

    /// The number of coefficients. The baselines' jumps do not count. The coefficients of an edge at its boundary
    /// do, as they do when it competes with other candidates.
    pub fn parameters(&self) -> usize {
        let mut at_boundary: Vec<&EdgeFit> = self
            .edges
            .iter()
            .filter(|edge| edge.status == EdgeStatus::Boundary && edge.log_likelihood.is_some())
            .collect();
        at_boundary.dedup_by(|a, b| a.pool.is_some() && a.pool == b.pool);
        self.estimates.coefficients.len()
            + at_boundary.iter().map(|edge| edge.coefficients.len()).sum::<usize>()
    }

    /// Whether every edge of the first `trees` trees was fitted, and with them every margin.
    pub(crate) fn is_fitted_through(&self, trees: usize) -> bool {
        self.edges.iter().all(|edge| edge.tree > trees.max(1) || edge.log_likelihood.is_some())
    }

    /// Akaike's criterion on the coefficients.
    pub fn aic(&self) -> Option<f64> {
        self.log_likelihood().map(|value| 2.0 * (self.parameters() as f64 - value))
    }

    /// The Bayesian criterion on the coefficients and the number of subjects.
    pub fn bic(&self) -> Option<f64> {
        self.log_likelihood()
            .map(|value| self.parameters() as f64 * (self.subjects() as f64).ln() - 2.0 * value)
    }

    /// For each margin, Λ at zero covariates at each of `times`.
    ///
    /// # Errors
    /// If a time is negative or not finite.
    pub fn baselines(&self, times: &[f64]) -> Result<Baselines> {
        check_times(times)?;
        let estimates = &self.estimates;
        let step = |event: usize, time: f64| estimates.margins[event].baseline.step_at(time);
        let events = 0..estimates.margins.len();
        let variances = self.exact_variances().map_or_else(|| self.digest_variances(), Ok)?;
        let designs: Vec<_> = estimates.covariates.iter().map(|covariates| covariates.at_zero()).collect();
        let point = |event: usize, time: f64| {
            let found = estimates.log_hazard(event, step(event, time), &designs, 0).map_or(
                Estimate::exact(0.0),
                |s| {
                    let mut gradient = Gradient::new(estimates);
                    gradient.add((estimates, &designs, 0), Local::Margin(event), step(event, time), 1.0);
                    variances.unbounded(&gradient, 1.0, |variance| {
                        Estimate::mapped(s, variance.filter(|_| s.abs() < 700.0), f64::exp, s.exp())
                    })
                },
            );
            BaselinePoint {
                time,
                cumulative_hazard: found.estimate,
                se: found.se,
                lower: found.lower,
                upper: found.upper,
            }
        };
        let margins: Vec<Vec<_>> =
            events.map(|event| times.par_iter().map(|&time| point(event, time)).collect()).collect();
        let mut warnings: Warnings =
            estimates.margins.iter().filter_map(|margin| margin.late_warning(times)).collect();
        if margins.iter().flatten().any(|point| point.cumulative_hazard.is_none()) {
            warnings.push(WarningKind::Undetermined.says("A baseline has no estimate at zero covariates. If zero is far from a covariate's values, centre it."));
        }
        if self.evidence.is_none()
            && margins.iter().flatten().any(|p| p.cumulative_hazard.is_some() && p.lower.is_none())
        {
            warnings.push(
                WarningKind::EmptyIntervals.says(format!("Some intervals are empty, because {UNRESOLVED}")),
            );
        }
        Ok(Baselines {
            events: self.model.names(),
            margins,
            warnings: warnings.texts,
            warning_kinds: warnings.kinds,
        })
    }

    /// The variances for a call that gives this many intervals.
    pub(crate) fn variances(&self, intervals: usize) -> Result<Variances<'_>> {
        self.exact_variances().filter(|_| intervals <= MOST_EXACT).map_or_else(|| self.digest_variances(), Ok)
    }

    /// `None` for a loaded fit.
    pub(crate) fn exact_variances(&self) -> Option<Variances<'_>> {
        self.sandwich().map(Variances::Exact)
    }

    pub(crate) fn digest_variances(&self) -> Result<Variances<'_>> {
        Ok(self.variances_from(self.digest()?))
    }

    pub(crate) fn variances_from<'a>(&'a self, digest: &'a Digest) -> Variances<'a> {
        Variances::Digest(digest, &self.covariance, self.sandwich())
    }

    fn sandwich(&self) -> Option<Sandwich<'_>> {
        self.evidence.as_ref().map(|evidence| evidence.sandwich(&self.estimates))
    }

    /// It is made when first needed.
    pub(crate) fn digest(&self) -> Result<&Digest> {
        // Computing inside the lock could deadlock, since a waiting rayon thread may take up another such call.
        if self.digest.get().is_none() {
            let _ = self.digest.set(self.condensed(Detail::Full));
        }
        self.digest.get_or_init(|| Err(Error::Cancelled)).as_ref().map_err(Clone::clone)
    }

    pub(crate) fn condensed(&self, detail: Detail) -> Result<Digest> {
        Digest::condense(self.evidence()?.sandwich(&self.estimates), &self.covariance, detail)
    }

    pub(crate) fn evidence(&self) -> Result<&Evidence> {
        self.evidence
            .as_ref()
            .ok_or_else(|| Error::invalid("this needs the data, which a saved fit does not hold"))
    }
}

pub(crate) fn check_times(times: &[f64]) -> Result<()> {
    match times.iter().find(|time| !(0.0..f64::INFINITY).contains(*time)) {
        Some(time) => {
            Err(Error::invalid(format!("a time must be finite and not negative, and {time} is not")))
        }
        None => Ok(()),
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Fit");
        fields
            .field("subjects", &self.subjects())
            .field("margins", &self.margins)
            .field("edges", &self.edges);
        fields.field("warnings", &self.warnings()).finish_non_exhaustive()
    }
}
