//! A fit's stages, rebuilt at other parameters or weights. Families and integration rules stay as fitted.

use crate::check::Tested;
use crate::error::{Error, Result};
use crate::progress::Task;
use crate::solver::{NO_LIMIT, Objective, Point, Stop, maximise, polish};
use crate::stages::{Cohort, Earlier, Ending, Equations, Estimates, Stage, log_survival};
use crate::variance::{Sandwich, Vector};
use crate::vine::Local;

#[derive(Clone, Copy)]
pub(super) struct Replica<'a> {
    pub estimates: &'a Estimates,
    pub equations: &'a Equations,
    pub task: &'a Task<'a>,
}

/// The estimates moved by `length` along `x`, linearly in the coefficients and in each Λ.
pub(super) fn moved(estimates: &Estimates, x: &Vector<1>, length: f64) -> Estimates {
    let mut estimates = estimates.clone();
    estimates
        .coefficients
        .iter_mut()
        .zip(&x.coefficients)
        .for_each(|(value, change)| *value += length * change.x);
    for (margin, y) in estimates.margins.iter_mut().zip(&x.chains) {
        let (jumps, cumulative) = (margin.baseline.jumps(), margin.baseline.cumulative());
        let jump = |k: usize| jumps[k] + length * (jumps[k] * y[k].x + cumulative[k] * (y[k + 1].x - y[k].x));
        margin.baseline.set_jumps((0..jumps.len()).map(jump).collect());
    }
    estimates.set_constants();
    estimates
}

/// The cohort with one subject's weight multiplied by `factor`.
pub(super) fn reweighted(cohort: &Cohort, subject: usize, factor: f64) -> Cohort {
    let mut cohort = cohort.clone();
    cohort.weights[subject] *= factor;
    cohort
}

impl Replica<'_> {
    pub(super) fn name(self, local: Local) -> String {
        match local {
            Local::Margin(event) => format!("margin {}", self.estimates.margins[event].event.name()),
            Local::Entry(_) => "delayed entry".to_owned(),
            Local::Share(event) => self.name(Local::Margin(event)),
            Local::Further(edge, k) => {
                self.estimates.vine.edges[edge].family.further_terms().nth(k).unwrap_or_default()
            }
            Local::Edge(edge) => {
                format!("edge {}", self.estimates.vine.edges[edge].pair.label(&self.estimates.names()))
            }
        }
    }

    /// Gives `work` a stage's objective under `cohort` and `estimates`, and the stage's own point.
    pub(super) fn with_objective<T>(
        self,
        stage: &Stage,
        (cohort, estimates): (&Cohort, &Estimates),
        work: impl FnOnce(&dyn Objective, Point) -> Result<T>,
    ) -> Result<T> {
        stage.unknowns.with_objective(cohort, estimates, &self.equations.rules, self.task, work)
    }

    /// A stage's objective, and its slope in each coefficient and in each Λ as a share of the fitted one.
    pub(super) fn slopes(self, stage: &Stage, at: (&Cohort, &Estimates)) -> Result<(f64, Vector<1>)> {
        let expansion = self.with_objective(stage, at, |objective, point| objective.evaluate(&point))?;
        let mut slopes = Vector::<1>::zeros(self.estimates);
        stage
            .unknowns
            .coefficients
            .iter()
            .zip(&expansion.sums.gradient)
            .for_each(|(&index, &slope)| slopes.coefficients[index].x = slope);
        for (chain, &event) in stage.unknowns.margins.iter().enumerate() {
            let [fitted, here] =
                [self.estimates, at.1].map(|estimates| estimates.margins[event].baseline.cumulative());
            for (k, slope) in expansion.chain_gradient(chain).into_iter().enumerate() {
                slopes.chains[event][k + 1].x = slope * fitted[k] / here[k];
            }
        }
        Ok((expansion.sums.value, slopes))
    }

    /// The estimates for a `cohort` with other weights, to nearly the last digit.
    pub(super) fn refit(self, cohort: &Cohort) -> Result<Estimates> {
        let mut estimates = self.estimates.clone();
        for stage in &self.equations.stages {
            let point = self.with_objective(stage, (cohort, &estimates), |objective, start| {
                let solution = maximise(objective, start, NO_LIMIT, self.task)?;
                if solution.stop == Stop::Converged {
                    polish(objective, solution.point)
                } else {
                    Err(Error::failed("refit", Ending::of(&solution, None).reason()))
                }
            })?;
            estimates.set_point(&stage.unknowns, &point);
        }
        Ok(estimates)
    }

    /// Gives `work` these estimates with their subjects. Its sandwich is of use only at the fit itself.
    pub(super) fn with_tested<T>(
        self,
        cohort: &Cohort,
        estimates: &Estimates,
        work: impl FnOnce(Tested<'_>) -> T,
    ) -> T {
        let survival: Vec<_> =
            (0..estimates.margins.len()).map(|event| log_survival(cohort, estimates, event)).collect();
        let sandwich = Sandwich { cohort, estimates, stages: &self.equations.stages };
        work(Tested {
            earlier: Earlier { cohort, estimates, survival: &survival },
            sandwich,
            rules: &self.equations.rules,
        })
    }
}
