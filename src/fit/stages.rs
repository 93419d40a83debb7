//! The stages in order: the margins alone, the first tree, then each later tree.

use rayon::prelude::*;

use super::estimates::{Estimates, Margin, Regression};
use super::first::FirstStage;
use super::later::{Earlier, survival};
use super::newton::{Point, Solution, Stop, maximise};
use super::options::{FitOptions, Monitor};
use super::prepare::Prepared;
use super::record::{EdgeRecord, Evidence, Record};
use super::refine::{LaterFit, fit_later};
use super::sandwich::{Block, Stage};
use super::selection::{Contest, Field};
use super::timeline::{Tie, Timeline};
use super::{Candidate, warnings};
use crate::copula::{Family, Independence};
use crate::data::Table;
use crate::error::{Error, Result};
use crate::model::{Edge, EdgePlan, Model, Plan, Structure};
use crate::vine::{Pair, Set, Vine, VineEdge};

/// A fit in the making.
pub(super) struct Stagewise<'a> {
    plan: &'a Plan<'a>,
    monitor: &'a Monitor,
    tightening: f64,
    /// The model as chosen so far.
    pub model: Model,
    pub estimates: Estimates,
    pub record: Record,
    pub evidence: Evidence,
    survival: Vec<Vec<(f64, f64)>>,
    /// The events of each margin or edge that no later edge can be built on.
    lost: Vec<Set>,
}

impl<'a> Stagewise<'a> {
    pub(super) fn new(
        plan: &'a Plan<'a>,
        table: &Table,
        options: &FitOptions,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let tightening = options.tightening.unwrap_or(1.0);
        if !(1.0..f64::INFINITY).contains(&tightening) {
            return Err(Error::invalid(format!("the refinement must be 1 or more, not {tightening}")));
        }
        let model = plan.model;
        let prepared = Prepared::new(plan, table, options.drop_invalid)?;
        let other_statuses = prepared.other_statuses();
        let Prepared { sample, covariates, cohort, baselines, warnings } = prepared;
        let margin = |(event, baseline): (usize, _)| Margin {
            event: model.events[event].clone(),
            regression: Regression { formula: plan.margin_formulas[event], range: 0..0 },
            baseline,
            follow_up: sample.outcomes[event].times.iter().fold(0.0, |latest, &time| time.max(latest)),
        };
        let margins: Vec<Margin> = baselines.into_iter().enumerate().map(margin).collect();
        let record = Record {
            subjects: cohort.len(),
            rows_missing: sample.missing.len(),
            rows_invalid: sample.invalid.len(),
            other_statuses,
            warnings,
            ..Record::default()
        };
        let vine = Vine::new(&plan.names);
        Ok(Self {
            plan,
            monitor,
            tightening,
            model: Model { edges: Vec::new(), structure: Structure::default(), ..model.clone() },
            estimates: Estimates { covariates, margins, vine, edges: Vec::new(), coefficients: Vec::new() },
            record,
            evidence: Evidence { cohort, stages: Vec::new(), rules: Vec::new() },
            survival: vec![Vec::new(); plan.names.len()],
            lost: Vec::new(),
        })
    }

    pub(super) fn run(&mut self) -> Result<()> {
        let mut tree = self.plan.first_tree();
        self.first_tree(&tree)?;
        while tree.len() > 1 {
            tree = self.later_tree(&tree)?;
        }
        // A first-tree edge's objective already holds its nonterminal margin's density.
        let (terminal, earlier) = (self.estimates.terminal(), self.earlier());
        let margins = if terminal == 1 { 1..=1 } else { 0..=terminal };
        let top = self.record.edges.last().and_then(|edge| edge.log_likelihood);
        self.record.log_likelihood =
            top.map(|top| top + margins.map(|event| earlier.log_densities(event)).sum::<f64>());
        self.survival.clear();
        Ok(())
    }

    fn earlier(&self) -> Earlier<'_> {
        Earlier { cohort: &self.evidence.cohort, estimates: &self.estimates, survival: &self.survival }
    }

    fn name(&self, group: &[EdgePlan]) -> String {
        let labels: Vec<String> = group.iter().map(|edge| edge.pair.label(&self.plan.names)).collect();
        format!("edge {}", labels.join(" pooled with "))
    }

    /// Fits every margin as if alone, which is final for the terminal event and a start for the others.
    fn margins_alone(&mut self) -> Result<Vec<(Timeline, Point)>> {
        let alone = |(event, margin): (usize, &Margin)| {
            let timeline = Timeline::new(&self.evidence.cohort, event, margin);
            let task = self.monitor.task(format!("margin {}", margin.event.name()));
            let solution =
                FirstStage { members: &[(&timeline, None)], family: None }.solve(timeline.start(), &task)?;
            match solution.stop {
                Stop::Converged | Stop::Runaway => Ok((timeline, solution)),
                stop => Err(Error::failed(task.name, stop.reason())),
            }
        };
        let fitted: Vec<_> = self.estimates.margins.par_iter().enumerate().map(alone).collect();
        let (terminal, mut starts) = (self.estimates.terminal(), Vec::new());
        for (event, result) in fitted.into_iter().enumerate() {
            let (timeline, Solution { mut point, factor, .. }) = result?;
            if factor.is_none() {
                self.record.warnings.push(warnings::runaway(&self.estimates, event, &point.border));
                self.lost.push(Set::of([event]));
                point = timeline.start();
            }
            if event < terminal {
                starts.push((timeline, point));
                continue;
            }
            let coefficients = self.adopt_margins(&[terminal], &point);
            if let Some(factor) = factor {
                let blocks = vec![self.earlier().margin_block(terminal)];
                self.evidence.stages.push(Stage { margins: vec![terminal], coefficients, factor, blocks });
            }
        }
        self.monitor.advance(1);
        Ok(starts)
    }

    /// Takes the margins' parameters from `point`, and returns the places of its whole border.
    fn adopt_margins(&mut self, events: &[usize], point: &Point) -> Vec<usize> {
        let first = self.estimates.coefficients.len();
        self.estimates.coefficients.extend(&point.border);
        let mut next = first;
        for (&event, log_jumps) in events.iter().zip(&point.log_jumps) {
            let margin = &mut self.estimates.margins[event];
            margin.regression.range = next..next + self.estimates.covariates[margin.regression.formula].len();
            next = margin.regression.range.end;
            margin.baseline.set_jumps(log_jumps.par_iter().with_min_len(4096).map(|x| x.exp()).collect());
            self.survival[event] = survival(&self.evidence.cohort, &self.estimates, event);
        }
        (first..self.estimates.coefficients.len()).collect()
    }

    fn first_tree(&mut self, tree: &[Pair]) -> Result<()> {
        let (starts, terminal) = (self.margins_alone()?, self.estimates.terminal());
        let event_of = |edge: &EdgePlan| edge.pair.seen_from(terminal).1;
        let (lost, groups) = self.split_off_lost(tree);
        let fit_group = |group: &Vec<EdgePlan>| {
            let (cohort, task) = (&self.evidence.cohort, self.monitor.task(self.name(group)));
            let tie = |edge: &EdgePlan| {
                let (event, design) = (event_of(edge), &cohort.designs[edge.formula]);
                Tie::new(
                    cohort,
                    (event, &starts[event].0),
                    edge.pair.seen_from(event).0,
                    design,
                    &self.survival[terminal],
                )
            };
            let ties: Vec<Tie> = group.iter().map(tie).collect();
            let members: Vec<_> =
                group.iter().zip(&ties).map(|(edge, tie)| (&starts[event_of(edge)].0, Some(tie))).collect();
            let points = || group.iter().map(|edge| &starts[event_of(edge)].1);
            let margins = Point {
                log_jumps: points().flat_map(|point| point.log_jumps.clone()).collect(),
                border: points().flat_map(|point| point.border.clone()).collect(),
            };
            let field = Field {
                candidates: &group[0].candidates,
                margins: &margins,
                width: ties[0].width,
                tau: None,
                earlier: None,
            };
            let contest = field.compete(&task.name, |family, start| {
                let stage = FirstStage { members: &members, family };
                // Under independence the start is the maximum already.
                if family.is_some() { stage.solve(start, &task) } else { maximise(&stage, start, &task) }
            })?;
            let stage = FirstStage { members: &members, family: contest.family() };
            let value = |member| match members.len() {
                1 => contest.solution.value,
                _ => stage.evaluate_member(member, &contest.solution.point).0.value,
            };
            let values: Vec<f64> = (0..members.len()).map(value).collect();
            self.monitor.advance(group.len());
            Ok((contest, values))
        };
        let fitted: Vec<Result<_>> = groups.par_iter().map(fit_group).collect();
        for edge in &lost {
            self.adopt_margins(&[event_of(edge)], &starts[event_of(edge)].1);
            self.adopt_lost(edge);
        }
        let starts: Vec<Point> = starts.into_iter().map(|start| start.1).collect();
        for (group, result) in groups.iter().zip(fitted) {
            let (contest, values) = match result {
                Ok(fitted) => fitted,
                Err(error) => {
                    for event in group.iter().map(event_of) {
                        self.adopt_margins(&[event], &starts[event]);
                    }
                    self.adopt_failed(group, error)?;
                    continue;
                }
            };
            let margins: Vec<usize> = group.iter().map(event_of).collect();
            let coefficients = self.adopt_margins(&margins, &contest.solution.point);
            let edges = self.adopt_edges(group, &contest, &values);
            let earlier = self.earlier();
            let blocks: Vec<Block> = match contest.family() {
                Some(_) => edges.flat_map(|edge| earlier.first_blocks(edge)).collect(),
                None => margins.iter().map(|&event| earlier.margin_block(event)).collect(),
            };
            self.evidence.stages.extend(contest.solution.factor.map(|factor| Stage {
                margins,
                coefficients,
                factor,
                blocks,
            }));
        }
        Ok(())
    }

    /// Fits the tree that follows `previous`, and returns it.
    fn later_tree(&mut self, previous: &[Pair]) -> Result<Vec<Pair>> {
        let mut ranked = self.plan.preferred_after(previous);
        let fit_group = |group: &[EdgePlan], stages: &Self| {
            fit_later(stages.earlier(), group, stages.tightening, &stages.monitor.task(stages.name(group)))
        };
        let mut tried: Vec<(Pair, Result<LaterFit>)> = Vec::new();
        if self.plan.model.structure == Structure::Auto
            && ranked.len() >= previous.len()
            && !self.plan.is_truncated(ranked[0])
        {
            for edge in
                self.split_off_lost(&ranked).1.into_iter().flatten().filter(|edge| edge.pool.is_none())
            {
                match fit_group(std::slice::from_ref(&edge), self) {
                    Err(Error::Cancelled) => return Err(Error::Cancelled),
                    result => tried.push((edge.pair, result)),
                }
            }
            for (_, result) in &tried {
                if let Err(Error::Failed { stage, reason }) = result {
                    self.record.warnings.push(warnings::ranked_last(stage, reason));
                }
            }
            let strength = |pair: &Pair| match tried.iter().find(|(other, _)| other.matches(*pair)) {
                Some((_, Ok(fit))) => {
                    fit.contest.strength(&self.evidence.cohort.designs[self.plan.edge(*pair).formula])
                }
                _ => -1.0,
            };
            let mut scored: Vec<(f64, Pair)> = ranked.iter().map(|pair| (strength(pair), *pair)).collect();
            scored.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked = scored.into_iter().map(|(_, pair)| pair).collect();
        }
        let tree = self.plan.complete(&ranked)?;
        let (lost, groups) = self.split_off_lost(&tree);
        lost.iter().for_each(|edge| self.adopt_lost(edge));
        for group in &groups {
            let fit = match tried.iter().position(|(pair, _)| *pair == group[0].pair) {
                Some(index) => tried.swap_remove(index).1,
                None => fit_group(group, self),
            };
            match fit {
                Ok(fit) => self.adopt_later(group, fit)?,
                Err(error) => {
                    self.adopt_failed(group, error)?;
                    continue;
                }
            }
            self.monitor.advance(group.len());
        }
        Ok(tree)
    }

    fn adopt_later(&mut self, group: &[EdgePlan], fit: LaterFit) -> Result<()> {
        let (first, task) = (self.estimates.coefficients.len(), self.monitor.task(self.name(group)));
        self.estimates.coefficients.extend(&fit.contest.solution.point.border);
        let (values, rules): (Vec<f64>, Vec<_>) = fit.members.into_iter().unzip();
        let (estimated, mut blocks) = (fit.contest.family().is_some(), Vec::new());
        for (edge, rules) in self.adopt_edges(group, &fit.contest, &values).zip(rules) {
            if estimated {
                blocks.push(self.earlier().later_block(edge, &rules, &task)?);
            }
            self.record.edges[edge].integration_error = estimated.then_some(fit.error);
            self.record.edges[edge].log_likelihood_error = Some(fit.log_likelihood_error);
            self.evidence.rules[edge] = rules;
        }
        self.record.warnings.extend(warnings::integration(&task.name, fit.error));
        if let Some(factor) = fit.contest.solution.factor.filter(|_| estimated) {
            let coefficients = (first..self.estimates.coefficients.len()).collect();
            self.evidence.stages.push(Stage { margins: Vec::new(), coefficients, factor, blocks });
        }
        Ok(())
    }

    /// The edges that rest on something without an estimate, and the groups of the others.
    fn split_off_lost(&self, tree: &[Pair]) -> (Vec<EdgePlan>, Vec<Vec<EdgePlan>>) {
        let (lost, kept): (Vec<Pair>, Vec<Pair>) =
            tree.iter().partition(|pair| self.lost.iter().any(|&lost| pair.span().includes(lost)));
        (lost.into_iter().map(|pair| self.plan.edge(pair)).collect(), self.plan.groups(&kept))
    }

    /// Records a group whose every candidate failed. Any other `error` is passed on, as is that of one event given twice.
    fn adopt_failed(&mut self, group: &[EdgePlan], error: Error) -> Result<()> {
        let is_doubled = group.iter().any(|edge| self.evidence.cohort.are_identical(edge.pair.events));
        let (Error::Failed { stage, reason }, false) = (&error, is_doubled) else { return Err(error) };
        self.record.warnings.push(warnings::no_maximum(stage, reason, group[0].pair.tree() == 1));
        for edge in group {
            self.adopt_lost(edge);
            self.lost.push(edge.pair.span());
            if let Some(record) = self.record.edges.last_mut() {
                record.candidates = edge.candidates.iter().map(Candidate::failed).collect();
            }
        }
        Ok(())
    }

    fn adopt_lost(&mut self, edge: &EdgePlan) {
        let record = EdgeRecord { boundary: true, ..EdgeRecord::default() };
        self.push_edge(edge, &edge.candidates[0], (Independence.into(), 0.0), 0..0, record);
        self.monitor.advance(1);
    }

    /// Adds a group's edges, whose γ is the last of the coefficients, and returns their indices.
    fn adopt_edges(
        &mut self,
        group: &[EdgePlan],
        contest: &Contest,
        values: &[f64],
    ) -> std::ops::Range<usize> {
        let (chosen, design) =
            (&contest.entries[contest.winner], &self.evidence.cohort.designs[group[0].formula]);
        let end = self.estimates.coefficients.len();
        let range = end - contest.family().map_or(0, |_| design.width())..end;
        let fitted =
            (contest.family().cloned().unwrap_or_else(|| Independence.into()), contest.strength(design));
        let candidates: Vec<Candidate> =
            contest.entries.iter().map(|entry| Candidate::new(entry, design.width())).collect();
        self.record.warnings.extend(warnings::contest(&self.name(group), contest));
        if contest.is_partly_perfect(design) && group[0].pair.span().len() < self.plan.names.len() {
            self.record.warnings.push(warnings::partly_perfect(&self.name(group)));
            self.lost.extend(group.iter().map(|edge| edge.pair.span()));
        }
        for (edge, &value) in group.iter().zip(values) {
            let (boundary, candidates) = (chosen.boundary, candidates.clone());
            let record =
                EdgeRecord { boundary, log_likelihood: Some(value), candidates, ..EdgeRecord::default() };
            self.push_edge(edge, &chosen.family, fitted.clone(), range.clone(), record);
        }
        self.estimates.edges.len() - group.len()..self.estimates.edges.len()
    }

    fn push_edge(
        &mut self,
        edge: &EdgePlan,
        named: &Family,
        (family, strength): (Family, f64),
        range: std::ops::Range<usize>,
        record: EdgeRecord,
    ) {
        let (names, pair) = (&self.plan.names, edge.pair);
        let listed = Edge::new(&names[pair.events[0]], &names[pair.events[1]])
            .given(pair.given.iter().map(|event| &names[event]))
            .family(named.clone())
            .formula(&self.plan.formulas[edge.formula].text);
        self.model.edges.push(Edge { pool: edge.pool.clone(), ..listed });
        self.estimates.vine.edges.push(VineEdge { pair, family, strength });
        self.estimates.edges.push(Regression { formula: edge.formula, range });
        self.record.edges.push(record);
        self.evidence.rules.push(Vec::new());
    }
}
