//! The subjects of a fit, as the stages need them.

use std::borrow::Cow;
use std::ops::AddAssign;

use num_traits::Zero;

use super::grouping::Placed;
use crate::data::{Clusters, Design, Outcome, Sample};
use crate::margin::{Baseline, Cell, Moment, Observation, Ties, not_after};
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
    /// For each smooth margin, the logarithm of each subject's time. A step margin has none.
    pub log_times: Vec<Vec<f64>>,
    /// The same at entry, if the terminal margin is smooth.
    entry_log_times: Vec<f64>,
    /// Each event's distinct times, which the steps count. A smooth margin has them here alone.
    pub grids: Vec<Baseline>,
    pub ties: Ties,
    /// For each event, each subject's cell. There are none if times are exact.
    cells: Vec<Vec<Cell>>,
}

/// Each subject's moment on one baseline.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moments<'a> {
    pub(super) steps: &'a [u32],
    pub(super) log_times: &'a [f64],
}

impl Moments<'_> {
    #[inline(always)]
    pub(crate) fn of(self, subject: usize) -> Moment {
        match self.log_times.get(subject) {
            Some(&log_time) => Moment::at_log_time(log_time),
            None => Moment::at_step(self.steps.get(subject).map_or(0, |&step| step as usize)),
        }
    }
}

/// A subject as it left the study, or as it entered.
#[derive(Debug, Clone, Copy)]
pub(crate) enum CohortRow {
    Exit(usize),
    /// The likelihood is divided by the chance of living to enter. That is a second row, censored at entry, with the
    /// opposite weight.
    Entry(usize),
}

impl CohortRow {
    pub(crate) fn subject(self) -> usize {
        let (Self::Exit(subject) | Self::Entry(subject)) = self;
        subject
    }
}

impl Cohort {
    /// The cohort and each event's jump times. The designs of `margin_formulas` give the events' strata.
    pub(crate) fn new(
        sample: &Sample,
        designs: Vec<Design>,
        margin_formulas: &[usize],
        are_smooth: &[bool],
        ties: Ties,
    ) -> (Self, Vec<Baseline>) {
        let (mut cohort, mut baselines) =
            Self::place(sample, &sample.outcomes, designs, margin_formulas, ties);
        if ties.gives_ranges() {
            let mut outcomes = sample.outcomes.clone();
            if cohort.placed().censor_where_all_have_event(&mut outcomes, &baselines) {
                let all = baselines;
                (cohort, baselines) = Self::place(sample, &outcomes, cohort.designs, margin_formulas, ties);
                for (baseline, all) in baselines.iter_mut().zip(&all) {
                    baseline.end_before_lost_jumps(all);
                }
            }
            cohort.cells = cohort.placed().cells(&outcomes, &baselines);
        }
        let logs = |times: &[f64], is_smooth: bool| {
            if is_smooth { times.iter().map(|time| time.ln()).collect() } else { Vec::new() }
        };
        cohort.log_times = sample
            .outcomes
            .iter()
            .zip(are_smooth)
            .map(|(outcome, &is_smooth)| logs(&outcome.times, is_smooth))
            .collect();
        cohort.entry_log_times = logs(&sample.entries, are_smooth[are_smooth.len() - 1]);
        (cohort, baselines)
    }

    fn place(
        sample: &Sample,
        outcomes: &[Outcome],
        designs: Vec<Design>,
        margin_formulas: &[usize],
        ties: Ties,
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
        let seen =
            |subject: usize| Set::of((0..outcomes.len()).filter(|&event| outcomes[event].observed[subject]));
        let cohort = Self {
            observed: (0..sample.rows.len()).map(seen).collect(),
            steps,
            designs,
            weights: sample.weights.clone(),
            clusters: sample.clusters.clone(),
            entry_steps,
            log_times: Vec::new(),
            entry_log_times: Vec::new(),
            grids: baselines.clone(),
            ties,
            cells: Vec::new(),
        };
        (cohort, baselines)
    }

    fn placed(&self) -> Placed<'_> {
        Placed {
            observed: &self.observed,
            steps: &self.steps,
            entry_steps: &self.entry_steps,
            weights: &self.weights,
        }
    }

    /// These `rows` as a cohort of their own. It holds only some `events` and `formulas`, and has no clusters.
    pub(crate) fn select(&self, rows: &[CohortRow], events: Set, formulas: &[usize]) -> Self {
        use CohortRow::{Entry, Exit};
        let subjects: Vec<usize> = rows.iter().map(|row| row.subject()).collect();
        let rows_of = |event: usize| if events.contains(event) { rows.iter() } else { [].iter() };
        let steps = |event: usize| rows_of(event).map(|&row| self.step(event, row) as u32).collect();
        let cells = |(event, cells): (usize, &Vec<Cell>)| {
            let cell = |row: &CohortRow| if let Exit(subject) = *row { cells[subject] } else { Cell::END };
            rows_of(event).map(cell).collect()
        };
        let log_times = |(event, log_times): (usize, &Vec<f64>)| {
            let log_time = |row: &CohortRow| match *row {
                Exit(subject) => log_times.get(subject),
                Entry(subject) => self.entry_log_times.get(subject),
            };
            rows_of(event).map_while(log_time).copied().collect()
        };
        let design = |(formula, design): (usize, &Design)| {
            design.select(if formulas.contains(&formula) { &subjects } else { &[] })
        };
        let observed =
            |row: &CohortRow| if let Exit(subject) = *row { self.observed[subject] } else { Set::default() };
        let weight = |row: &CohortRow| match *row {
            Exit(subject) => self.weights[subject],
            Entry(subject) => -self.weights[subject],
        };
        Self {
            observed: rows.iter().map(observed).collect(),
            steps: (0..self.steps.len()).map(steps).collect(),
            designs: self.designs.iter().enumerate().map(design).collect(),
            weights: rows.iter().map(weight).collect(),
            clusters: None,
            entry_steps: Vec::new(),
            log_times: self.log_times.iter().enumerate().map(log_times).collect(),
            entry_log_times: Vec::new(),
            grids: Vec::new(),
            ties: self.ties,
            cells: self.cells.iter().enumerate().map(cells).collect(),
        }
    }

    /// Takes a subject's time as the end of its interval, for a baseline that has lost that interval's jump.
    pub(crate) fn end_interval(&mut self, event: usize, subject: usize) {
        if let Some(cells) = self.cells.get_mut(event) {
            cells[subject].grows = false;
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.observed.len()
    }

    /// Each subject's moment on the baseline that a local variable depends on. An edge's has none.
    #[inline]
    pub(crate) fn moments_of(&self, local: Local) -> Moments<'_> {
        match local {
            Local::Margin(event) | Local::Share(event) => {
                Moments { steps: &self.steps[event], log_times: &self.log_times[event] }
            }
            Local::Entry(_) => Moments { steps: &self.entry_steps, log_times: &self.entry_log_times },
            Local::Edge(_) | Local::Further(..) => Moments::default(),
        }
    }

    #[inline]
    pub(crate) fn step(&self, event: usize, row: CohortRow) -> usize {
        match row {
            CohortRow::Exit(subject) => self.steps[event][subject] as usize,
            CohortRow::Entry(subject) => self.entries(event).get(subject).map_or(0, |&step| step as usize),
        }
    }

    /// A subject's own time for an event.
    #[inline]
    pub(crate) fn moment(&self, event: usize, subject: usize) -> Moment {
        self.moments_of(Local::Margin(event)).of(subject)
    }

    #[inline]
    pub(crate) fn observation(&self, event: usize, subject: usize) -> Observation {
        self.ties.observation(self.observed[subject].contains(event), || self.cells[event][subject])
    }

    /// `None` unless the observation is a range.
    #[inline]
    pub(crate) fn cell(&self, event: usize, subject: usize) -> Option<Cell> {
        self.cells.get(event).map(|cells| cells[subject])
    }

    /// What is known of a subject's times for the events in `span`, if they are ranges.
    #[inline]
    pub(crate) fn grouped_times(&self, span: Set, subject: usize) -> Option<GroupedTimes> {
        if self.cells.is_empty() {
            return None;
        }
        let cell = |event: usize| if span.contains(event) { self.cells[event][subject] } else { Cell::END };
        Some(GroupedTimes { span, observed: self.observed[subject], cells: std::array::from_fn(cell) })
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
    let mut baseline = Baseline::new(Vec::new(), Vec::new(), vec![0], Vec::new());
    let mut steps = vec![0; sorted.len()];
    for members in sorted.chunk_by(|a, b| a.0 == b.0) {
        let end = f64::from_bits(members[members.len() - 1].1);
        let members = members.iter().map(|&(_, time, subject)| (f64::from_bits(time), subject as usize));
        baseline.push_stratum(
            members.clone().filter(|&(_, subject)| outcome.observed[subject]).map(|(time, _)| time),
            end,
        );
        let stratum = baseline.stratum(baseline.strata() - 1);
        let mut step = 0;
        for (time, subject) in members {
            while step < stratum.times.len() && not_after(stratum.times[step], time) {
                step += 1;
            }
            steps[subject] = stratum.among_all(step) as u32;
        }
    }
    (baseline, steps)
}
