//! Tests that something does not change with time. Time enters by its rank among the events, as g from −½ to ½.

use super::score::{Residuals, ScoreTest, Sums, TermTest, Tested};
use crate::error::Result;
use crate::margin::{Baseline, running_sums};
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::likelihood::{FirstLikelihood, Likelihood, Wanted};
use crate::stages::objective::entry_block;
use crate::stages::{Block, Earlier};
use crate::vine::{Local, Set};

/// The fewest events for a test, and for each of its degrees of freedom.
const LEAST_EVENTS: usize = 30;
const LEAST_EVENTS_EACH: usize = 10;
const LANES: usize = 4;

/// g at each jump: the share of the events in all strata that come earlier, less one half.
fn ranks(baseline: &Baseline) -> Vec<f64> {
    let mut order: Vec<usize> = (0..baseline.times.len()).collect();
    order.sort_by(|&a, &b| baseline.times[a].total_cmp(&baseline.times[b]));
    let events = |jumps: &[usize]| jumps.iter().map(|&jump| f64::from(baseline.events[jump])).sum::<f64>();
    let total = events(&order);
    let mut ranks = vec![0.0; order.len()];
    let mut earlier = 0.0;
    for tied in order.chunk_by(|&a, &b| baseline.times[a] == baseline.times[b]) {
        tied.iter().for_each(|&jump| ranks[jump] = (earlier + 0.5 * events(tied)) / total - 0.5);
        earlier += events(tied);
    }
    ranks
}

/// For each column of a margin's design, the score at each jump for a change in its coefficient there alone.
#[cfg(feature = "report")]
pub(crate) fn schoenfeld_residuals(
    tested: Tested<'_>,
    event: usize,
    task: &Task<'_>,
) -> Result<Vec<Vec<f64>>> {
    let Earlier { cohort, estimates, .. } = tested.earlier;
    let formula = estimates.margins[event].regression.formula;
    let drift = MarginDrift::new(tested, event, task)?;
    let of_column = |column: usize| {
        let covariate = |subject: usize| Lanes::<1>::new(cohort.designs[formula].slopes(subject)[column]);
        let at_risk = drift.at_risk(&covariate);
        let mut residuals: Vec<f64> =
            at_risk.iter().zip(drift.baseline.jumps()).map(|(sum, jump)| sum.x * jump).collect();
        for (subject, jump) in last_jumps(&cohort.steps[event]) {
            residuals[jump] += drift.in_t.score(subject) * covariate(subject).x;
        }
        residuals
    };
    let covariates = &estimates.covariates[formula];
    Ok(covariates.for_user_columns((0..covariates.len()).map(of_column).collect()))
}

/// Each subject that has reached a jump, with the last such jump.
fn last_jumps(steps: &[u32]) -> impl Iterator<Item = (usize, usize)> {
    steps.iter().enumerate().filter_map(|(subject, &step)| Some((subject, (step as usize).checked_sub(1)?)))
}

/// A margin in which a coefficient β becomes `β + ε g(t)`.
///
/// That adds `ε x ḡ` to a subject's s, where ḡ is the mean of g under Λ up to the subject's time. It adds `ε x g` to the
/// logarithm of the last jump, and so `ε x (g − ḡ)` to t.
pub(super) struct MarginDrift<'a> {
    tested: Tested<'a>,
    event: usize,
    baseline: &'a Baseline,
    /// g and ḡ at each jump.
    ranks: Vec<f64>,
    mean_ranks: Vec<f64>,
    /// The scores in s, in t and in s at entry.
    in_s: Block,
    in_t: Block,
    at_entry: Option<Block>,
}

impl<'a> MarginDrift<'a> {
    pub(super) fn new(tested: Tested<'a>, event: usize, task: &Task<'_>) -> Result<Self> {
        let Earlier { cohort, estimates, .. } = tested.earlier;
        let baseline = &estimates.margins[event].baseline;
        let ranks = ranks(baseline);
        let products: Vec<f64> = ranks.iter().zip(baseline.jumps()).map(|(g, jump)| g * jump).collect();
        let sums = running_sums(&products, &baseline.starts);
        let mean_ranks = sums.iter().zip(baseline.cumulative()).map(|(sum, level)| sum / level).collect();

        let terminal = estimates.terminal();
        let edge = (event != terminal).then(|| estimates.vine.spanning(Set::of([event, terminal])));
        let likelihood = FirstLikelihood { cohort, event, edge };
        let wanted = Wanted::new(&[Local::Margin(event), Local::Share(event)], &likelihood.locals(estimates));
        let mut blocks = Block::all(&likelihood, estimates, &wanted, task)?;
        let in_t = blocks.remove(1);
        let in_s = blocks.remove(0);
        Ok(Self {
            tested,
            event,
            baseline,
            ranks,
            mean_ranks,
            in_s,
            in_t,
            at_entry: entry_block(cohort, estimates, event, task)?,
        })
    }

    /// Each row past the first jump, at exit or at entry: its subject, its last jump, and its score in `ln Λ` with λ held.
    fn scores_in_level(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let cohort = self.tested.earlier.cohort;
        let exits = last_jumps(&cohort.steps[self.event])
            .map(|(subject, jump)| (subject, jump, self.in_s.score(subject) - self.in_t.score(subject)));
        let entries = self.at_entry.iter().flat_map(|block| {
            last_jumps(&cohort.entry_steps).map(|(subject, jump)| (subject, jump, block.score(subject)))
        });
        exits.chain(entries)
    }

    /// For each jump, `Σ x φ_s / Λ` over the subjects at risk there.
    fn at_risk<const L: usize>(&self, covariates: &dyn Fn(usize) -> Lanes<L>) -> Vec<Lanes<L>> {
        let mut sums = vec![Lanes::zeros(); self.ranks.len()];
        for (subject, jump, score) in self.scores_in_level() {
            sums[jump] += covariates(subject) * (score / self.baseline.cumulative()[jump]);
        }
        for ends in self.baseline.starts.windows(2) {
            for jump in (ends[0] + 1..ends[1]).rev() {
                sums[jump - 1] = sums[jump - 1] + sums[jump];
            }
        }
        sums
    }

    /// The scores in ε for some covariates.
    pub(super) fn residuals<const L: usize>(&self, covariates: &dyn Fn(usize) -> Lanes<L>) -> Residuals<L> {
        let cohort = self.tested.earlier.cohort;
        let at = |values: &[f64], step: u32| step.checked_sub(1).map_or(0.0, |jump| values[jump as usize]);
        let rank = |subject: usize| at(&self.ranks, cohort.steps[self.event][subject]);
        let mean_rank = |subject: usize| at(&self.mean_ranks, cohort.steps[self.event][subject]);
        let mut residuals = Residuals::zeros(self.tested);
        residuals.add_scores(self.tested, &self.in_s, |subject| covariates(subject) * mean_rank(subject));
        residuals.add_scores(self.tested, &self.in_t, |subject| {
            covariates(subject) * (rank(subject) - mean_rank(subject))
        });
        if let Some(block) = &self.at_entry {
            residuals.add_scores(self.tested, block, |subject| {
                covariates(subject) * at(&self.mean_ranks, cohort.entry_steps[subject])
            });
        }

        // ḡ itself depends on Λ: first at a subject's own jump, and then at the earlier ones.
        let chain = &mut residuals.gradient.chains[self.event];
        for (subject, jump, score) in self.scores_in_level() {
            chain[jump + 1] += covariates(subject) * (score * (self.ranks[jump] - self.mean_ranks[jump]));
        }
        let at_risk = self.at_risk(covariates);
        for jump in self.baseline.starts.windows(2).flat_map(|ends| ends[0] + 1..ends[1]) {
            let change = (self.ranks[jump] - self.ranks[jump - 1]) * self.baseline.cumulative()[jump - 1];
            chain[jump] -= at_risk[jump] * change;
        }
        residuals
    }
}

impl Tested<'_> {
    /// For each of a margin's terms that has enough events, the test that its effect does not drift with time.
    pub(super) fn margin_drift(self, event: usize, task: &Task<'_>) -> Result<Vec<TermTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let formula = estimates.margins[event].regression.formula;
        let covariates = &estimates.covariates[formula];
        let drift = MarginDrift::new(self, event, task)?;
        let mut columns = Vec::new();
        for first in (0..covariates.len()).step_by(LANES) {
            task.check()?;
            let lanes = |subject: usize| {
                let slopes = cohort.designs[formula].slopes(subject);
                Lanes::<LANES>::from_fn(|lane, _| slopes.get(first + lane).copied().unwrap_or(0.0))
            };
            columns.extend(drift.residuals(&lanes).into_columns(self.sandwich));
        }
        columns.truncate(covariates.len());
        let mut columns = covariates.for_user_columns(columns).into_iter();

        let formula = &covariates.coding.formula;
        let events = drift.baseline.events.iter().sum::<u32>() as usize;
        let mut tests = Vec::new();
        for term in covariates.coding.columns.chunk_by(|a, b| a.term == b.term) {
            let own: Vec<Vec<f64>> = columns.by_ref().take(term.len()).collect();
            if events >= LEAST_EVENTS.max(LEAST_EVENTS_EACH * term.len())
                && let Some(ScoreTest { statistic, df, p }) = Sums::of_columns(&own, cohort.units()).test()
            {
                tests.push(TermTest {
                    term: formula.term_label(&formula.terms[term[0].term]),
                    statistic,
                    df,
                    p,
                });
            }
        }
        Ok(tests)
    }

    /// The test that a later edge's η does not drift with the terminal time, among the subjects in whom that is seen.
    ///
    /// Given that time, their scores in η have mean zero.
    pub(super) fn edge_drift(self, edge: usize, task: &Task<'_>) -> Result<Option<ScoreTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let place = &estimates.vine.edges[edge];
        let all_three = Set::of(place.pair.events).with(estimates.terminal());
        let informative = cohort.observed.iter().filter(|seen| seen.includes(all_three));
        if place.family.is_independence() || informative.count() < LEAST_EVENTS {
            return Ok(None);
        }
        Ok(self.edge_drift_scores(edge, task)?.sums(self.sandwich).test())
    }

    pub(super) fn edge_drift_scores(self, edge: usize, task: &Task<'_>) -> Result<Residuals<1>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let terminal = estimates.terminal();
        let blocks = self.earlier.with_likelihood(edge, &self.rules[edge], |likelihood| {
            let wanted = Wanted::new(&[Local::Edge(edge)], &likelihood.locals(estimates));
            Block::all(likelihood, estimates, &Wanted { needs_seen: Set::of([terminal]), ..wanted }, task)
        })?;
        let ranks = ranks(&estimates.margins[terminal].baseline);
        let rank = |subject: usize| {
            let has_ended = cohort.observed[subject].contains(terminal);
            Lanes::<1>::new(if has_ended { ranks[cohort.steps[terminal][subject] as usize - 1] } else { 0.0 })
        };
        let mut residuals = Residuals::zeros(self);
        residuals.add_scores(self, &blocks[0], rank);
        Ok(residuals)
    }
}
