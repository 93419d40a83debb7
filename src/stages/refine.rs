//! Fits a later edge, refining its integrals until they no longer move the estimate.

use super::finer::{Corrections, Finer};
use super::integrals::{Earlier, Integrals};
use super::later_objective::{LaterStage, Quadrature};
use super::selection::{Candidates, EdgeCopula, Selection};
use crate::dual::dot;
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::progress::Task;
use crate::solver::{Point, maximise};
use crate::vine::{PRODUCT_DIMENSIONS, Pair, Rule, Top};

/// The integration error, in standard errors, past which a fit carries a warning.
pub(super) const ACCEPTABLE_ERROR: f64 = 0.02;

/// The most subjects that the pilot fit uses.
const PILOT_SUBJECTS: usize = 3000;
const MOST_REFINEMENTS: usize = 3;

/// The result for one later edge or pool.
pub(super) struct LaterFit {
    pub selection: Selection,
    /// For each edge, its log-likelihood and each subject's rule.
    pub members: Vec<(f64, Vec<Rule>)>,
    /// The estimated integration error of γ, in standard errors.
    pub error: f64,
    pub log_likelihood_error: f64,
}

/// How accurately an edge is integrated.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// Whether every subject can have a product rule. Otherwise no one's integral need be much better than
    /// the low-discrepancy ones.
    tight: bool,
    /// What each subject's tolerance is divided by.
    tightening: f64,
    /// The errors to aim for: of γ in standard errors, and of the log-likelihood.
    targets: [f64; 2],
}

impl Accuracy {
    /// `tightening` is the user's.
    pub(super) fn new(pair: Pair, subjects: usize, tightening: f64) -> Self {
        let tight = pair.given.len() <= PRODUCT_DIMENSIONS;
        let target = if tight { 3e-4 } else { 0.25 * ACCEPTABLE_ERROR };
        // In a small cohort the log-likelihood's three printed decimals are made right as well.
        let value_target = if tight && subjects <= 5000 { 3e-4 } else { f64::INFINITY };
        let slack = if tight { (subjects as f64 / 5000.0).clamp(1.0, 6.0) } else { 1.0 };
        Self {
            tight,
            tightening: tightening / slack,
            targets: [target / tightening, value_target / tightening],
        }
    }

    /// One subject's tolerance, on the log-likelihood and on the score in units of its typical size.
    fn tolerance(self, dimension: usize) -> f64 {
        let loose = 3e-3;
        [0.0, 3e-5, 3e-4, 1e-3].get(dimension).filter(|_| self.tight).unwrap_or(&loose) / self.tightening
    }

    fn tighten(&mut self, excess: f64) {
        self.tightening *=
            if self.tight { (5.0 * excess).min(100.0) } else { (1.5 * excess).clamp(2.0, 8.0) };
    }
}

/// The copula that each subject's rule is chosen for.
#[derive(Clone, Copy)]
pub(super) struct Guide<'a> {
    pub copula: EdgeCopula<'a>,
    pub gamma: &'a [f64],
    /// The variance of η at the mean covariates, in the whole cohort. It is zero if it is not known.
    pub variance: f64,
}

impl<'a> Guide<'a> {
    /// From a fit to one subject in `spacing`.
    fn of(selection: Option<&'a Selection>, spacing: usize) -> Self {
        let gamma = selection.map_or(&[][..], Selection::gamma);
        let intercept: Vec<f64> = (0..gamma.len()).map(|k| f64::from(k == 0)).collect();
        let factor = selection.and_then(|selection| selection.solution.factor.as_ref());
        Self {
            copula: selection.and_then(Selection::copula).unwrap_or_else(EdgeCopula::independence),
            gamma,
            variance: factor.map_or(0.0, |factor| factor.squared_norm(&intercept)) / spacing as f64,
        }
    }

    pub(super) fn top(self, edge: &Integrals, subject: usize) -> Top<'a> {
        Top::new(self.copula.family, self.copula.offset + dot(self.gamma, edge.design.row(subject)))
    }

    /// A rule for each subject.
    pub(super) fn choose_rules(
        self,
        edge: &Integrals,
        accuracy: Accuracy,
        task: &Task<'_>,
    ) -> Result<Vec<Rule>> {
        let score_scale = (self.variance * edge.subjects() as f64).recip().sqrt().clamp(1e-3, 1.0);
        let rules = Integrals::in_chunks(edge.subjects(), task, |chunk, work| {
            let rule = |subject: usize| match edge.integrand(subject).dimension() {
                0 => Rule::coarse(0, 0),
                dimension => {
                    let (top, tolerances) =
                        (self.top(edge, subject), (accuracy.tolerance(dimension), score_scale));
                    edge.load(subject, work).choose_rule(
                        edge.vine(),
                        top,
                        tolerances,
                        edge.scramble(subject),
                        work,
                    )
                }
            };
            chunk.map(rule).collect::<Vec<_>>()
        })?;
        Ok(rules.concat())
    }
}

/// A later edge or pool that is being fitted.
struct Refinement<'a> {
    plan: &'a EdgePlan,
    edges: &'a [Integrals<'a>],
    task: &'a Task<'a>,
}

pub(super) fn fit_later(
    earlier: Earlier<'_>,
    group: &[EdgePlan],
    tightening: f64,
    task: &Task<'_>,
) -> Result<LaterFit> {
    let edges: Vec<Integrals> =
        group.iter().map(|edge| Integrals::new(earlier, edge.pair, edge.formula)).collect();
    let (refinement, subjects) = (Refinement { plan: &group[0], edges: &edges, task }, earlier.cohort.len());
    let mut spacing = subjects.div_ceil(PILOT_SUBJECTS);
    let mut previous = refinement.pilot(spacing)?;
    let mut accuracy = Accuracy::new(group[0].pair, subjects, tightening);
    let (mut refinements, mut previous_excess) = (0, f64::INFINITY);
    loop {
        let members = refinement.quadratures(Guide::of(previous.as_ref(), spacing), accuracy)?;
        let selection = refinement.select(&members, previous.as_ref())?;
        let mut finer = Finer::new(&members, &selection, accuracy.targets[1].is_finite(), task)?;
        let (error, mut excess) = (finer.error_of_gamma(), finer.error_of_gamma() / accuracy.targets[0]);
        // What a round leaves as it was comes from subjects whose rules are the finest there are.
        let stuck = accuracy.tight && error <= ACCEPTABLE_ERROR && excess > 0.5 * previous_excess;
        let is_last = stuck || refinements == MOST_REFINEMENTS;
        if excess <= 1.0 || is_last {
            let corrections = finer.correct_values(accuracy.targets[1], task)?;
            // A close contest is held again under finer rules, if the corrections reverse it.
            if is_last || selection.stands_after(&corrections.of_trials) {
                return refinement.finish(members, selection, error, &corrections);
            }
            excess = f64::INFINITY;
        }
        accuracy.tighten(excess);
        (previous, spacing) = (Some(selection), 1);
        (refinements, previous_excess) = (refinements + 1, excess);
    }
}

impl<'a> Refinement<'a> {
    /// A fit to one subject in `spacing` under coarse rules, for starting values. `None` if it fails.
    fn pilot(&self, spacing: usize) -> Result<Option<Selection>> {
        let coarse = |edge: &'a Integrals| {
            let rule = |subject| Rule::coarse(edge.integrand(subject).dimension(), edge.scramble(subject));
            let rules = (0..edge.subjects()).step_by(spacing).map(rule).collect();
            Quadrature::new(edge, rules, (spacing, self.edges.len()), self.task)
        };
        let mut pilot = match self.select(&self.edges.iter().map(coarse).collect::<Result<Vec<_>>>()?, None) {
            Err(Error::Failed { .. }) => return Ok(None),
            other => other?,
        };
        // A term that is infinite in a sample may be finite in the whole.
        for trial in pilot.trials.iter_mut().filter(|trial| spacing > 1 && !trial.regular) {
            trial.coefficients = None;
        }
        Ok(Some(pilot))
    }

    fn quadratures(&self, guide: Guide<'_>, accuracy: Accuracy) -> Result<Vec<Quadrature<'a>>> {
        let of_edge = |edge| {
            Quadrature::new(
                edge,
                guide.choose_rules(edge, accuracy, self.task)?,
                (1, self.edges.len()),
                self.task,
            )
        };
        self.edges.iter().map(of_edge).collect()
    }

    fn select(&self, members: &[Quadrature], earlier: Option<&Selection>) -> Result<Selection> {
        let candidates = Candidates {
            families: &self.plan.candidates,
            fixed_tau: self.plan.tau,
            margins: &Point { log_jumps: Vec::new(), border: Vec::new() },
            width: self.edges[0].design.width(),
            earlier,
            maximise: &|copula, start| {
                maximise(&LaterStage { members, copula, task: self.task }, start, self.task)
            },
        };
        candidates.select(&self.task.name)
    }

    fn finish(
        &self,
        members: Vec<Quadrature>,
        mut selection: Selection,
        error: f64,
        corrections: &Corrections,
    ) -> Result<LaterFit> {
        let stage = LaterStage { members: &members, copula: selection.copula(), task: self.task };
        let value = |member: usize| match members.len() {
            1 => Ok(selection.solution.value),
            _ => stage.evaluate_member(member, &selection.solution.point.border).map(|sums| sums.value),
        };
        let corrected = |member: usize| value(member).map(|value| value + corrections.of_members[member]);
        let values = (0..members.len()).map(corrected).collect::<Result<Vec<f64>>>()?;
        for (trial, correction) in selection.trials.iter_mut().zip(&corrections.of_trials) {
            trial.result = trial.result.map(|value| value + correction);
        }
        let members = values.into_iter().zip(members.into_iter().map(|member| member.rules)).collect();
        Ok(LaterFit { selection, members, error, log_likelihood_error: corrections.error })
    }
}
