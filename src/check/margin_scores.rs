//! A margin's scores for a change in its hazard at some times alone.
//!
//! If `H′` is multiplied by `exp(ε x)` over a stretch of time, s gains `ε x` times the share of H that lies in the stretch.
//! t loses that, and gains `ε x` if the subject's own time lies in it. So a subject's score is x times *seen* less *expected*:
//! the score in t at its own time, less a score for each unit of H that it passes.

use super::score::Tested;
use crate::error::Result;
use crate::margin::{Baseline, Moment};
use crate::progress::Task;
use crate::stages::likelihood::{FirstLikelihood, Likelihood, Wanted};
use crate::stages::objective::entry_block;
use crate::stages::{Block, Earlier};
use crate::vine::{Local, Set};

pub(crate) struct MarginScores<'a> {
    pub(super) tested: Tested<'a>,
    pub(super) event: usize,
    /// The scores in s, in t and in s at entry.
    pub(super) in_s: Block,
    pub(super) in_t: Block,
    pub(super) at_entry: Option<Block>,
}

/// A subject as it left, or as it entered, once its hazard has begun.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub subject: usize,
    pub moment: Moment,
    /// Its score in `ln H`, with `H′` held.
    pub score: f64,
}

/// For each stretch of time, sums over subjects of some covariates times what was seen, and times what was expected.
pub(crate) struct Counts {
    pub seen: Vec<Vec<f64>>,
    pub expected: Vec<Vec<f64>>,
}

/// The times by which each of so many equal shares of the events have come, in all strata. No two are the same.
pub(crate) fn equal_shares(grid: &Baseline, shares: usize) -> Vec<f64> {
    let mut times: Vec<f64> = grid
        .times
        .iter()
        .zip(grid.events.iter())
        .flat_map(|(&time, &events)| std::iter::repeat_n(time, events as usize))
        .collect();
    times.sort_unstable_by(f64::total_cmp);
    let mut ends: Vec<f64> =
        (1..=shares).map(|share| times[(share * times.len()).div_ceil(shares) - 1]).collect();
    ends.dedup();
    ends
}

impl<'a> MarginScores<'a> {
    pub(crate) fn new(tested: Tested<'a>, event: usize, task: &Task<'_>) -> Result<Self> {
        let Earlier { cohort, estimates, .. } = tested.earlier;
        let terminal = estimates.terminal();
        let edge = (event != terminal).then(|| estimates.vine.spanning(Set::of([event, terminal])));
        let likelihood = FirstLikelihood { cohort, event, edge };
        let wanted = Wanted::new(&[Local::Margin(event), Local::Share(event)], &likelihood.locals(estimates));
        let mut blocks = Block::all(&likelihood, estimates, &wanted, task)?;
        let in_t = blocks.remove(1);
        let in_s = blocks.remove(0);
        Ok(Self { tested, event, in_s, in_t, at_entry: entry_block(cohort, estimates, event, task)? })
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Row> {
        let cohort = self.tested.earlier.cohort;
        let exits = (0..cohort.len()).map(|subject| Row {
            subject,
            moment: cohort.moment(self.event, subject),
            score: self.in_s.score(subject) - self.in_t.score(subject),
        });
        let entries = self.at_entry.iter().flat_map(|block| {
            let moments = cohort.moments_of(Local::Entry(self.event));
            (0..cohort.len()).map(move |subject| Row {
                subject,
                moment: moments.of(subject),
                score: block.score(subject),
            })
        });
        exits.chain(entries).filter(|row| row.moment != Moment::START)
    }

    /// The moment of a time in a subject's stratum.
    pub(super) fn moment(&self, subject: usize, time: f64) -> Moment {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        let margin = &estimates.margins[self.event];
        margin.moment(cohort.designs[margin.regression.formula].stratum(subject), time)
    }

    /// The counts in the stretches that finish at `ends`. The last one runs on. `covariates` gives `width` values for a subject.
    pub(crate) fn counts(
        &self,
        ends: &[f64],
        width: usize,
        covariates: &dyn Fn(usize) -> Vec<f64>,
    ) -> Counts {
        let map = self.tested.sandwich.local_map(Local::Margin(self.event));
        let mut counts =
            Counts { seen: vec![vec![0.0; width]; ends.len()], expected: vec![vec![0.0; width]; ends.len()] };
        // A row lies in the first stretch whose end is not before its moment.
        let stretch = |subject: usize, moment: Moment| {
            ends[..ends.len() - 1].partition_point(|&end| self.moment(subject, end).min(moment) != moment)
        };
        for Row { subject, moment, score } in self.rows() {
            let (x, s, last) = (covariates(subject), map.value(subject, moment), stretch(subject, moment));
            let mut passed = 0.0;
            for (k, sums) in counts.expected[..=last].iter_mut().enumerate() {
                let share = if k == last {
                    1.0
                } else {
                    (map.value(subject, self.moment(subject, ends[k])) - s).exp()
                };
                crate::dual::add_scaled(sums, -score * (share - passed), &x);
                passed = share;
            }
        }
        let cohort = self.tested.earlier.cohort;
        for subject in (0..cohort.len()).filter(|&subject| self.in_t.score(subject) != 0.0) {
            let own = stretch(subject, cohort.moment(self.event, subject));
            crate::dual::add_scaled(&mut counts.seen[own], self.in_t.score(subject), &covariates(subject));
        }
        counts
    }

    /// For each column of the margin's design that is constant in time, its place and its Schoenfeld residual in each stretch.
    pub(crate) fn schoenfeld_residuals(&self, ends: &[f64]) -> Vec<(usize, Vec<f64>)> {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        let formula = estimates.margins[self.event].regression.formula;
        let covariates = &estimates.covariates[formula];
        let counts =
            self.counts(ends, covariates.len(), &|subject| cohort.designs[formula].slopes(subject).to_vec());
        let of_column = |column: usize| {
            counts
                .seen
                .iter()
                .zip(&counts.expected)
                .map(|(seen, expected)| seen[column] - expected[column])
                .collect()
        };
        let columns = covariates.for_user_columns((0..covariates.len()).map(of_column).collect());
        let coding = &covariates.coding;
        columns
            .into_iter()
            .enumerate()
            .filter(|(column, _)| !coding.formula.switches_on(coding.columns[*column].term))
            .collect()
    }
}
