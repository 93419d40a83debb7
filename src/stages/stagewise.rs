//! A fit in the making: the stages in order, and what each adds to the estimates.

use std::ops::Range;
use std::sync::Arc;

use super::integrals::{Earlier, LogSurvival, log_survival};
use super::record::EdgeRecord;
use super::selection::Selection;
use super::{
    Candidate, Equations, Estimates, FitOptions, Margin, MarginAlone, Prepared, Record, Regression, Stage,
    warnings,
};
use crate::copula::{Family, Independence};
use crate::error::{Error, Result};
use crate::model::{Edge, EdgePlan, Model, Plan, Structure};
use crate::parallel;
use crate::progress::Monitor;
use crate::solver::{Factorisation, Point};
use crate::vine::{Pair, Set, Vine, VineEdge};

#[derive(Clone)]
pub(crate) struct Stagewise<'a> {
    pub plan: &'a Plan<'a>,
    pub monitor: &'a Monitor,
    pub(super) tightening: f64,
    /// The model as chosen so far.
    pub model: Model,
    pub estimates: Estimates,
    pub record: Record,
    pub equations: Equations,
    pub(super) survival: Vec<LogSurvival>,
    /// The events of each margin or edge that no later edge can be built on.
    pub(super) unestimated: Vec<Set>,
}

impl<'a> Stagewise<'a> {
    pub(crate) fn new(
        plan: &'a Plan<'a>,
        prepared: Prepared,
        options: &FitOptions,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let other_statuses = prepared.other_statuses();
        let Prepared { sample, covariates, cohort, baselines, warnings } = prepared;
        let margin = |(event, baseline): (usize, _)| Margin {
            event: plan.model.events[event].clone(),
            regression: Regression::of(plan.margin_formulas[event]),
            baseline,
        };
        let margins: Vec<Margin> = baselines.into_iter().enumerate().map(margin).collect();
        let record = Record {
            subjects: cohort.len(),
            events: sample
                .outcomes
                .iter()
                .map(|outcome| outcome.observed.iter().filter(|&&seen| seen).count())
                .collect(),
            rows_missing: sample.missing.len(),
            rows_invalid: sample.invalid.len(),
            rows_weightless: sample.weightless.len(),
            clusters: sample.clusters.as_ref().map(|clusters| clusters.count),
            other_statuses,
            warnings,
            ..Record::default()
        };
        let vine = Vine::new(&plan.names, plan.model.is_grouped());
        Ok(Self {
            plan,
            monitor,
            tightening: options.tightening()?,
            model: Model {
                edges: Vec::new(),
                structure: Structure::default(),
                tau: None,
                ..plan.model.clone()
            },
            estimates: Estimates { covariates, margins, vine, edges: Vec::new(), coefficients: Vec::new() },
            record,
            equations: Equations { cohort: Arc::new(cohort), stages: Vec::new(), rules: Vec::new() },
            survival: vec![LogSurvival::default(); plan.names.len()],
            unestimated: Vec::new(),
        })
    }

    /// Fits every tree in the paper's order, once the margins have been fitted [alone](Self::margins_alone).
    pub(crate) fn trees(&mut self, alone: Vec<MarginAlone>) -> Result<()> {
        let mut tree = self.plan.first_tree();
        self.first_tree(&self.plan.groups(&tree), &alone)?;
        drop(alone);
        while tree.len() > 1 {
            tree = self.later_tree(&tree)?;
        }
        self.record.log_likelihood = self.log_likelihood();
        Ok(())
    }

    /// The last edge's log-likelihood, with the margins' densities that it lacks, given survival to entry.
    fn log_likelihood(&self) -> Option<f64> {
        let terminal = self.estimates.terminal();
        // A first-tree edge's objective already holds its nonterminal margin's density, and one for grouped times holds all.
        let margins = (usize::from(terminal == 1)..=terminal).filter(|_| !self.estimates.vine.is_grouped);
        let last = self.record.edges.last()?.log_likelihood?;
        Some(
            last + margins.map(|event| self.earlier().log_densities(event)).sum::<f64>()
                - self.earlier().log_survival_to_entry(),
        )
    }

    pub(crate) fn earlier(&self) -> Earlier<'_> {
        Earlier { cohort: &self.equations.cohort, estimates: &self.estimates, survival: &self.survival }
    }

    pub(super) fn name(&self, group: &[EdgePlan]) -> String {
        let labels: Vec<String> = group.iter().map(|edge| edge.pair.label(&self.plan.names)).collect();
        format!("edge {}", labels.join(" pooled with "))
    }

    /// Whether an edge rests on something without an estimate.
    pub(super) fn is_unfounded(&self, pair: Pair) -> bool {
        self.unestimated.iter().any(|&events| pair.span().includes(events))
    }

    /// Takes a stage's whole border from `point`, and the parameters of its margins. It returns the border's places.
    pub(super) fn adopt_point(&mut self, events: &[usize], point: &Point) -> Range<usize> {
        let first = self.estimates.coefficients.len();
        self.estimates.coefficients.extend(&point.border);
        let mut next = first;
        for (&event, log_jumps) in events.iter().zip(&point.log_jumps) {
            let margin = &mut self.estimates.margins[event];
            margin.regression.range = next..next + self.estimates.covariates[margin.regression.formula].len();
            next = margin.regression.range.end;
            margin
                .baseline
                .set_jumps(parallel::tabulate(log_jumps.len(), 4096, |jump| log_jumps[jump].exp()));
            self.survival[event] = log_survival(&self.equations.cohort, &self.estimates, event);
        }
        first..self.estimates.coefficients.len()
    }

    /// Adds the equations of a stage whose margins and edges have been adopted.
    pub(super) fn adopt_stage(
        &mut self,
        (margins, edges): (&[usize], &[usize]),
        coefficients: Range<usize>,
        factor: Option<Factorisation>,
        name: &str,
    ) -> Result<()> {
        let Some(factor) = factor.filter(|_| !margins.is_empty() || !coefficients.is_empty()) else {
            return Ok(());
        };
        let blocks =
            self.earlier().blocks(margins, edges, &self.equations.rules, &self.monitor.task(name))?;
        let stage = Stage { margins: margins.to_vec(), coefficients: coefficients.collect(), factor, blocks };
        self.equations.stages.push(Arc::new(stage));
        Ok(())
    }

    /// Adds a group's edges, whose γ and constants are the last of the coefficients, and returns their indices.
    pub(super) fn adopt_edges(
        &mut self,
        group: &[EdgePlan],
        selection: &Selection,
        values: &[f64],
    ) -> Vec<usize> {
        let (name, design) = (self.name(group), &self.equations.cohort.designs[group[0].formula]);
        let constants = selection.copula().map_or(0, |copula| copula.family.size() - 1);
        let end = self.estimates.coefficients.len() - constants;
        let regression = Regression {
            formula: group[0].formula,
            range: end - selection.gamma().len()..end,
            offset: selection.copula().map_or(0.0, |copula| copula.offset),
        };
        let family = selection.copula().map_or_else(|| Independence.into(), |copula| copula.family.clone());
        let strength = selection.strength(design);
        self.record.warnings.extend(warnings::selection(&name, selection));
        if selection.is_partly_perfect(design) && group[0].pair.span().len() < self.plan.names.len() {
            self.record.warnings.push(warnings::partly_perfect(&name));
            self.unestimated.extend(group.iter().map(|edge| edge.pair.span()));
        }
        let first = self.estimates.edges.len();
        for (edge, &value) in group.iter().zip(values) {
            let record = EdgeRecord {
                boundary: selection.chosen().boundary,
                log_likelihood: Some(value),
                candidates: selection.trials.iter().map(|trial| trial.summary()).collect(),
                ..EdgeRecord::default()
            };
            let placed = VineEdge { pair: edge.pair, family: family.clone(), strength };
            self.push_edge(edge, selection.chosen().fitted(), placed, regression.clone(), record);
        }
        (first..self.estimates.edges.len()).collect()
    }

    /// Adds an edge that has no estimate, with the `candidates` that were tried.
    pub(super) fn adopt_unestimated(&mut self, edge: &EdgePlan, candidates: Vec<Candidate>) {
        let placed = VineEdge { pair: edge.pair, family: Independence.into(), strength: 0.0 };
        let record = EdgeRecord { boundary: true, candidates, ..EdgeRecord::default() };
        self.push_edge(edge, &edge.candidates[0], placed, Regression::of(edge.formula), record);
        self.unestimated.push(edge.pair.span());
        self.monitor.advance(1);
    }

    /// Records a group whose every candidate failed. Any other `error` is passed on, as is that of one event given
    /// twice.
    pub(super) fn adopt_failed(&mut self, group: &[EdgePlan], error: Error) -> Result<()> {
        let is_doubled = group.iter().any(|edge| self.equations.cohort.are_identical(edge.pair.events));
        let (Error::Failed { stage, reason }, false) = (&error, is_doubled) else { return Err(error) };
        self.record.warnings.push(warnings::no_maximum(stage, reason, group[0].pair.tree() == 1));
        for edge in group {
            self.adopt_unestimated(edge, edge.candidates.iter().map(Candidate::failed).collect());
        }
        Ok(())
    }

    /// `named` is the family that the chosen model lists, which at a boundary is not the one in the vine.
    fn push_edge(
        &mut self,
        edge: &EdgePlan,
        named: &Family,
        placed: VineEdge,
        regression: Regression,
        record: EdgeRecord,
    ) {
        let (names, pair) = (&self.plan.names, edge.pair);
        let listed = Edge::new(&names[pair.events[0]], &names[pair.events[1]])
            .given(pair.given.iter().map(|event| &names[event]))
            .family(named.clone())
            .formula(&self.plan.formulas[edge.formula].text);
        self.model.edges.push(Edge { pool: edge.pool.clone(), tau: edge.tau, ..listed });
        self.estimates.vine.edges.push(placed);
        self.estimates.edges.push(regression);
        self.record.edges.push(record);
        self.equations.rules.push(Vec::new());
    }
}
