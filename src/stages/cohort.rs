//! The subjects of a fit, as the stages need them.

use std::borrow::Cow;
use std::ops::AddAssign;

use num_traits::Zero;

use crate::data::{Clusters, Design, Outcome, Sample};
use crate::margin::{Baseline, Cell, not_after};
use crate::parallel;
use crate::vine::positions::GroupedTimes;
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
    pub clusters: Option<Clusters>,
    /// Each subject's step on the terminal baseline at entry. There are none without delayed entry.
    pub entry_steps: Vec<u32>,
    /// For each event, each subject's cell. There are none if times are exact.
    cells: Vec<Vec<Cell>>,
}

impl Cohort {
    /// The cohort and each event's jump times. The designs of `margin_formulas` give the events' strata.
    pub(crate) fn new(
        sample: &Sample,
        designs: Vec<Design>,
        margin_formulas: &[usize],
        is_grouped: bool,
    ) -> (Self, Vec<Baseline>) {
        let (mut cohort, mut baselines) = Self::place(sample, &sample.outcomes, designs, margin_formulas);
        if is_grouped {
            let mut outcomes = sample.outcomes.clone();
            if cohort.censor_where_all_have_event(&mut outcomes, &baselines) {
                let all = baselines;
                (cohort, baselines) = Self::place(sample, &outcomes, cohort.designs, margin_formulas);
                baselines
                    .iter_mut()
                    .zip(&all)
                    .for_each(|(baseline, all)| baseline.end_before_lost_jumps(all));
            }
            cohort.cells = cohort.cells(&outcomes, &baselines);
        }
        (cohort, baselines)
    }

    fn place(
        sample: &Sample,
        outcomes: &[Outcome],
        designs: Vec<Design>,
        margin_formulas: &[usize],
    ) -> (Self, Vec<Baseline>) {
        let placed = parallel::map(outcomes.iter().zip(margin_formulas), |(outcome, &formula)| {
            place_on_grid(outcome, &designs[formula])
        });
        let (baselines, steps): (Vec<Baseline>, _) = placed.into_iter().unzip();
        let terminal = outcomes.len() - 1;
        let entry_step = |(subject, &entry): (usize, &f64)| {
            let stratum = baselines[terminal].stratum(designs[margin_formulas[terminal]].stratum(subject));
            stratum.among_all(stratum.step_at(entry)) as u32
        };
        let entry_steps = sample.entries.iter().enumerate().map(entry_step).collect();
        let subjects = outcomes[0].times.len();
        let seen =
            |subject: usize| Set::of((0..outcomes.len()).filter(|&event| outcomes[event].observed[subject]));
        (
            Self {
                observed: (0..subjects).map(seen).collect(),
                steps,
                designs,
                weights: sample.weights.clone(),
                clusters: sample.clusters.clone(),
                entry_steps,
                cells: Vec::new(),
            },
            baselines,
        )
    }

    pub(crate) fn len(&self) -> usize {
        self.observed.len()
    }

    /// The event whose baseline a local variable depends on, and each subject's step on that.
    pub(crate) fn steps_of(&self, local: Local) -> Option<(usize, &[u32])> {
        match local {
            Local::Entry(event) => Some((event, &self.entry_steps)),
            _ => local.event().map(|event| (event, &self.steps[event][..])),
        }
    }

    /// `None` if times are exact.
    #[inline]
    pub(crate) fn cell(&self, event: usize, subject: usize) -> Option<Cell> {
        self.cells.get(event).map(|cells| cells[subject])
    }

    /// What is known of a subject's times for the events in `span`, if times are grouped.
    #[inline]
    pub(crate) fn grouped_times(&self, span: Set, subject: usize) -> Option<GroupedTimes> {
        let cells = || std::array::from_fn(|event| self.cell(event, subject).unwrap_or(Cell::END));
        (!self.cells.is_empty()).then(|| GroupedTimes {
            span,
            observed: self.observed[subject],
            cells: cells(),
        })
    }

    /// Each subject's step on an event's baseline at entry, if entry bears on that event.
    pub(crate) fn entries(&self, event: usize) -> &[u32] {
        if event + 1 == self.steps.len() { &self.entry_steps } else { &[] }
    }

    /// The number of independent units: clusters, or else subjects.
    pub(crate) fn units(&self) -> usize {
        self.clusters.as_ref().map_or(self.len(), |clusters| clusters.count)
    }

    /// The subjects' `influences`, summed within each independent unit. A variance is the sum of their squares.
    pub(crate) fn by_unit<'a, T: Copy + Zero + AddAssign>(&self, influences: &'a [T]) -> Cow<'a, [T]> {
        let Some(clusters) = &self.clusters else { return Cow::Borrowed(influences) };
        let mut sums = vec![T::zero(); clusters.count];
        clusters
            .of_subjects
            .iter()
            .zip(influences)
            .for_each(|(&cluster, &own)| sums[cluster as usize] += own);
        Cow::Owned(sums)
    }

    /// The variance of a quantity on which the subjects have these `influences`.
    pub(crate) fn variance(&self, influences: &[f64]) -> f64 {
        self.by_unit(influences).iter().map(|sum| sum * sum).sum()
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
    let (mut baseline, mut steps) =
        (Baseline::new(Vec::new(), Vec::new(), vec![0], Vec::new()), vec![0; sorted.len()]);
    for members in sorted.chunk_by(|a, b| a.0 == b.0) {
        let end = f64::from_bits(members[members.len() - 1].1);
        let members = members.iter().map(|&(_, time, subject)| (f64::from_bits(time), subject as usize));
        baseline.push_stratum(
            members.clone().filter(|&(_, subject)| outcome.observed[subject]).map(|(time, _)| time),
            end,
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
