//! Fits a later edge, refining its integrals until they no longer move the estimate.

use num_dual::Dual2_64;

use super::bordered::Factor;
use super::later::{Earlier, Integrals, LaterStage, Quadrature};
use super::newton::{Point, maximise};
use super::options::Task;
use super::selection::{Contest, Field};
use crate::copula::{Family, Independence};
use crate::dual::{add_scaled, dot};
use crate::error::{Error, Result};
use crate::model::EdgePlan;
use crate::vine::{PRODUCT_DIMENSIONS, Rule, Top, log_integral};

/// The integration error, in standard errors, past which a fit carries a warning.
pub(crate) const ACCEPTABLE_ERROR: f64 = 0.02;

/// The most subjects that the pilot fit uses, and the most integrals that the error estimate does.
const SUBSAMPLE: usize = 3000;

/// The result for one later edge or pool.
pub(crate) struct LaterFit {
    pub contest: Contest,
    /// For each edge, its log-likelihood and each subject's rule.
    pub members: Vec<(f64, Vec<Rule>)>,
    /// The estimated integration error of γ, in standard errors.
    pub error: f64,
    pub log_likelihood_error: f64,
}

/// How accurately an edge is integrated.
#[derive(Clone, Copy)]
struct Accuracy {
    /// Whether every subject can have a product rule. Otherwise no one's integral need be much better than
    /// the low-discrepancy ones.
    tight: bool,
    tightening: f64,
}

impl Accuracy {
    /// One subject's tolerance, on the log-likelihood and on the score in units of its typical size.
    fn tolerance(self, dimension: usize) -> f64 {
        let loose = 3e-3;
        [0.0, 3e-5, 3e-4, 1e-3].get(dimension).filter(|_| self.tight).unwrap_or(&loose) / self.tightening
    }

    fn target(self) -> f64 {
        if self.tight { 3e-4 } else { 0.25 * ACCEPTABLE_ERROR }
    }
}

pub(crate) fn fit_later(
    earlier: Earlier<'_>,
    group: &[EdgePlan],
    tightening: f64,
    task: &Task<'_>,
) -> Result<LaterFit> {
    let edges: Vec<Integrals> =
        group.iter().map(|edge| Integrals::new(earlier, edge.pair, edge.formula)).collect();
    let (subjects, margins) = (earlier.cohort.len(), Point { log_jumps: Vec::new(), border: Vec::new() });
    let compete = |members: &[Quadrature], earlier: Option<&Contest>| {
        let field = Field {
            candidates: &group[0].candidates,
            margins: &margins,
            width: edges[0].design.width(),
            tau: None,
            earlier,
        };
        field
            .compete(&task.name, |family, start| maximise(&LaterStage { members, family, task }, start, task))
    };
    let quadratures = |spacing: usize, rules: &dyn Fn(&Integrals) -> Result<Vec<Rule>>| {
        let quadrature = |edge| Quadrature::new(edge, rules(edge)?, (spacing, edges.len()), task);
        edges.iter().map(quadrature).collect::<Result<Vec<_>>>()
    };

    // The pilot gives starting values, and the copula that each subject's rule is chosen for.
    let spacing = subjects.div_ceil(SUBSAMPLE);
    let coarse = |edge: &Integrals| {
        let rule = |subject| Rule::coarse(edge.integrand(subject).dimension(), edge.scramble(subject));
        Ok((0..subjects).step_by(spacing).map(rule).collect())
    };
    let mut pilot = match compete(&quadratures(spacing, &coarse)?, None) {
        Err(Error::Failed { .. }) => None,
        other => Some(other?),
    };
    // A term that is infinite in a sample may be finite in the whole.
    for entry in
        pilot.iter_mut().flat_map(|pilot| &mut pilot.entries).filter(|entry| spacing > 1 && !entry.regular)
    {
        entry.gamma = None;
    }
    let mut information_scale = spacing as f64;
    let mut accuracy = Accuracy { tight: group[0].pair.given.len() <= PRODUCT_DIMENSIONS, tightening };
    let target = accuracy.target() / tightening;
    // In a small cohort the log-likelihood's three printed decimals are made right as well.
    let small = accuracy.tight && subjects <= 5000;
    let value_target = if small { 3e-4 / tightening } else { f64::INFINITY };
    if accuracy.tight {
        accuracy.tightening /= (subjects as f64 / 5000.0).clamp(1.0, 6.0);
    }
    let (mut rounds_left, mut previous_excess) = (3, f64::INFINITY);
    loop {
        let members =
            quadratures(1, &|edge| choose_rules(edge, pilot.as_ref(), information_scale, accuracy, task))?;
        let contest = compete(&members, pilot.as_ref())?;
        let [error, log_likelihood_error] = integration_error(&members, &contest, task)?;
        let excess = (error / target).max(log_likelihood_error / value_target);
        // What a round leaves as it was comes from subjects whose rules are the finest there are.
        let stuck = accuracy.tight && error <= ACCEPTABLE_ERROR && excess > 0.5 * previous_excess;
        if excess <= 1.0 || stuck || rounds_left == 0 {
            let stage = LaterStage { members: &members, family: contest.family(), task };
            let value = |member: usize| match members.len() {
                1 => Ok(contest.solution.value),
                _ => stage.evaluate_member(member, &contest.solution.point.border).map(|sums| sums.value),
            };
            let values = (0..members.len()).map(value).collect::<Result<Vec<f64>>>()?;
            let members = values.into_iter().zip(members.into_iter().map(|member| member.rules)).collect();
            return Ok(LaterFit { contest, members, error, log_likelihood_error });
        }
        accuracy.tightening *=
            if accuracy.tight { (5.0 * excess).min(100.0) } else { (1.5 * excess).clamp(2.0, 8.0) };
        (pilot, information_scale) = (Some(contest), 1.0);
        (rounds_left, previous_excess) = (rounds_left - 1, excess);
    }
}

/// A rule for each subject that suits the `pilot` fit, whose information is `1 / scale` of the cohort's.
fn choose_rules(
    edge: &Integrals,
    pilot: Option<&Contest>,
    scale: f64,
    accuracy: Accuracy,
    task: &Task<'_>,
) -> Result<Vec<Rule>> {
    let independence = Family::from(Independence);
    let family = pilot.and_then(Contest::family).unwrap_or(&independence);
    let gamma = pilot.map_or(&[][..], |contest| &contest.solution.point.border);
    let mut intercept = vec![0.0; gamma.len()];
    intercept.iter_mut().take(1).for_each(|first| *first = 1.0);
    let variance = pilot
        .and_then(|contest| contest.solution.factor.as_ref())
        .map_or(0.0, |f| f.squared_norm(&intercept));
    let score_scale = (scale / (variance * edge.subjects() as f64)).sqrt().clamp(1e-3, 1.0);
    let rules = Integrals::in_chunks(edge.subjects(), task, |chunk, work| {
        let rule = |subject: usize| match edge.integrand(subject).dimension() {
            0 => Rule::coarse(0, 0),
            dimension => {
                let top = Top { family, eta: dot(gamma, edge.design.row(subject)) };
                let tolerances = (accuracy.tolerance(dimension), score_scale);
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

/// How far finer rules would move γ, in standard errors, and the log-likelihood.
fn integration_error(members: &[Quadrature], contest: &Contest, task: &Task<'_>) -> Result<[f64; 2]> {
    let independence = Family::from(Independence);
    let (family, gamma) = (contest.family().unwrap_or(&independence), &contest.solution.point.border);
    let norm =
        |d: &[f64]| contest.solution.factor.as_ref().map_or(0.0, |factor: &Factor| factor.squared_norm(d));
    let integrals = members.iter().flat_map(|member| {
        let integrated = |&subject: &usize| member.integrals.integrand(subject).dimension() > 0;
        (0..member.rules.len()).filter(integrated).map(move |subject| (member, subject))
    });
    let spacing = integrals.clone().count().div_ceil(SUBSAMPLE).max(1);
    let sample: Vec<_> = integrals.step_by(spacing).collect();
    let changes = Integrals::in_chunks(sample.len(), task, |chunk, work| {
        let change = |&(member, subject): &(&Quadrature, usize)| {
            let (edge, rule) = (member.integrals, member.rules[subject]);
            let w = &edge.design.row(subject)[..gamma.len()];
            let alpha = family.link().apply(Dual2_64::from_re(dot(gamma, w)).derivative());
            let integrand = edge.load(subject, work);
            let [used, finer] = [rule, rule.finer()].map(|rule| {
                log_integral(integrand.nodes(edge.vine(), rule, work), family, integrand.part, alpha)
            });
            (finer.re - used.re, w.iter().map(|x| x * (finer.v1 - used.v1)).collect::<Vec<f64>>())
        };
        sample[chunk].iter().map(change).collect::<Vec<_>>()
    })?;
    let (mut value, mut score, mut squares) = (0.0, vec![0.0; gamma.len()], [0.0; 2]);
    for (change, slope) in changes.iter().flatten() {
        value += change;
        add_scaled(&mut score, 1.0, slope);
        squares = [squares[0] + norm(slope), squares[1] + change * change];
    }
    // The part that the subjects' errors have in common grows with their number, and the rest with its root.
    // The rest counts in full even if it happens to cancel.
    let spacing = spacing as f64;
    let total =
        |sum: f64, squares: f64| (spacing * squares + spacing * spacing * (sum - squares).max(0.0)).sqrt();
    Ok([total(norm(&score), squares[0]), total(value * value, squares[1])])
}
