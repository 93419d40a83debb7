//! The subjects of a fit, as the stages need them.

use crate::data::{Design, Outcome};
use crate::margin::{Baseline, not_after};
use crate::parallel;
use crate::vine::{Local, Set};

#[derive(Debug, Clone)]
pub(crate) struct Cohort {
    /// The events that were observed in each subject.
    pub observed: Vec<Set>,
    /// For each event, each subject's step on its baseline.
    pub steps: Vec<Vec<u32>>,
    /// The design of each formula.
    pub designs: Vec<Design>,
    /// What each subject's terms are multiplied by, in every stage.
    pub weights: Vec<f64>,
}

impl Cohort {
    /// The cohort and each event's jump times. The designs of `margin_formulas` give the events' strata.
    pub(crate) fn new(
        outcomes: &[Outcome],
        designs: Vec<Design>,
        margin_formulas: &[usize],
    ) -> (Self, Vec<Baseline>) {
        let placed = parallel::map(outcomes.iter().zip(margin_formulas), |(outcome, &formula)| {
            place_on_grid(outcome, &designs[formula])
        });
        let (baselines, steps) = placed.into_iter().unzip();
        let subjects = outcomes[0].times.len();
        let seen =
            |subject: usize| Set::of((0..outcomes.len()).filter(|&event| outcomes[event].observed[subject]));
        (
            Self {
                observed: (0..subjects).map(seen).collect(),
                steps,
                designs,
                weights: vec![1.0; subjects],
            },
            baselines,
        )
    }

    pub(crate) fn len(&self) -> usize {
        self.observed.len()
    }

    /// The event whose baseline a local variable depends on, and each subject's step on that.
    pub(crate) fn steps_of(&self, local: Local) -> Option<(usize, &[u32])> {
        local.event().map(|event| (event, &self.steps[event][..]))
    }

    /// Whether two events are seen in the same subjects, in the same order.
    pub(crate) fn are_identical(&self, [a, b]: [usize; 2]) -> bool {
        self.steps[a] == self.steps[b]
            && self.observed.iter().all(|seen| seen.contains(a) == seen.contains(b))
    }
}

/// An event's jump times in each stratum, and each subject's step.
fn place_on_grid(outcome: &Outcome, design: &Design) -> (Baseline, Vec<u32>) {
    let key =
        |subject: usize| (design.stratum(subject) as u32, outcome.times[subject].to_bits(), subject as u32);
    let mut sorted: Vec<_> = (0..outcome.times.len()).map(key).collect();
    // The bits of numbers that are not negative sort as the numbers do.
    sorted.sort_unstable_by_key(|entry| (entry.0, entry.1));
    let (mut baseline, mut steps) = (Baseline::new(Vec::new(), Vec::new(), vec![0]), vec![0; sorted.len()]);
    for members in sorted.chunk_by(|a, b| a.0 == b.0) {
        let members = members.iter().map(|&(_, time, subject)| (f64::from_bits(time), subject as usize));
        baseline.push_stratum(
            members.clone().filter(|&(_, subject)| outcome.observed[subject]).map(|(time, _)| time),
        );
        let (stratum, mut step) = (baseline.stratum(baseline.strata() - 1), 0);
        for (time, subject) in members {
            while step < stratum.times.len() && not_after(stratum.times[step], time) {
                step += 1;
            }
            steps[subject] = stratum.among_all(step) as u32;
        }
    }
    (baseline, steps)
}
