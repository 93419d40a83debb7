use std::fmt;

use super::intervals::VarianceSources;
use super::summary::{Summariser, infinite_terms};
use super::{EdgeFit, MarginFit};
use crate::data::Table;
use crate::error::Result;
use crate::model::{Model, Plan};
use crate::stages::{EdgeStatus, Estimates, FitOptions, Prepared, Record, Stagewise};
use crate::variance::{Covariance, Sandwich};
use crate::warning::WarningKind;

/// A fitted model. Its `Display` is the table that the command prints.
#[derive(Clone)]
pub struct Fit {
    pub(crate) model: Model,
    pub(crate) estimates: Estimates,
    pub(crate) record: Record,
    pub(crate) covariance: Covariance,
    pub(super) sources: VarianceSources,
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
        let monitor = options.monitor(2 + self.events.len() * (self.events.len() - 1) / 2);
        let mut stages =
            Stagewise::new(&plan, Prepared::new(&plan, table, options.drop_invalid)?, options, &monitor)?;
        stages.run()?;
        let Stagewise { model, estimates, record, equations, .. } = stages;
        let task = monitor.task("standard errors");
        let covariance = Covariance::of_coefficients(Sandwich::new(&equations, &estimates), &task)?;
        monitor.advance(1);
        task.check()?;

        let mut fit =
            Fit::assemble(model, estimates, record, covariance, VarianceSources::in_memory(equations));
        let is_estimated = fit.estimated_margins();
        fit.record.warnings.extend(infinite_terms(&fit.margins, &fit.edges, |event| is_estimated[event]));
        Ok(fit)
    }
}

impl Fit {
    pub(crate) fn assemble(
        model: Model,
        estimates: Estimates,
        record: Record,
        covariance: Covariance,
        sources: VarianceSources,
    ) -> Self {
        let summariser =
            Summariser { model: &model, estimates: &estimates, record: &record, covariance: &covariance };
        let margins = (0..estimates.margins.len()).map(|event| summariser.margin(event)).collect();
        let edges = (0..estimates.edges.len()).map(|edge| summariser.edge(edge)).collect();
        Self { model, estimates, record, covariance, sources, margins, edges }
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
