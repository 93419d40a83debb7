//! The subjects of a fit, as the stages need them.

use std::ops::Range;

use rayon::prelude::*;

use crate::data::{Design, Outcome};
use crate::margin::Baseline;
use crate::vine::Set;

#[derive(Debug, Clone)]
pub(crate) struct Cohort {
    /// The events that were observed in each subject.
    pub observed: Vec<Set>,
    /// For each event, each subject's step on its baseline.
    pub steps: Vec<Vec<u32>>,
    /// The design of each formula.
    pub designs: Vec<Design>,
    /// One subject whose weight is not one, for checking influences by refitting.
    pub reweighted: Option<(usize, f64)>,
}

impl Cohort {
    /// The cohort, as yet without designs, and each event's jump times.
    pub(crate) fn new(outcomes: &[Outcome]) -> (Self, Vec<Baseline>) {
        let (baselines, steps) = outcomes.par_iter().map(place_on_grid).unzip();
        let seen =
            |subject: usize| Set::of((0..outcomes.len()).filter(|&event| outcomes[event].observed[subject]));
        let observed = (0..outcomes[0].times.len()).map(seen).collect();
        (Self { observed, steps, designs: Vec::new(), reweighted: None }, baselines)
    }

    pub(crate) fn len(&self) -> usize {
        self.observed.len()
    }

    /// Whether two events are seen in the same subjects, in the same order.
    pub(crate) fn are_identical(&self, [a, b]: [usize; 2]) -> bool {
        self.steps[a] == self.steps[b]
            && self.observed.iter().all(|seen| seen.contains(a) == seen.contains(b))
    }

    #[inline]
    pub(crate) fn weight(&self, subject: usize) -> f64 {
        self.reweighted.filter(|&(other, _)| other == subject).map_or(1.0, |(_, weight)| weight)
    }
}

fn place_on_grid(outcome: &Outcome) -> (Baseline, Vec<u32>) {
    let key =
        |(subject, (time, &observed)): (usize, (&f64, &bool))| (time.to_bits(), subject as u32, observed);
    let mut sorted: Vec<_> = outcome.times.iter().zip(&outcome.observed).enumerate().map(key).collect();
    sorted.sort_unstable_by_key(|entry| entry.0);
    let (baseline, sorted_steps) =
        Baseline::grid(sorted.iter().map(|&(time, _, seen)| (f64::from_bits(time), seen)));
    let mut steps = vec![0; sorted.len()];
    sorted.iter().zip(sorted_steps).for_each(|(entry, step)| steps[entry.1 as usize] = step);
    (baseline, steps)
}

/// The number of subjects that one task takes. It depends on their number alone, so sums over chunks are
/// the same for any number of threads.
pub(crate) fn chunk_length(subjects: usize, least: usize) -> usize {
    (subjects / 64).clamp(least, 4096)
}

pub(crate) fn chunks(subjects: usize, least: usize) -> Vec<Range<usize>> {
    let length = chunk_length(subjects, least);
    (0..subjects).step_by(length).map(|start| start..subjects.min(start + length)).collect()
}
