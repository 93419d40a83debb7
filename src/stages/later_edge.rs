//! Fits one later edge or pool, refining its integrals until they no longer move the estimate.

use super::integration::{ACCEPTABLE_ERROR, Accuracy, Contender, Contest, Corrections, Finer, Guide};
use super::likelihood::{Integrals, Quadrature};
use super::objective::StageObjective;
use super::record::RuleChoice;
use super::selection::{Candidates, Selection};
use super::state::{CohortRow, Earlier, EdgeCopula, log_survival};
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::progress::Task;
use crate::solver::{Point, maximise};
use crate::vine::{Rule, Set};

/// The most subjects that the pilot fit uses.
const PILOT_SUBJECTS: usize = 3000;
const MOST_REFINEMENTS: usize = 3;

/// The result for one later edge or pool.
pub(super) struct LaterFit {
    pub selection: Selection,
    pub members: Vec<Member>,
    /// The estimated integration error of γ, in standard errors.
    pub error: f64,
    pub log_likelihood_error: f64,
}

/// One edge of it.
pub(super) struct Member {
    pub log_likelihood: f64,
    /// By subject.
    pub rules: Vec<Rule>,
    pub choice: Option<RuleChoice>,
}

/// A later edge or pool that is being fitted.
#[derive(Clone, Copy)]
pub(super) struct LaterEdge<'a> {
    pub earlier: Earlier<'a>,
    pub group: &'a [EdgePlan],
    pub task: &'a Task<'a>,
}

impl<'a> LaterEdge<'a> {
    /// `tightening` is the user's.
    pub(super) fn fit(self, tightening: f64) -> Result<LaterFit> {
        let edges = self.integrals();
        let subjects = self.earlier.cohort.len();
        let mut spacing = subjects.div_ceil(PILOT_SUBJECTS);
        let mut previous = self.pilot(spacing)?;
        let mut accuracy = Accuracy::new(self.group[0].pair, subjects, tightening);
        let mut refinements = 0;
        let mut previous_excess = f64::INFINITY;
        loop {
            let guide = guide(previous.as_ref(), spacing);
            let members = self.quadratures(&edges, |edge| guide.choose_rules(edge, accuracy, self.task))?;
            let selection = self.select(&members, previous.as_ref())?;
            let mut finer =
                Finer::new(&members, contest(&selection), accuracy.of_value.is_finite(), self.task)?;
            let error = finer.error_of_gamma();
            let mut excess = error / accuracy.of_gamma;
            // What a round leaves as it was comes from subjects whose rules are the finest there are.
            let is_stuck = accuracy.is_tight && error <= ACCEPTABLE_ERROR && excess > 0.5 * previous_excess;
            let is_last = is_stuck || refinements == MOST_REFINEMENTS;
            if excess <= 1.0 || is_last {
                let corrections = finer.correct_values(accuracy.of_value, self.task)?;
                // A close contest is held again under finer rules, if the corrections reverse it.
                if is_last || selection.stands_after(&corrections.of_trials) {
                    let choice = rule_choice(guide, accuracy, &selection);
                    return self.finish(members, selection, choice, error, &corrections);
                }
                excess = f64::INFINITY;
            }
            accuracy.tighten(excess);
            previous = Some(selection);
            previous_excess = excess;
            spacing = 1;
            refinements += 1;
        }
    }

    fn integrals(self) -> Vec<Integrals<'a>> {
        self.group.iter().map(|edge| Integrals::new(self.earlier, edge.pair, edge.formula)).collect()
    }

    fn quadratures<'e>(
        self,
        edges: &'e [Integrals<'e>],
        rules: impl Fn(&Integrals<'_>) -> Result<Vec<Rule>>,
    ) -> Result<Vec<Quadrature<'e>>> {
        edges
            .iter()
            .map(|edge| Quadrature::new(edge, rules(edge)?).with_nodes(edges.len(), self.task))
            .collect()
    }

    /// A fit to one subject in `spacing` under coarse rules, for starting values. `None` if it fails.
    fn pilot(self, spacing: usize) -> Result<Option<Selection>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let rows: Vec<CohortRow> = (0..cohort.len()).step_by(spacing).map(CohortRow::Exit).collect();
        let events = 0..estimates.margins.len();
        let cohort = cohort.select(&rows, Set::of(events.clone()), &Vec::from_iter(0..cohort.designs.len()));
        let is_used = |event: usize| self.group.iter().any(|edge| edge.pair.span().contains(event));
        let survival: Vec<_> =
            events
                .map(|event| {
                    if is_used(event) { log_survival(&cohort, estimates, event) } else { Default::default() }
                })
                .collect();
        let sampled = LaterEdge {
            earlier: Earlier { cohort: &cohort, estimates, survival: &survival },
            group: self.group,
            task: self.task,
        };

        let edges = sampled.integrals();
        let coarse = |edge: &Integrals<'_>| {
            let rule = |subject| Rule::coarse(edge.integrand(subject).dimension(), edge.scramble(subject));
            Ok((0..edge.subjects()).map(rule).collect())
        };
        let mut pilot = match sampled.select(&sampled.quadratures(&edges, coarse)?, None) {
            Err(Error::Failed { .. }) => return Ok(None),
            other => other?,
        };
        // A term that is infinite in a sample may be finite in the whole.
        for trial in pilot.trials.iter_mut().filter(|trial| spacing > 1 && !trial.regular) {
            trial.coefficients = None;
        }
        Ok(Some(pilot))
    }

    /// Gives `work` the objective under a copula, or under independence for `None`.
    fn with_objective<T>(
        self,
        members: &[Quadrature<'_>],
        copula: Option<EdgeCopula<'_>>,
        work: impl FnOnce(&StageObjective<'_>) -> T,
    ) -> T {
        let (trial, unknowns) = self.earlier.estimates.with_stage(
            &[],
            self.group,
            copula.unwrap_or_else(EdgeCopula::independence),
        );
        work(&StageObjective::of_later_edges(&trial, &unknowns, members, self.task))
    }

    fn select(self, members: &[Quadrature<'_>], earlier: Option<&Selection>) -> Result<Selection> {
        let candidates = Candidates {
            families: &self.group[0].candidates,
            fixed_tau: self.group[0].tau,
            margins: &Point::default(),
            width: members[0].integrals.design.width(),
            earlier,
            maximise: &|copula, start| {
                let is_at_limit =
                    |border: &[f64], etas| copula.is_some_and(|copula| copula.is_at_limit(border, etas));
                self.with_objective(members, copula, |objective| {
                    maximise(objective, start, &is_at_limit, self.task)
                })
            },
        };
        candidates.select(&self.task.name)
    }

    fn finish(
        self,
        members: Vec<Quadrature<'_>>,
        mut selection: Selection,
        choice: Option<RuleChoice>,
        error: f64,
        corrections: &Corrections,
    ) -> Result<LaterFit> {
        let values = if members.len() == 1 {
            vec![selection.solution.value]
        } else {
            self.with_objective(&members, selection.copula(), |objective| {
                objective.values(&selection.solution.point)
            })?
        };
        for (trial, correction) in selection.trials.iter_mut().zip(&corrections.of_trials) {
            trial.result = trial.result.map(|value| value + correction);
        }
        let member = |((quadrature, value), &correction): ((Quadrature<'_>, f64), &f64)| Member {
            log_likelihood: value + correction,
            rules: quadrature.rules,
            choice: choice.clone().map(|choice| RuleChoice { correction, ..choice }),
        };
        let members = members.into_iter().zip(values).zip(&corrections.of_members).map(member).collect();
        Ok(LaterFit { selection, members, error, log_likelihood_error: corrections.error })
    }
}

/// From a fit to one subject in `spacing`. Without one, the rules are chosen for independence.
fn guide(selection: Option<&Selection>, spacing: usize) -> Guide<'_> {
    let gamma = selection.map_or(&[][..], Selection::gamma);
    let intercept: Vec<f64> = (0..gamma.len()).map(|k| f64::from(k == 0)).collect();
    let factor = selection.and_then(|selection| selection.solution.factor.as_ref());
    Guide {
        copula: selection.and_then(Selection::copula).unwrap_or_else(EdgeCopula::independence),
        gamma,
        variance: factor.map_or(0.0, |factor| factor.squared_norm(&intercept)) / spacing as f64,
    }
}

fn contest(selection: &Selection) -> Contest<'_> {
    let candidates = selection.trials.iter().map(|trial| {
        let copula = trial.copula().unwrap_or_else(EdgeCopula::independence);
        Contender { guide: Guide { copula, gamma: trial.gamma(), variance: 0.0 }, aic: trial.aic() }
    });
    Contest {
        candidates: candidates.collect(),
        chosen: selection.chosen,
        factor: selection.solution.factor.as_ref(),
    }
}

/// What it takes to choose the same rules again. `None` if they were chosen for a family that then lost.
fn rule_choice(guide: Guide<'_>, accuracy: Accuracy, selection: &Selection) -> Option<RuleChoice> {
    let chosen = selection.copula().unwrap_or_else(EdgeCopula::independence);
    (guide.copula.family.identity() == chosen.family.identity() && guide.variance.is_finite()).then(|| {
        RuleChoice {
            coefficients: [guide.gamma, guide.copula.family.constants()].concat(),
            variance: guide.variance,
            tightening: accuracy.tightening,
            correction: 0.0,
        }
    })
}
