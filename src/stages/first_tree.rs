//! The first two steps: the terminal margin, and then each other margin with its edge to the terminal event.

use super::first_objective::FirstStage;
use super::selection::{Candidates, Selection};
use super::timeline::{EdgeData, Timeline};
use super::{Ending, Stagewise, warnings};
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::parallel;
use crate::solver::{Factorisation, Point, Solution, maximise};
use crate::vine::{Pair, Set};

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
        for (event, result) in
            parallel::map(0..self.plan.names.len(), |event| self.fit_alone(event)).into_iter().enumerate()
        {
            let (timeline, Solution { mut point, factor, .. }) = result?;
            if factor.is_none() {
                self.record.warnings.push(warnings::runaway(&self.estimates, event, &point.border));
                self.unestimated.push(Set::of([event]));
                point = timeline.start();
            }
            all.push(MarginAlone { timeline, point, factor });
        }
        if let Some(terminal) = all.pop() {
            self.adopt_alone(self.estimates.terminal(), &terminal)?;
        }
        if self.estimates.vine.is_grouped {
            all = parallel::map(self.plan.first_tree().into_iter().zip(all), |(pair, alone)| {
                self.beside_terminal(pair, alone)
            })
            .into_iter()
            .collect::<Result<_>>()?;
        }
        self.monitor.advance(1);
        Ok(all)
    }

    /// With grouped times, the terminal margin says where in an interval an event is likely to be censored.
    fn beside_terminal(&self, pair: Pair, alone: MarginAlone) -> Result<MarginAlone> {
        if self.is_unfounded(pair) {
            return Ok(alone);
        }
        let task = self.monitor.task(format!("edge {}", pair.label(&self.plan.names)));
        let data = EdgeData::new(self.earlier(), pair, self.plan.edge(pair).formula, &alone.timeline);
        let solution = maximise(
            &FirstStage { members: &[(&alone.timeline, Some(&data))], copula: None },
            alone.point,
            &task,
        )?;
        match Ending::of(&solution, None) {
            Ending::Converged => {
                Ok(MarginAlone { timeline: alone.timeline, point: solution.point, factor: solution.factor })
            }
            ending => Err(Error::failed(task.name, ending.reason())),
        }
    }

    fn fit_alone(&self, event: usize) -> Result<(Timeline, Solution)> {
        let timeline = Timeline::new(&self.equations.cohort, event, &self.estimates.margins[event]);
        let task = self.monitor.task(format!("margin {}", self.plan.names[event]));
        let solution =
            FirstStage { members: &[(&timeline, None)], copula: None }.solve(timeline.start(), &task)?;
        match Ending::of(&solution, None) {
            Ending::Converged | Ending::Runaway => Ok((timeline, solution)),
            ending => Err(Error::failed(task.name, ending.reason())),
        }
    }

    /// Takes a margin's fit alone as its estimate.
    pub(crate) fn adopt_alone(&mut self, event: usize, alone: &MarginAlone) -> Result<()> {
        let coefficients = self.adopt_point(&[event], &alone.point);
        self.adopt_stage((&[event], &[]), coefficients, alone.factor.clone(), "margins")
    }

    /// The nonterminal event of an edge in the first tree.
    fn event_of(&self, edge: &EdgePlan) -> usize {
        edge.pair.seen_from(self.estimates.terminal()).1
    }

    /// Fits these groups of the first tree, all at once.
    pub(crate) fn first_tree(&mut self, groups: &[Vec<EdgePlan>], alone: &[MarginAlone]) -> Result<()> {
        let (unfounded, groups) = self.split_off_unfounded(groups);
        let fitted = parallel::map(&groups, |group| self.fit_first(group, alone));
        for edge in &unfounded {
            let event = self.event_of(edge);
            self.adopt_point(&[event], &alone[event].point);
            self.adopt_unestimated(edge, Vec::new());
        }
        for (group, result) in groups.iter().zip(fitted) {
            let events: Vec<usize> = group.iter().map(|edge| self.event_of(edge)).collect();
            match result {
                Ok((selection, values)) => {
                    let coefficients = self.adopt_point(&events, &selection.solution.point);
                    let edges = self.adopt_edges(group, &selection, &values);
                    self.adopt_stage(
                        (&events, &edges),
                        coefficients,
                        selection.solution.factor,
                        &self.name(group),
                    )?;
                }
                Err(error) => {
                    for &event in &events {
                        self.adopt_point(&[event], &alone[event].point);
                    }
                    self.adopt_failed(group, error)?;
                }
            }
        }
        Ok(())
    }

    /// The edges that rest on something without an estimate, and the groups of the others.
    pub(super) fn split_off_unfounded(
        &self,
        groups: &[Vec<EdgePlan>],
    ) -> (Vec<EdgePlan>, Vec<Vec<EdgePlan>>) {
        let (mut unfounded, mut kept) = (Vec::new(), groups.to_vec());
        for group in &mut kept {
            unfounded.extend(group.extract_if(.., |edge| self.is_unfounded(edge.pair)));
        }
        kept.retain(|group| !group.is_empty());
        (unfounded, kept)
    }

    /// A group's selection, and the log-likelihood of each of its edges.
    fn fit_first(&self, group: &[EdgePlan], alone: &[MarginAlone]) -> Result<(Selection, Vec<f64>)> {
        let task = self.monitor.task(self.name(group));
        task.check()?;
        let margins: Vec<&MarginAlone> = group.iter().map(|edge| &alone[self.event_of(edge)]).collect();
        let data: Vec<EdgeData> = group
            .iter()
            .zip(&margins)
            .map(|(edge, margin)| EdgeData::new(self.earlier(), edge.pair, edge.formula, &margin.timeline))
            .collect();
        let members: Vec<_> =
            margins.iter().zip(&data).map(|(margin, edge)| (&margin.timeline, Some(edge))).collect();
        let start = Point {
            log_jumps: margins.iter().flat_map(|margin| margin.point.log_jumps.clone()).collect(),
            border: margins.iter().flat_map(|margin| margin.point.border.clone()).collect(),
        };
        let candidates = Candidates {
            families: &group[0].candidates,
            fixed_tau: group[0].tau,
            margins: &start,
            width: data[0].width,
            earlier: None,
            maximise: &|copula, start| {
                let stage = FirstStage { members: &members, copula };
                // Under independence the start is the maximum already.
                if copula.is_some() { stage.solve(start, &task) } else { maximise(&stage, start, &task) }
            },
        };
        let selection = candidates.select(&task.name)?;
        let stage = FirstStage { members: &members, copula: selection.copula() };
        let value = |member| match members.len() {
            1 => selection.solution.value,
            _ => stage.evaluate_member(member, &selection.solution.point).0.value,
        };
        let values = (0..members.len()).map(value).collect();
        self.monitor.advance(group.len());
        Ok((selection, values))
    }
}
