//! A fit's stages, rebuilt at other parameters or weights. Families and integration rules stay as fitted.

use crate::error::{Error, Result};
use crate::fit::cohort::Cohort;
use crate::fit::estimates::Estimates;
use crate::fit::first::FirstStage;
use crate::fit::later::{Earlier, Integrals, LaterStage, Quadrature, survival};
use crate::fit::newton::{Objective, Point, Stop, maximise, polish};
use crate::fit::options::Monitor;
use crate::fit::record::Evidence;
use crate::fit::sandwich::{Stage, Vector};
use crate::fit::timeline::{Tie, Timeline};
use crate::vine::Local;

#[derive(Clone, Copy)]
pub(super) struct Replica<'a> {
    pub estimates: &'a Estimates,
    pub evidence: &'a Evidence,
}

fn edges_of(stage: &Stage) -> Vec<usize> {
    stage
        .blocks
        .iter()
        .filter_map(|block| if let Local::Edge(edge) = block.own { Some(edge) } else { None })
        .collect()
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
    estimates
}

impl Replica<'_> {
    pub(super) fn name(self, local: Local) -> String {
        match local {
            Local::Margin(event) => format!("margin {}", self.estimates.margins[event].event.name()),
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
        let log_jumps =
            |&event: &usize| estimates.margins[event].baseline.jumps().iter().map(|jump| jump.ln()).collect();
        let border = stage.coefficients.iter().map(|&index| estimates.coefficients[index]).collect();
        let (point, edges) =
            (Point { log_jumps: stage.margins.iter().map(log_jumps).collect(), border }, edges_of(stage));
        let family = edges.first().map(|&edge| &estimates.vine.edges[edge].family);
        let survival: Vec<_> =
            (0..estimates.margins.len()).map(|event| survival(cohort, estimates, event)).collect();
        let place = |edge: usize| (estimates.vine.edges[edge].pair, estimates.edges[edge].formula);
        if stage.margins.is_empty() {
            let (monitor, earlier) = (Monitor::default(), Earlier { cohort, estimates, survival: &survival });
            let task = monitor.task("");
            let integrals: Vec<_> =
                edges.iter().map(|&edge| Integrals::new(earlier, place(edge).0, place(edge).1)).collect();
            let quadrature = |(integrals, &edge): (_, &usize)| {
                Quadrature::new(integrals, self.evidence.rules[edge].clone(), (1, edges.len()), &task)
            };
            let members = integrals.iter().zip(&edges).map(quadrature).collect::<Result<Vec<_>>>()?;
            return work(&LaterStage { members: &members, family, task: &task }, point);
        }
        let timelines: Vec<_> = stage
            .margins
            .iter()
            .map(|&event| Timeline::new(cohort, event, &estimates.margins[event]))
            .collect();
        let tie = |(member, &edge): (usize, &usize)| {
            let ((pair, formula), event) = (place(edge), stage.margins[member]);
            Tie::new(
                cohort,
                (event, &timelines[member]),
                pair.seen_from(event).0,
                &cohort.designs[formula],
                &survival[estimates.terminal()],
            )
        };
        let ties: Vec<Tie> = edges.iter().enumerate().map(tie).collect();
        let members: Vec<_> =
            timelines.iter().enumerate().map(|(member, timeline)| (timeline, ties.get(member))).collect();
        work(&FirstStage { members: &members, family }, point)
    }

    /// A stage's objective, and its slope in each coefficient and in each Λ as a share of the fitted one.
    pub(super) fn slopes(self, stage: &Stage, at: (&Cohort, &Estimates)) -> Result<(f64, Vector<1>)> {
        let evaluation = self.with_objective(stage, at, |objective, point| objective.evaluate(&point))?;
        let mut slopes = Vector::<1>::zeros(self.estimates);
        stage
            .coefficients
            .iter()
            .zip(&evaluation.sums.gradient)
            .for_each(|(&index, &slope)| slopes.coefficients[index].x = slope);
        for (chain, &event) in stage.margins.iter().enumerate() {
            let [fitted, here] =
                [self.estimates, at.1].map(|estimates| estimates.margins[event].baseline.cumulative());
            for (k, slope) in evaluation.chain_gradient(chain).into_iter().enumerate() {
                slopes.chains[event][k + 1].x = slope * fitted[k] / here[k];
            }
        }
        Ok((evaluation.sums.value, slopes))
    }

    /// The estimates when one subject has another weight, to nearly the last digit.
    pub(super) fn refit(self, subject: usize, weight: f64) -> Result<Estimates> {
        let cohort = Cohort { reweighted: Some((subject, weight)), ..self.evidence.cohort.clone() };
        let (mut estimates, monitor) = (self.estimates.clone(), Monitor::default());
        for stage in &self.evidence.stages {
            let point = self.with_objective(stage, (&cohort, &estimates), |objective, start| {
                let solution = maximise(objective, start, &monitor.task("refit"))?;
                if solution.stop == Stop::Converged {
                    polish(objective, solution.point)
                } else {
                    Err(Error::failed("refit", solution.stop.reason()))
                }
            })?;
            stage
                .coefficients
                .iter()
                .zip(point.border)
                .for_each(|(&index, value)| estimates.coefficients[index] = value);
            for (&event, log_jumps) in stage.margins.iter().zip(point.log_jumps) {
                estimates.margins[event].baseline.set_jumps(log_jumps.into_iter().map(f64::exp).collect());
            }
        }
        Ok(estimates)
    }
}
