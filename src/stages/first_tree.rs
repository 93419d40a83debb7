//! The paper's stage 1: the terminal margin, and then each other margin with its edge to the terminal event.

use std::slice;

use super::objective::{StageObjective, Timeline, solve_first};
use super::selection::{Candidates, Ending, Selection};
use super::stagewise::Stagewise;
use super::state::EdgeCopula;
use super::warnings;
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::parallel;
use crate::solver::{Factorisation, NO_LIMIT, Point, Solution, maximise};
use crate::vine::Set;

/// A margin fitted as if it were independent of the terminal event.
pub(crate) struct MarginAlone {
    timeline: Timeline,
    point: Point,
    factor: Option<Factorisation>,
}

impl Stagewise<'_> {
    /// Fits every margin alone. That is final for the terminal event, and a start for the others, which it returns.
    pub(crate) fn margins_alone(&mut self) -> Result<Vec<MarginAlone>> {
        let mut all = Vec::new();
        for result in parallel::map(0..self.plan.names.len(), |event| self.fit_alone(event)) {
            let (timeline, Solution { mut point, factor, .. }) = result?;
            if factor.is_none() {
                self.record.warnings.push(warnings::runaway(&self.estimates, timeline.event, &point.border));
                self.unestimated.push(Set::of([timeline.event]));
                point = timeline.start(&self.estimates);
            }
            all.push(MarginAlone { timeline, point, factor });
        }
        if let Some(terminal) = all.pop() {
            self.adopt_alone(&terminal)?;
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

    /// The nonterminal event of an edge in the first tree.
    fn event_of(&self, edge: &EdgePlan) -> usize {
        edge.pair.seen_from(self.estimates.terminal()).1
    }

    fn fit_alone(&self, event: usize) -> Result<(Timeline, Solution)> {
        let task = self.monitor.task(format!("margin {}", self.plan.names[event]));
        let edge_formula = self.edge_of(event).map(|edge| edge.formula);
        let timeline = Timeline::new(&self.equations.cohort, &self.estimates, event, edge_formula);
        let (trial, unknowns) = self.estimates.with_stage(&[event], &[], EdgeCopula::independence());
        let solution = solve_first(&trial, &unknowns, &[&timeline], timeline.start(&trial), NO_LIMIT, &task)?;
        match Ending::of(&solution, None) {
            Ending::Converged | Ending::Runaway => Ok((timeline, solution)),
            ending => Err(Error::failed(task.name, ending.reason())),
        }
    }

    /// In a range of time, the terminal margin says where even an independent event is likely to be censored.
    fn beside_terminal(&self, alone: MarginAlone) -> Result<MarginAlone> {
        let event = alone.timeline.event;
        let Some(edge) = self.edge_of(event).filter(|edge| !self.is_unfounded(edge.pair)) else {
            return Ok(alone);
        };
        let task = self.monitor.task(self.name(slice::from_ref(&edge)));
        let (trial, unknowns) = self.estimates.with_stage(&[event], &[edge], EdgeCopula::independence());
        let objective = StageObjective::of_margins(&trial, &unknowns, &[&alone.timeline], &task);
        let solution = maximise(&objective, alone.point, NO_LIMIT, &task)?;
        drop(objective);
        match Ending::of(&solution, None) {
            Ending::Converged => {
                Ok(MarginAlone { timeline: alone.timeline, point: solution.point, factor: solution.factor })
            }
            ending => Err(Error::failed(task.name, ending.reason())),
        }
    }

    /// Takes a margin's fit alone as its estimate. A nonterminal margin gets an independent edge.
    pub(crate) fn adopt_alone(&mut self, alone: &MarginAlone) -> Result<()> {
        let event = alone.timeline.event;
        let edge = self.edge_of(event);
        let unknowns = self.adopt_point(&[event], edge.as_slice(), EdgeCopula::independence(), &alone.point);
        self.adopt_equations(unknowns, alone.factor.clone(), "margins")
    }

    /// Fits these groups of the first tree, all at once.
    pub(crate) fn first_tree(&mut self, groups: &[Vec<EdgePlan>], alone: &[MarginAlone]) -> Result<()> {
        let (unfounded, groups) = self.split_off_unfounded(groups);
        let fitted = parallel::map(&groups, |group| self.fit_first(group, alone));
        for edge in &unfounded {
            self.keep_start(edge, alone);
            self.adopt_unestimated(edge, Vec::new());
        }
        for (group, result) in groups.iter().zip(fitted) {
            match result {
                Ok((selection, values)) => {
                    let events: Vec<usize> = group.iter().map(|edge| self.event_of(edge)).collect();
                    let unknowns = self.adopt_selection(&events, group, &selection, &values);
                    self.adopt_equations(unknowns, selection.solution.factor, &self.name(group))?;
                }
                Err(error) => {
                    group.iter().for_each(|edge| self.keep_start(edge, alone));
                    self.adopt_failed(group, error)?;
                }
            }
        }
        Ok(())
    }

    /// Gives values to the margin of an edge that has no estimate. They have no equations, and so are never shown.
    fn keep_start(&mut self, edge: &EdgePlan, alone: &[MarginAlone]) {
        let event = self.event_of(edge);
        self.adopt_point(&[event], &[], EdgeCopula::independence(), &alone[event].point);
    }

    /// A group's selection, and the log-likelihood of each of its edges.
    fn fit_first(&self, group: &[EdgePlan], alone: &[MarginAlone]) -> Result<(Selection, Vec<f64>)> {
        let task = self.monitor.task(self.name(group));
        task.check()?;
        let events: Vec<usize> = group.iter().map(|edge| self.event_of(edge)).collect();
        let timelines: Vec<&Timeline> = events.iter().map(|&event| &alone[event].timeline).collect();
        let start = Point {
            log_jumps: events.iter().flat_map(|&event| alone[event].point.log_jumps.clone()).collect(),
            border: events.iter().flat_map(|&event| alone[event].point.border.clone()).collect(),
        };
        let under = |copula: Option<EdgeCopula<'_>>| {
            self.estimates.with_stage(&events, group, copula.unwrap_or_else(EdgeCopula::independence))
        };
        let candidates = Candidates {
            families: &group[0].candidates,
            fixed_tau: group[0].tau,
            margins: &start,
            width: self.equations.cohort.designs[group[0].formula].width(),
            earlier: None,
            maximise: &|copula, start| {
                let (trial, unknowns) = under(copula);
                match copula {
                    Some(copula) => solve_first(
                        &trial,
                        &unknowns,
                        &timelines,
                        start,
                        &|border, etas| copula.is_at_limit(border, etas),
                        &task,
                    ),
                    // Under independence the start is the maximum already.
                    None => maximise(
                        &StageObjective::of_margins(&trial, &unknowns, &timelines, &task),
                        start,
                        NO_LIMIT,
                        &task,
                    ),
                }
            },
        };
        let selection = candidates.select(&task.name)?;
        let values = if group.len() == 1 {
            vec![selection.solution.value]
        } else {
            let (chosen, unknowns) = under(selection.copula());
            StageObjective::of_margins(&chosen, &unknowns, &timelines, &task)
                .values(&selection.solution.point)?
        };
        self.monitor.advance(group.len());
        Ok((selection, values))
    }
}
