use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::conclusions::resting_on_copula;
use super::sources::VarianceSources;
use super::summary::{Summariser, infinite_terms};
use super::{EdgeFit, MarginFit};
use crate::check::{Alone, Findings, Tested};
use crate::data::Table;
use crate::error::Result;
use crate::model::{Model, Plan};
use crate::progress::{Callback, Monitor, Progress};
use crate::stages::{Earlier, EdgeStatus, Estimates, FitOptions, Prepared, Record, Stagewise, log_survival};
use crate::variance::{Covariance, Sandwich};
use crate::warning::WarningKind;

/// A fitted model. Its `Display` is the table that the command prints.
#[derive(Clone)]
pub struct Fit {
    pub(crate) model: Model,
    pub(crate) estimates: Estimates,
    pub(crate) record: Record,
    pub(crate) covariance: Covariance,
    pub(crate) findings: Findings,
    pub(super) sources: VarianceSources,
    margins: Vec<MarginFit>,
    edges: Vec<EdgeFit>,
    pub(crate) callback: Option<Callback>,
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
        let monitor = options.monitor(2 + self.events.len() * (self.events.len() - 1) / 2);
        let prepared = Prepared::new(&plan, table, options.drop_invalid)?;
        let rows = prepared.sample.rows.clone();
        let mut stages = Stagewise::new(&plan, prepared, options, &monitor)?;
        let (alone, tests) = (stages.margins_alone()?, monitor.task("tests of the model"));
        tests.check()?;
        let under_independence =
            (!options.untested).then(|| Alone::new(&stages, &alone, &tests)).transpose()?;
        stages.trees(alone)?;
        let (sandwich, mut record) =
            (Sandwich::new(&stages.equations, &stages.estimates), stages.record.clone());
        let tested = Tested { earlier: stages.earlier(), sandwich, rules: &stages.equations.rules };
        let findings = match under_independence {
            Some(alone) => Findings::of_first_tree(tested, &mut record, alone, &tests)?,
            None => Findings::default(),
        };
        let task = monitor.task("standard errors");
        let covariance = Covariance::of_coefficients(sandwich, &task)?;
        monitor.advance(1);
        task.check()?;

        let Stagewise { model, estimates, equations, .. } = stages;
        let mut fit = Fit::assemble(
            model,
            estimates,
            (record, findings),
            covariance,
            VarianceSources::in_memory(equations),
        );
        let is_estimated = fit.estimated_margins();
        fit.record.warnings.extend(infinite_terms(&fit.margins, &fit.edges, |event| is_estimated[event]));
        if !options.untested {
            let conclusions = resting_on_copula(&fit.margins, &fit.equations()?.cohort);
            fit.record.warnings.extend(conclusions);
            let ties = fit.doubt_about_ties(table, &rows, &monitor)?;
            fit.record.warnings.extend(ties);
        }
        Ok(fit)
    }
}

impl Fit {
    pub(crate) fn assemble(
        model: Model,
        estimates: Estimates,
        (record, findings): (Record, Findings),
        covariance: Covariance,
        sources: VarianceSources,
    ) -> Self {
        let summariser = Summariser {
            model: &model,
            estimates: &estimates,
            record: &record,
            findings: &findings,
            covariance: &covariance,
        };
        let margins = (0..estimates.margins.len()).map(|event| summariser.margin(event)).collect();
        let edges = (0..estimates.edges.len()).map(|edge| summariser.edge(edge)).collect();
        Self { model, estimates, record, covariance, findings, sources, margins, edges, callback: None }
    }

    /// Calls `callback` often, from any thread, in every later call that can take long: predictions, tests of the model,
    /// saving, the report and verification. If it breaks, that call ends with [`Error::Cancelled`](crate::Error::Cancelled).
    #[must_use]
    pub fn progress(
        self,
        callback: impl Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { callback: Some(Arc::new(callback)), ..self }
    }

    /// A counter of `total` steps, which reports to the callback.
    pub(crate) fn monitor(&self, total: usize) -> Monitor {
        Monitor::new(self.callback.clone(), total)
    }

    /// The same fit with all its tests: both tests of each later edge, and the tests of drift with time.
    ///
    /// They appear in its [margins](Self::margins), [edges](Self::edges), warnings and tables.
    ///
    /// # Errors
    /// If the fit was loaded, and has not been [given its data](Self::with_data).
    pub fn checked(self) -> Result<Self> {
        if self.findings.is_complete() {
            return Ok(self);
        }
        let mut findings = self.findings.clone();
        let mut record = self.record.clone();
        // The drift of an infinite coefficient means nothing.
        let is_finite =
            |margin: &MarginFit| margin.coefficients.iter().all(|coefficient| coefficient.se.is_some());
        let is_regular: Vec<bool> = self
            .margins
            .iter()
            .zip(self.estimated_margins())
            .map(|(margin, has)| has && is_finite(margin))
            .collect();
        self.with_tested(|tested| {
            findings.complete(tested, &mut record, &is_regular, &self.monitor(1).task("tests of the model"))
        })??;
        Ok(self.with_findings(record, findings))
    }

    /// The same fit with the tests of its first tree, which a fit saved in format 1 lacks. `table` holds its data.
    pub(super) fn with_first_tests(self, table: &Table) -> Result<Self> {
        let plan = Plan::new(&self.model)?;
        let monitor = self.monitor(1);
        let task = monitor.task("tests of the model");
        let mut stages =
            Stagewise::new(&plan, Prepared::new(&plan, table, true)?, &FitOptions::new(), &monitor)?;
        let margins = stages.margins_alone()?;
        let alone = Alone::new(&stages, &margins, &task)?;
        let mut record = self.record.clone();
        let findings =
            self.with_tested(|tested| Findings::of_first_tree(tested, &mut record, alone, &task))??;
        let mut fit = self.with_findings(record, findings);
        let conclusions = resting_on_copula(&fit.margins, &fit.equations()?.cohort);
        fit.record.warnings.extend(conclusions);
        Ok(fit)
    }

    fn with_findings(self, record: Record, findings: Findings) -> Self {
        Self {
            callback: self.callback,
            ..Self::assemble(self.model, self.estimates, (record, findings), self.covariance, self.sources)
        }
    }

    /// Gives `work` the estimates with their subjects.
    pub(crate) fn with_tested<T>(&self, work: impl FnOnce(Tested<'_>) -> T) -> Result<T> {
        let (equations, estimates) = (self.equations()?, &self.estimates);
        let survival: Vec<_> =
            (0..self.margins.len()).map(|event| log_survival(&equations.cohort, estimates, event)).collect();
        let earlier = Earlier { cohort: &equations.cohort, estimates, survival: &survival };
        Ok(work(Tested { earlier, sandwich: Sandwich::new(equations, estimates), rules: &equations.rules }))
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

    /// The number of rows that were left out for a weight of zero.
    pub fn rows_weightless(&self) -> usize {
        self.record.rows_weightless
    }

    /// The number of clusters, if the model has them.
    pub fn clusters(&self) -> Option<usize> {
        self.record.clusters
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
    ///
    /// Any weights are scaled to a mean of one.
    pub fn log_likelihood(&self) -> Option<f64> {
        self.record.log_likelihood
    }

    /// The number of coefficients. Those of a smooth baseline count, and the jumps of a step one do not. The coefficients of an edge at its boundary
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
