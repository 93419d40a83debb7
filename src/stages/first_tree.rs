//! The second step of the paper's stage 1: each nonterminal margin, with its edge to the terminal event.

use std::slice;

use super::margins::{AloneUnder, MarginAlone, Rank};
use super::objective::{StageObjective, Timeline, solve_first};
use super::selection::{Candidates, Selection};
use super::stagewise::Stagewise;
use super::state::{EdgeCopula, Estimates, Unknowns};
use crate::copula::Family;
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::parallel;
use crate::progress::Task;
use crate::solver::{NO_LIMIT, Point, maximise};

/// One edge or pool of the first tree, with a baseline for each of its margins.
#[derive(Clone)]
struct FirstEdge<'a> {
    earlier: &'a Estimates,
    group: &'a [EdgePlan],
    events: Vec<usize>,
    timelines: Vec<&'a Timeline>,
    /// Each margin's baseline, and its fit alone under that.
    starts: Vec<&'a AloneUnder>,
}

/// The same, once it is fitted.
struct FirstFit<'a> {
    starts: Vec<&'a AloneUnder>,
    selection: Selection,
    /// The log-likelihood of each edge.
    values: Vec<f64>,
}

impl Stagewise<'_> {
    /// The nonterminal event of an edge in the first tree.
    fn event_of(&self, edge: &EdgePlan) -> usize {
        edge.pair.seen_from(self.estimates.terminal()).1
    }

    /// Fits these groups of the first tree, all at once.
    pub(crate) fn first_tree(&mut self, groups: &[Vec<EdgePlan>], alone: &[MarginAlone]) -> Result<()> {
        let (unfounded, groups) = self.split_off_unfounded(groups);
        let earlier = self.estimates.clone();
        let fitted = parallel::map(&groups, |group| self.fit_first(&earlier, group, alone));
        for edge in &unfounded {
            self.keep_start(edge, alone);
            self.adopt_unestimated(edge, Vec::new());
        }
        for (group, result) in groups.iter().zip(fitted) {
            match result {
                Ok(FirstFit { starts, selection, values }) => {
                    let events: Vec<usize> = group.iter().map(|edge| self.event_of(edge)).collect();
                    events
                        .iter()
                        .zip(starts)
                        .for_each(|(&event, start)| self.adopt_baseline(event, &start.smooth));
                    let unknowns = self.adopt_selection(&events, group, &selection, &values);
                    events.iter().try_for_each(|&event| self.check_rises(event))?;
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
        self.adopt_point(&[event], &[], EdgeCopula::independence(), &alone[event].fits[0].point);
    }

    fn fit_first<'a>(
        &self,
        earlier: &'a Estimates,
        group: &'a [EdgePlan],
        alone: &'a [MarginAlone],
    ) -> Result<FirstFit<'a>> {
        let task = self.monitor.task(self.name(group));
        task.check()?;
        let events: Vec<usize> = group.iter().map(|edge| self.event_of(edge)).collect();
        let timelines = events.iter().map(|&event| &alone[event].timeline).collect();
        let starts = events.iter().map(|&event| &alone[event].fits[0]).collect();
        let mut edge = FirstEdge { earlier, group, events, timelines, starts };
        let mut selection = edge.select(&group[0].candidates, &task)?;
        // A margin alone has the shape of the cause-specific hazard, so its baseline is chosen again beside the copula.
        if let Some(better) = edge.with_better_baselines(alone, &selection, &task)? {
            edge = better;
            selection = edge.select(&group[0].candidates, &task)?;
        }
        let values = if group.len() == 1 {
            vec![selection.solution.value]
        } else {
            let (chosen, unknowns) = edge.under(selection.copula());
            StageObjective::of_margins(&chosen, &unknowns, &edge.timelines, &task)
                .values(&selection.solution.point)?
        };
        self.monitor.advance(group.len());
        Ok(FirstFit { starts: edge.starts, selection, values })
    }
}

impl<'a> FirstEdge<'a> {
    /// The estimates with this stage added under a copula, or under independence for `None`.
    fn under(&self, copula: Option<EdgeCopula<'_>>) -> (Estimates, Unknowns) {
        let mut estimates = self.earlier.clone();
        for (&event, start) in self.events.iter().zip(&self.starts) {
            estimates.margins[event].smooth = start.smooth.clone();
        }
        estimates.with_stage(&self.events, self.group, copula.unwrap_or_else(EdgeCopula::independence))
    }

    fn select(&self, families: &[Family], task: &Task<'_>) -> Result<Selection> {
        let start = Point {
            log_jumps: self.starts.iter().flat_map(|start| start.point.log_jumps.clone()).collect(),
            border: self.starts.iter().flat_map(|start| start.point.border.clone()).collect(),
        };
        let candidates = Candidates {
            families,
            fixed_tau: self.group[0].tau,
            margins: &start,
            width: 1 + self.earlier.covariates[self.group[0].formula].len(),
            earlier: None,
            maximise: &|copula, start| {
                let (trial, unknowns) = self.under(copula);
                match copula {
                    Some(copula) => solve_first(
                        &trial,
                        &unknowns,
                        &self.timelines,
                        start,
                        &|border, etas| copula.is_at_limit(border, etas),
                        task,
                    ),
                    // Under independence the start is the maximum already.
                    None => maximise(
                        &StageObjective::of_margins(&trial, &unknowns, &self.timelines, task),
                        start,
                        NO_LIMIT,
                        task,
                    ),
                }
            },
        };
        candidates.select(&task.name)
    }

    fn rank(&self, selection: &Selection) -> Rank {
        let (trial, unknowns) = self.under(selection.copula());
        Rank::of(trial, &unknowns, &selection.solution)
    }

    /// Tries each margin's other baselines under the chosen family. `None` if none has a lower AIC.
    fn with_better_baselines(
        &self,
        alone: &'a [MarginAlone],
        selection: &Selection,
        task: &Task<'_>,
    ) -> Result<Option<Self>> {
        let family = slice::from_ref(&self.group[0].candidates[selection.chosen]);
        let mut best: Option<(Rank, Self)> = None;
        for (member, &event) in self.events.iter().enumerate() {
            for start in &alone[event].fits[1..] {
                let (rank, mut rival) = best.clone().unwrap_or_else(|| (self.rank(selection), self.clone()));
                rival.starts[member] = start;
                match rival.select(family, task) {
                    Ok(found) if rival.rank(&found) < rank => best = Some((rival.rank(&found), rival)),
                    Ok(_) | Err(Error::Failed { .. }) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(best.map(|(_, edge)| edge))
    }
}
