//! The first step of the paper's stage 1: each margin alone. That is final for the terminal event, and a start for the others.

use std::slice;
use std::sync::Arc;

use super::objective::{StageObjective, Timeline, solve_first};
use super::selection::Ending;
use super::stagewise::Stagewise;
use super::state::{EdgeCopula, Estimates, Unknowns};
use super::warnings;
use crate::error::{Error, Result};
use crate::margin::{SmoothBaseline, rounded};
use crate::model::EdgePlan;
use crate::parallel;
use crate::solver::{Factorisation, NO_LIMIT, Point, Solution, maximise};
use crate::vine::Set;

/// A margin fitted as if it were independent of the terminal event.
pub(crate) struct MarginAlone {
    pub(super) timeline: Timeline,
    /// One for each baseline that has a maximum, with the least AIC first.
    pub(super) fits: Vec<AloneUnder>,
}

/// The same under one baseline.
pub(super) struct AloneUnder {
    /// `None` for steps.
    pub smooth: Option<Arc<SmoothBaseline>>,
    pub point: Point,
    factor: Option<Factorisation>,
}

/// How a fit ranks among those of one margin under several baselines. Less is better.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Rank {
    /// Whether it has no maximum, or has one that is no survival curve.
    is_unusable: bool,
    aic: f64,
}

impl Rank {
    /// `trial` holds the `unknowns` of the `solution`.
    pub(super) fn of(mut trial: Estimates, unknowns: &Unknowns, solution: &Solution) -> Self {
        let has_spline = unknowns.margins.iter().any(|&event| trial.margins[event].smooth.is_some());
        let falls = has_spline && {
            trial.set_point(unknowns, &solution.point);
            unknowns.margins.iter().any(|&event| trial.falls_at(event).is_some())
        };
        Self {
            is_unusable: falls || solution.factor.is_none(),
            aic: 2.0 * (solution.point.border.len() as f64 - solution.value),
        }
    }
}

impl Stagewise<'_> {
    /// Fits every margin alone. It adopts the terminal one, and returns the others.
    pub(crate) fn margins_alone(&mut self) -> Result<Vec<MarginAlone>> {
        let mut all = parallel::map(0..self.plan.names.len(), |event| self.fit_alone(event))
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        for MarginAlone { timeline, fits } in &mut all {
            let best = &mut fits[0];
            self.adopt_baseline(timeline.event, &best.smooth);
            if best.factor.is_none() {
                self.record.warnings.push(warnings::runaway(
                    &self.estimates,
                    timeline.event,
                    &best.point.border,
                ));
                self.unestimated.push(Set::of([timeline.event]));
                best.point = timeline.start(&self.estimates);
            }
        }
        if let Some(terminal) = all.pop() {
            self.adopt_alone(&terminal)?;
            self.check_rises(terminal.timeline.event)?;
        }
        if self.equations.cohort.ties.gives_ranges() {
            all =
                parallel::map(all, |alone| self.beside_terminal(alone)).into_iter().collect::<Result<_>>()?;
        }
        self.monitor.advance(1);
        Ok(all)
    }

    /// An event's edge to the terminal one. The terminal event has none.
    fn edge_of(&self, event: usize) -> Option<EdgePlan> {
        self.plan.first_tree().get(event).map(|&pair| self.plan.edge(pair))
    }

    fn fit_alone(&self, event: usize) -> Result<MarginAlone> {
        let task = self.monitor.task(format!("margin {}", self.plan.names[event]));
        let edge_formula = self.edge_of(event).map(|edge| edge.formula);
        let timeline = Timeline::new(&self.equations.cohort, &self.estimates, event, edge_formula);
        let mut baselines: Vec<_> = self.smooth_choices[event].iter().cloned().map(Some).collect();
        if baselines.is_empty() {
            baselines.push(None);
        }
        let mut ranked = Vec::new();
        let mut failure = Ending::Stalled;
        for smooth in baselines {
            let mut estimates = self.estimates.clone();
            estimates.margins[event].smooth = smooth.clone();
            let (trial, unknowns) = estimates.with_stage(&[event], &[], EdgeCopula::independence());
            let solution =
                solve_first(&trial, &unknowns, &[&timeline], timeline.start(&trial), NO_LIMIT, &task)?;
            match Ending::of(&solution, None) {
                Ending::Converged | Ending::Runaway => {
                    let rank = Rank::of(trial, &unknowns, &solution);
                    ranked
                        .push((rank, AloneUnder { smooth, point: solution.point, factor: solution.factor }));
                }
                ending => failure = ending,
            }
        }
        if ranked.is_empty() {
            return Err(Error::failed(task.name, failure.reason()));
        }
        ranked.sort_by(|a, b| a.0.is_unusable.cmp(&b.0.is_unusable).then(a.0.aic.total_cmp(&b.0.aic)));
        Ok(MarginAlone { timeline, fits: ranked.into_iter().map(|(_, fit)| fit).collect() })
    }

    /// In a range of time, the terminal margin says where even an independent event is likely to be censored.
    fn beside_terminal(&self, mut alone: MarginAlone) -> Result<MarginAlone> {
        let event = alone.timeline.event;
        let Some(edge) = self.edge_of(event).filter(|edge| !self.is_unfounded(edge.pair)) else {
            return Ok(alone);
        };
        let task = self.monitor.task(self.name(slice::from_ref(&edge)));
        let (trial, unknowns) = self.estimates.with_stage(&[event], &[edge], EdgeCopula::independence());
        let start = alone.fits[0].point.clone();
        let solution = maximise(
            &StageObjective::of_margins(&trial, &unknowns, &[&alone.timeline], &task),
            start,
            NO_LIMIT,
            &task,
        )?;
        let ending = Ending::of(&solution, None);
        if ending != Ending::Converged {
            return Err(Error::failed(task.name, ending.reason()));
        }
        alone.fits[0] = AloneUnder { smooth: None, point: solution.point, factor: solution.factor };
        Ok(alone)
    }

    /// Takes a margin's fit alone as its estimate. A nonterminal margin gets an independent edge.
    pub(crate) fn adopt_alone(&mut self, alone: &MarginAlone) -> Result<()> {
        let event = alone.timeline.event;
        let edge = self.edge_of(event);
        let best = &alone.fits[0];
        let unknowns = self.adopt_point(&[event], edge.as_slice(), EdgeCopula::independence(), &best.point);
        self.adopt_equations(unknowns, best.factor.clone(), "margins")
    }

    /// Refuses a smooth margin whose estimate is no survival curve.
    pub(super) fn check_rises(&self, event: usize) -> Result<()> {
        let Some(time) = self.estimates.falls_at(event) else { return Ok(()) };
        let reason = format!(
            "its smooth cumulative hazard falls near time {}, in a gap between its events, so it is no survival curve. Lower `smooth`, or give smooth = \"auto\"",
            rounded(time, 3)
        );
        Err(Error::failed(format!("margin {}", self.plan.names[event]), reason))
    }
}
