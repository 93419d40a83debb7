//! A margin in which a coefficient β becomes `β + ε g(t)`.
//!
//! That adds `ε x ḡ` to a subject's s, where ḡ is the mean of g under H up to the subject's time. It adds `ε x g` to
//! `ln H′`, and so `ε x (g − ḡ)` to t. Under a step baseline g changes at every jump, and under a smooth one at each decile.

use super::margin_scores::{MarginScores, Row, equal_shares};
use super::score::{Residuals, Tested};
use crate::error::Result;
use crate::margin::{Baseline, Moment, running_sums};
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Earlier;
use crate::stages::state::Vector;
use crate::vine::Local;

const DECILES: usize = 10;

/// g at each jump: the share of the events in all strata that come earlier, less one half.
pub(super) fn ranks(baseline: &Baseline) -> Vec<f64> {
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

pub(super) struct MarginDrift<'a> {
    scores: MarginScores<'a>,
    clock: Clock<'a>,
}

/// How g grows with time.
enum Clock<'a> {
    /// g and ḡ at each jump.
    Jumps { baseline: &'a Baseline, ranks: Vec<f64>, mean_ranks: Vec<f64> },
    /// The moments past which it rises by equal amounts.
    Deciles(Vec<Moment>),
}

impl<'a> MarginDrift<'a> {
    pub(super) fn new(tested: Tested<'a>, event: usize, task: &Task<'_>) -> Result<Self> {
        let Earlier { cohort, estimates, .. } = tested.earlier;
        let margin = &estimates.margins[event];
        let clock = if margin.smooth.is_some() {
            let mut ends = equal_shares(&cohort.grids[event], DECILES);
            ends.pop();
            Clock::Deciles(ends.into_iter().map(|end| margin.moment(0, end)).collect())
        } else {
            let baseline = &margin.baseline;
            let ranks = ranks(baseline);
            let products: Vec<f64> = ranks.iter().zip(baseline.jumps()).map(|(g, jump)| g * jump).collect();
            let sums = running_sums(&products, &baseline.starts);
            let mean_ranks = sums.iter().zip(baseline.cumulative()).map(|(sum, level)| sum / level).collect();
            Clock::Jumps { baseline, ranks, mean_ranks }
        };
        Ok(Self { scores: MarginScores::new(tested, event, task)?, clock })
    }

    /// Each of the `deciles` before a moment, with the share of a subject's H that lies before it.
    fn passed(&self, deciles: &[Moment], subject: usize, moment: Moment) -> Vec<(Moment, f64)> {
        let map = self.scores.tested.sandwich.local_map(Local::Margin(self.scores.event));
        let s = map.value(subject, moment);
        let passed = deciles.iter().take_while(|decile| decile.log_time < moment.log_time);
        passed.map(|&decile| (decile, (map.value(subject, decile) - s).exp())).collect()
    }

    /// g and ḡ for a subject at a moment.
    fn ranks_at(&self, subject: usize, moment: Moment) -> [f64; 2] {
        match &self.clock {
            _ if moment == Moment::START => [0.0; 2],
            Clock::Jumps { ranks, mean_ranks, .. } => [ranks[moment.step - 1], mean_ranks[moment.step - 1]],
            Clock::Deciles(deciles) => {
                let passed = self.passed(deciles, subject, moment);
                let rank = (passed.len() as f64 + 0.5) / DECILES as f64 - 0.5;
                [rank, rank - passed.iter().map(|(_, share)| share).sum::<f64>() / DECILES as f64]
            }
        }
    }

    /// The scores in ε for some covariates.
    pub(super) fn residuals<const L: usize>(&self, covariates: &dyn Fn(usize) -> Lanes<L>) -> Residuals<L> {
        let MarginScores { tested, event, in_s, in_t, at_entry } = &self.scores;
        let cohort = tested.earlier.cohort;
        let ranks: Vec<[f64; 2]> =
            (0..cohort.len()).map(|subject| self.ranks_at(subject, cohort.moment(*event, subject))).collect();
        let mut residuals = Residuals::zeros(*tested);
        residuals.add_scores(*tested, in_s, |subject| covariates(subject) * ranks[subject][1]);
        residuals.add_scores(*tested, in_t, |subject| {
            covariates(subject) * (ranks[subject][0] - ranks[subject][1])
        });
        if let Some(block) = at_entry {
            let entries = cohort.moments_of(Local::Entry(*event));
            residuals.add_scores(*tested, block, |subject| {
                covariates(subject) * self.ranks_at(subject, entries.of(subject))[1]
            });
        }
        self.add_slopes_of_mean_ranks(covariates, &mut residuals.gradient);
        residuals
    }

    /// ḡ itself depends on the parameters, through H.
    fn add_slopes_of_mean_ranks<const L: usize>(
        &self,
        covariates: &dyn Fn(usize) -> Lanes<L>,
        gradient: &mut Vector<L>,
    ) {
        let event = self.scores.event;
        match &self.clock {
            Clock::Jumps { baseline, ranks, mean_ranks } => {
                // First at a subject's own jump. `at_risk` gathers `Σ x φ_s / Λ` for the earlier ones.
                let chain = &mut gradient.chains[event];
                let mut at_risk = vec![Lanes::<L>::zeros(); ranks.len()];
                for Row { subject, moment, score } in self.scores.rows() {
                    let jump = moment.step - 1;
                    chain[jump + 1] += covariates(subject) * (score * (ranks[jump] - mean_ranks[jump]));
                    at_risk[jump] += covariates(subject) * (score / baseline.cumulative()[jump]);
                }
                for jump in baseline.starts.windows(2).flat_map(|ends| (ends[0] + 1..ends[1]).rev()) {
                    chain[jump] -=
                        at_risk[jump] * ((ranks[jump] - ranks[jump - 1]) * baseline.cumulative()[jump - 1]);
                    at_risk[jump - 1] = at_risk[jump - 1] + at_risk[jump];
                }
            }
            Clock::Deciles(deciles) => {
                let map = self.scores.tested.sandwich.local_map(Local::Margin(event));
                for Row { subject, moment, score } in self.scores.rows() {
                    let amount = covariates(subject) * (score / DECILES as f64);
                    let passed = self.passed(deciles, subject, moment);
                    passed.iter().for_each(|&(decile, share)| {
                        map.scatter_at(subject, decile, amount * -share, gradient)
                    });
                    map.scatter_at(
                        subject,
                        moment,
                        amount * passed.iter().map(|(_, share)| share).sum::<f64>(),
                        gradient,
                    );
                }
            }
        }
    }
}
