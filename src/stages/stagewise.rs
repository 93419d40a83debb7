//! A fit in the making: what each stage adds to the estimates, the record and the equations.

use std::sync::Arc;

use super::objective::{Equations, Stage};
use super::options::FitOptions;
use super::prepare::Prepared;
use super::record::{Candidate, EdgeRecord, Record, Smoothing};
use super::selection::Selection;
use super::state::{Earlier, EdgeCopula, Estimates, LogSurvival, Margin, Regression, Unknowns, log_survival};
use super::warnings;
use crate::copula::Family;
use crate::error::{Error, Result};
use crate::margin::{Baseline, SmoothBaseline};
use crate::model::{Edge, EdgePlan, Model, Plan, Smoothness, Structure};
use crate::progress::Monitor;
use crate::solver::{Factorisation, Point};
use crate::vine::{Pair, Set, Vine};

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
    /// For each event, the smooth baselines to choose among.
    pub(super) smooth_choices: Vec<Vec<Arc<SmoothBaseline>>>,
}

impl<'a> Stagewise<'a> {
    pub(crate) fn new(
        plan: &'a Plan<'a>,
        prepared: Prepared,
        options: &FitOptions,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let other_statuses = prepared.other_statuses();
        let Prepared { sample, covariates, cohort, baselines, smooth, warnings } = prepared;
        let margin = |(event, baseline): (usize, Baseline)| Margin {
            event: plan.model.events[event].clone(),
            regression: Regression::of(plan.margin_formulas[event]),
            baseline: if smooth[event].is_empty() { baseline } else { baseline.without_jumps() },
            smooth: smooth[event].first().cloned(),
        };
        let smoothing = |event: usize| match (
            plan.model.events[event].smooth.or(plan.model.smooth),
            plan.smoothness[event],
        ) {
            (None, Some(_)) => Smoothing::ForAfter,
            (Some(Smoothness::Auto), _) => Smoothing::ByAic,
            _ => Smoothing::AsAsked,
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
            smoothing: (0..margins.len())
                .filter(|_| plan.are_smooth().contains(&true))
                .map(smoothing)
                .collect(),
            warnings,
            ..Record::default()
        };
        let vine = Vine::new(&plan.names, plan.model.ties);
        Ok(Self {
            plan,
            monitor,
            tightening: options.tightening()?,
            model: Model {
                edges: Vec::new(),
                structure: Structure::default(),
                tau: None,
                smooth: None,
                ..plan.model.clone()
            },
            estimates: Estimates {
                covariates: covariates.into(),
                margins,
                vine,
                edges: Vec::new(),
                coefficients: Vec::new(),
            },
            record,
            equations: Equations { cohort: Arc::new(cohort), stages: Vec::new(), rules: Vec::new() },
            survival: vec![LogSurvival::default(); plan.names.len()],
            unestimated: Vec::new(),
            smooth_choices: smooth,
        })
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

    /// The edges that rest on something without an estimate, and the groups of the others.
    pub(super) fn split_off_unfounded(
        &self,
        groups: &[Vec<EdgePlan>],
    ) -> (Vec<EdgePlan>, Vec<Vec<EdgePlan>>) {
        let mut unfounded = Vec::new();
        let mut kept = groups.to_vec();
        for group in &mut kept {
            unfounded.extend(group.extract_if(.., |edge| self.is_unfounded(edge.pair)));
        }
        kept.retain(|group| !group.is_empty());
        (unfounded, kept)
    }

    /// Gives a margin its kind of baseline, before its point is adopted.
    pub(super) fn adopt_baseline(&mut self, event: usize, smooth: &Option<Arc<SmoothBaseline>>) {
        self.model.events[event].smooth = smooth.as_ref().map(|smooth| Smoothness::Df(smooth.df()));
        self.estimates.margins[event].smooth = smooth.clone();
    }

    /// Adds some margins and edges to the estimates, with the values in `point`.
    pub(super) fn adopt_point(
        &mut self,
        margins: &[usize],
        edges: &[EdgePlan],
        copula: EdgeCopula<'_>,
        point: &Point,
    ) -> Unknowns {
        let unknowns = self.estimates.add_stage(margins, &places(edges), copula);
        self.estimates.set_point(&unknowns, point);
        for &event in margins {
            self.survival[event] = log_survival(&self.equations.cohort, &self.estimates, event);
        }
        self.equations.rules.resize(self.estimates.edges.len(), Vec::new());
        unknowns
    }

    /// Adds the equations of a stage whose point has been adopted. There are none without its information, the `factor`.
    pub(super) fn adopt_equations(
        &mut self,
        unknowns: Unknowns,
        factor: Option<Factorisation>,
        name: &str,
    ) -> Result<()> {
        if let Some(factor) = factor.filter(|_| !unknowns.is_empty()) {
            let stage = Stage::new(
                self.earlier(),
                unknowns,
                factor,
                &self.equations.rules,
                &self.monitor.task(name),
            )?;
            self.equations.stages.push(Arc::new(stage));
        }
        Ok(())
    }

    /// Adopts the chosen candidate of a group, with the `margins` that were fitted with it and each edge's log-likelihood.
    pub(super) fn adopt_selection(
        &mut self,
        margins: &[usize],
        group: &[EdgePlan],
        selection: &Selection,
        values: &[f64],
    ) -> Unknowns {
        let copula = selection.copula().unwrap_or_else(EdgeCopula::independence);
        let unknowns = self.adopt_point(margins, group, copula, &selection.solution.point);
        let name = self.name(group);
        let design = &self.equations.cohort.designs[group[0].formula];
        let strength = selection.strength(design);
        self.record.warnings.extend(warnings::selection(&name, selection));
        if selection.is_partly_perfect(design) && group[0].pair.span().len() < self.plan.names.len() {
            self.record.warnings.push(warnings::partly_perfect(&name));
            self.unestimated.extend(group.iter().map(|edge| edge.pair.span()));
        }
        for ((planned, &edge), &value) in group.iter().zip(&unknowns.edges).zip(values) {
            self.estimates.vine.edges[edge].strength = strength;
            let record = EdgeRecord {
                boundary: selection.chosen().boundary,
                log_likelihood: Some(value),
                candidates: selection.trials.iter().map(|trial| trial.summary()).collect(),
                ..EdgeRecord::default()
            };
            self.list_edge(planned, selection.chosen().fitted(), record);
        }
        unknowns
    }

    /// Adds an edge that has no estimate, with the `candidates` that were tried.
    pub(super) fn adopt_unestimated(&mut self, edge: &EdgePlan, candidates: Vec<Candidate>) {
        self.adopt_point(&[], std::slice::from_ref(edge), EdgeCopula::independence(), &Point::default());
        self.list_edge(
            edge,
            &edge.candidates[0],
            EdgeRecord { boundary: true, candidates, ..EdgeRecord::default() },
        );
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
    fn list_edge(&mut self, edge: &EdgePlan, named: &Family, record: EdgeRecord) {
        let names = &self.plan.names;
        let listed = Edge::new(&names[edge.pair.events[0]], &names[edge.pair.events[1]])
            .given(edge.pair.given.iter().map(|event| &names[event]))
            .family(named.clone())
            .formula(&self.plan.formulas[edge.formula].text);
        self.model.edges.push(Edge { pool: edge.pool.clone(), tau: edge.tau, ..listed });
        self.record.edges.push(record);
    }
}

/// Each edge's place in the vine, and its formula.
fn places(edges: &[EdgePlan]) -> Vec<(Pair, usize)> {
    edges.iter().map(|edge| (edge.pair, edge.formula)).collect()
}

impl Estimates {
    /// A copy with one more stage, in which to try a `copula`.
    pub(super) fn with_stage(
        &self,
        margins: &[usize],
        edges: &[EdgePlan],
        copula: EdgeCopula<'_>,
    ) -> (Self, Unknowns) {
        let mut trial = self.clone();
        let unknowns = trial.add_stage(margins, &places(edges), copula);
        (trial, unknowns)
    }
}
