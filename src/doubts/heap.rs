//! Events that heap up at the terminal time, or at one fixed lag before it.
//!
//! Such a lag comes of a rule for follow-up, or of counting the first day in one column alone. Coarse times make a
//! heap too, but then many subjects also have a lag that is one step away. A step is the least gap between terminal times.

use super::inspection::Inspection;
use crate::data::{Outcome, coincide};
use crate::margin::not_after;

/// The commonest lag from an event to the terminal time.
#[derive(Debug, Default)]
pub(super) struct Heap {
    lag: f64,
    /// The subjects who have that lag.
    pub subjects: usize,
    /// Those of them whose terminal time is the earliest of all, and leaves room for no other lag.
    cramped: usize,
    /// The subjects whose lag is one step away, and those whose lag is further.
    pub nearby: usize,
    further: usize,
    /// The subjects who have the next commonest lag.
    rival: usize,
}

impl Heap {
    /// Among the subjects who have the event, and whose terminal status is `died`.
    pub(super) fn new(data: &Inspection<'_>, outcome: &Outcome, died: bool) -> Self {
        let ends = data.terminal().1;
        let subjects = (0..data.subjects()).filter(|&i| outcome.observed[i] && ends.observed[i] == died);
        let lag_of = |i: usize| {
            if coincide(outcome.times[i], ends.times[i]) { 0.0 } else { ends.times[i] - outcome.times[i] }
        };
        let mut lags: Vec<f64> = subjects.clone().map(lag_of).collect();
        lags.sort_unstable_by(f64::total_cmp);
        let mut runs: Vec<&[f64]> = lags.chunk_by(|&a, &b| coincide(a, b)).collect();
        runs.sort_by_key(|run| run.len());
        let Some(commonest) = runs.pop() else { return Self::default() };
        let lag = commonest[0];

        // Subjects are in order of their terminal times.
        let gaps = ends.times.windows(2).filter(|pair| !not_after(pair[1], pair[0]));
        let step = gaps.map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let nearby =
            runs.iter().copied().flatten().filter(|&&other| (other - lag).abs() < 1.5 * step).count();
        let earliest = subjects.take_while(|&i| not_after(ends.times[i], ends.times[0]));
        Self {
            lag,
            subjects: commonest.len(),
            cramped: earliest.filter(|&i| coincide(lag_of(i), lag)).count(),
            nearby,
            further: lags.len() - commonest.len() - nearby,
            rival: runs.last().map_or(0, |run| run.len()),
        }
    }

    /// Its subjects, or zero if chance or coarse times could explain them.
    pub(super) fn beyond_chance(&self) -> usize {
        // Any lag may be the commonest by chance, so one that is not zero needs more subjects.
        let least = if self.lag == 0.0 { 3 } else { 8 };
        if self.subjects >= least + 4 * self.nearby { self.subjects } else { 0 }
    }

    /// Whether it towers over the other lags, on a scale of time that is fine enough to spread those out.
    ///
    /// Honest data have a few events that were found at death. And where some dates are known only to the month, there
    /// is a lesser heap at every month.
    pub(super) fn stands_out(&self) -> bool {
        const FEW: usize = 8;
        let explained = self.cramped + FEW + (3 * self.nearby).max(2 * self.rival);
        self.subjects >= explained && self.further > self.nearby
    }
}
