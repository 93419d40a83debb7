//! What finer rules would change in a later edge.
//!
//! γ needs far fewer nodes than the third decimal of a sum of thousands of log-likelihoods does. So γ is found under the
//! coarser rules, and only the values are then refined, in the subjects whose errors are large.

use num_dual::Dual64;

use super::rules::Guide;
use crate::dual::add_scaled;
use crate::error::Result;
use crate::progress::Task;
use crate::solver::Factorisation;
use crate::stages::likelihood::{Integrals, Quadrature};
use crate::vine::{Node, Rule, Workspace, log_integral};

/// The most integrals that are looked at, unless the values are to be corrected.
const SAMPLE: usize = 3000;
/// A candidate this far behind in AIC has lost. After one finer rule, it takes the corrections of the chosen one.
const LOST: f64 = 4.0;
/// No value is refined with a larger rule.
const MOST_NODES: usize = 1 << 20;

/// The candidate families of an edge, as they were fitted.
pub(crate) struct Contest<'a> {
    pub candidates: Vec<Contender<'a>>,
    pub chosen: usize,
    /// The information of the chosen one.
    pub factor: Option<&'a Factorisation>,
}

pub(crate) struct Contender<'a> {
    pub guide: Guide<'a>,
    /// `None` if it has no maximum.
    pub aic: Option<f64>,
}

/// A candidate's weighted value for one integral.
#[derive(Clone, Copy)]
struct Value {
    /// Under the fit's rule.
    used: f64,
    finest: f64,
}

/// One subject's integral on one edge.
#[derive(Clone)]
struct Integral {
    member: usize,
    subject: usize,
    /// The finest rule so far.
    rule: Rule,
    /// By candidate.
    values: Vec<Value>,
    /// The chosen candidate's change in value at the last step.
    last_change: f64,
    /// The same at the step before.
    change_before: f64,
    /// The change in its weighted score, from the fit's rule to the next.
    score: f64,
}

pub(crate) struct Finer<'a> {
    members: &'a [Quadrature<'a>],
    contest: Contest<'a>,
    integrals: Vec<Integral>,
    /// One integral in this many is looked at.
    spacing: usize,
    corrects_values: bool,
}

/// What to add to the log-likelihoods.
pub(crate) struct Corrections {
    pub of_trials: Vec<f64>,
    /// For the chosen candidate, on each edge of a pool.
    pub of_members: Vec<f64>,
    /// The error that is left.
    pub error: f64,
}

impl Integral {
    /// The error under the finest rule, if the changes go on falling as they have.
    fn error(&self) -> f64 {
        let Self { last_change: last, change_before: before, .. } = *self;
        if last == 0.0 { 0.0 } else { last * (last / before).abs().clamp(0.05, 1.0) }
    }
}

impl<'a> Finer<'a> {
    pub(crate) fn new(
        members: &'a [Quadrature<'a>],
        contest: Contest<'a>,
        corrects_values: bool,
        task: &Task<'_>,
    ) -> Result<Self> {
        let all = members.iter().enumerate().flat_map(|(index, member)| {
            let is_integrated = |&subject: &usize| member.integrals.integrand(subject).dimension() > 0;
            (0..member.rules.len()).filter(is_integrated).map(move |subject| (index, subject))
        });
        let spacing = if corrects_values { 1 } else { all.clone().count().div_ceil(SAMPLE).max(1) };
        let sample: Vec<_> = all.step_by(spacing).collect();
        let mut finer = Self { members, contest, integrals: Vec::new(), spacing, corrects_values };
        let chunks = Integrals::in_chunks(sample.len(), task, |chunk, work| {
            sample[chunk]
                .iter()
                .map(|&(member, subject)| finer.first_step(member, subject, work))
                .collect::<Vec<_>>()
        })?;
        finer.integrals = chunks.concat();
        Ok(finer)
    }

    fn chosen(&self) -> &Contender<'a> {
        &self.contest.candidates[self.contest.chosen]
    }

    fn value(candidate: &Contender<'_>, edge: &Integrals, subject: usize, nodes: &[Node]) -> f64 {
        let copula = candidate.guide.of_subject(edge, subject).member(|x| x);
        log_integral(nodes, &copula, edge.integrand(subject).part) * edge.earlier.cohort.weights[subject]
    }

    fn first_step(&self, member: usize, subject: usize, work: &mut Workspace) -> Integral {
        let edge = self.members[member].integrals;
        let rule = self.members[member].rules[subject];
        let integrand = edge.integrand(subject);
        let copula = self.chosen().guide.of_subject(edge, subject).with_slope();
        let expand = |nodes: &[Node]| -> Dual64 {
            log_integral(nodes, &copula, integrand.part) * edge.earlier.cohort.weights[subject]
        };
        let nodes = self.members[member].nodes(subject, work);
        let Some(finer) = rule.shifted(1, integrand.dimension()) else {
            // A low-discrepancy rule is the mean of two smaller ones, and half their difference is near its error.
            let length = rule.size(integrand.dimension()) / 2;
            let [first, second] = [0, 1].map(|half| {
                nodes.chunks(length).skip(half).step_by(2).flatten().copied().collect::<Vec<_>>()
            });
            let change = (expand(&first) - expand(&second)) * 0.5;
            return Integral {
                member,
                subject,
                rule,
                values: Vec::new(),
                last_change: change.re,
                change_before: change.re,
                score: change.eps,
            };
        };
        let candidates = if self.corrects_values { &self.contest.candidates[..] } else { &[] };
        let evaluate = |nodes: &[Node]| {
            let own = expand(nodes);
            let value = |(index, candidate): (usize, &Contender<'_>)| {
                let is_rival = candidate.aic.is_some() && index != self.contest.chosen;
                if is_rival { Self::value(candidate, edge, subject, nodes) } else { own.re }
            };
            (own, candidates.iter().enumerate().map(value).collect::<Vec<f64>>())
        };
        let (used, before) = evaluate(nodes);
        let (next, after) = evaluate(edge.load(&[subject], work).nodes(edge.vine(), finer, work));
        let coarser = rule.shifted(-1, integrand.dimension()).filter(|_| self.corrects_values);
        let change_before = coarser.map_or(0.0, |rule| {
            used.re - Self::value(self.chosen(), edge, subject, integrand.nodes(edge.vine(), rule, work))
        });
        let values = before.into_iter().zip(after).map(|(used, finest)| Value { used, finest }).collect();
        Integral {
            member,
            subject,
            rule: finer,
            values,
            last_change: next.re - used.re,
            change_before,
            score: next.eps - used.eps,
        }
    }

    /// The same integral under its next rule, if it has one.
    fn next_step(&self, integral: &Integral, work: &mut Workspace) -> Option<Integral> {
        let edge = self.members[integral.member].integrals;
        let subject = integral.subject;
        let integrand = edge.load(&[subject], work);
        let rule = integral
            .rule
            .shifted(1, integrand.dimension())
            .filter(|rule| rule.size(integrand.dimension()) <= MOST_NODES)?;
        let nodes = integrand.nodes(edge.vine(), rule, work);
        let mut values = integral.values.clone();
        let change = Self::value(self.chosen(), edge, subject, nodes) - values[self.contest.chosen].finest;
        for (index, (candidate, value)) in self.contest.candidates.iter().zip(&mut values).enumerate() {
            let is_close = candidate.aic.zip(self.chosen().aic).is_some_and(|(own, best)| own < best + LOST);
            if is_close && index != self.contest.chosen {
                value.finest = Self::value(candidate, edge, subject, nodes);
            } else {
                value.finest += change;
            }
        }
        change.is_finite().then_some(Integral {
            rule,
            values,
            last_change: change,
            change_before: integral.last_change,
            ..*integral
        })
    }

    /// The size of a sum of errors, from the square of the sampled sum and the sum of the sampled squares.
    ///
    /// The part that the subjects' errors have in common grows with their number, and the rest with its root. The rest
    /// counts in full even if it happens to cancel.
    fn total(&self, square: f64, squares: f64) -> f64 {
        let spacing = self.spacing as f64;
        (spacing * squares + spacing * spacing * (square - squares).max(0.0)).sqrt()
    }

    fn total_of(&self, error: impl Fn(&Integral) -> f64) -> f64 {
        let errors = self.integrals.iter().map(error);
        let [sum, squares] =
            errors.fold([0.0; 2], |[sum, squares], error| [sum + error, squares + error * error]);
        self.total(sum * sum, squares)
    }

    /// How far finer rules would move γ, in standard errors.
    pub(crate) fn error_of_gamma(&self) -> f64 {
        let norm = |d: &[f64]| self.contest.factor.map_or(0.0, |factor| factor.squared_norm(d));
        let mut score = vec![0.0; self.chosen().guide.gamma.len()];
        let mut squares = 0.0;
        for integral in &self.integrals {
            let w = &self.members[integral.member].integrals.design.row(integral.subject)[..score.len()];
            add_scaled(&mut score, integral.score, w);
            squares += integral.score.powi(2) * norm(w);
        }
        self.total(norm(&score), squares)
    }

    /// Refines the values until the error of their sum is within `target`, or the rules run out.
    pub(crate) fn correct_values(&mut self, target: f64, task: &Task<'_>) -> Result<Corrections> {
        let mut corrections = Corrections {
            of_trials: vec![0.0; self.contest.candidates.len()],
            of_members: vec![0.0; self.members.len()],
            error: self.total_of(|integral| integral.last_change),
        };
        if !self.corrects_values || !corrections.error.is_finite() {
            return Ok(corrections);
        }
        // Errors of this size meet the target if they are independent, and smaller ones are taken up if they are not.
        let mut allowed = 2.0 * target / (self.integrals.len() as f64).sqrt();
        for _ in 0..12 {
            if self.total_of(Integral::error) <= target {
                break;
            }
            let large: Vec<usize> =
                (0..self.integrals.len()).filter(|&k| self.integrals[k].error().abs() > allowed).collect();
            let refined = Integrals::in_chunks(large.len(), task, |chunk, work| {
                large[chunk]
                    .iter()
                    .filter_map(|&k| Some((k, self.next_step(&self.integrals[k], work)?)))
                    .collect::<Vec<_>>()
            })?;
            refined.into_iter().flatten().for_each(|(k, integral)| self.integrals[k] = integral);
            allowed *= 0.7;
        }
        for Integral { member, values, .. } in &self.integrals {
            let change = |Value { used, finest }| Some(finest - used).filter(|change| change.is_finite());
            let own = change(values[self.contest.chosen]).unwrap_or(0.0);
            corrections.of_members[*member] += own;
            corrections
                .of_trials
                .iter_mut()
                .zip(values)
                .for_each(|(sum, &values)| *sum += change(values).unwrap_or(own));
        }
        Ok(Corrections { error: self.total_of(Integral::error), ..corrections })
    }
}
