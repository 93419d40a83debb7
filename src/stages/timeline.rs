//! One event's subjects in the order of its times, as the first stages read them.

use std::ops::Range;

use super::integrals::Earlier;
use super::{Cohort, Margin};
use crate::copula::Side;
use crate::margin::{Cell, Transform};
use crate::parallel::chunk_length;
use crate::solver::Point;
use crate::vine::Pair;

/// A pilot fit takes one subject in this many, and more of the earliest and latest, where the tails matter.
const PILOT_SPACING: usize = 16;
const TAIL: usize = 64;

/// In this order a chunk of subjects touches a run of jumps.
///
/// Those censored before the first jump have U = 1 and no bearing on any parameter, and are left out. A subject
/// who entered late has a second row, censored at entry, with the opposite weight.
pub(crate) struct Timeline {
    pub transform: Transform,
    pub is_grouped: bool,
    pub subjects: Vec<TimelineRow>,
    pub covariates: Vec<f64>,
    pub width: usize,
    /// Where each stratum's jumps begin, and where the last one's end.
    pub starts: Vec<usize>,
    /// The log of each Nelson–Aalen jump.
    pub crude: Vec<f64>,
    /// Chunks end where a step ends.
    pub chunks: Vec<Range<usize>>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TimelineRow {
    pub index: u32,
    pub weight: f64,
    /// The last jump at or before its time.
    pub jump: u32,
    /// Its own event, and the terminal one.
    pub observed: [bool; 2],
    /// For grouped times.
    pub cell: Cell,
}

/// What a nonterminal event's edge adds to its [`Timeline`], in the same order.
pub(crate) struct EdgeData {
    pub side: Side,
    pub terminal_transform: Transform,
    /// The terminal event's variables, as a [`Case`](super::joint::Case) holds them.
    pub terminal: Vec<[f64; 2]>,
    pub covariates: Vec<f64>,
    pub width: usize,
    /// The sum of the terms of the subjects that are left out, and what independence adds to the others' for exact times.
    pub constants: [f64; 2],
}

/// Some of the subjects of a `whole` timeline.
///
/// A jump over its Nelson–Aalen value is a ratio of sums over those at risk, so it varies smoothly with time, and
/// carries over between the sample and the whole.
pub(crate) struct PilotSample<'a> {
    whole: &'a Timeline,
    pub timeline: Timeline,
    pub edge: Option<EdgeData>,
    /// The whole timeline's jump for each of the sample's.
    jumps: Vec<usize>,
}

/// The rows of the given width that `row` gives for `places`, end to end.
fn gather<'a>(
    places: impl ExactSizeIterator<Item = usize>,
    width: usize,
    row: impl Fn(usize) -> &'a [f64],
) -> Vec<f64> {
    let mut values = Vec::with_capacity(places.len() * width);
    places.for_each(|place| values.extend(row(place).iter().copied()));
    values
}

impl Timeline {
    pub(crate) fn new(cohort: &Cohort, event: usize, margin: &Margin) -> Self {
        let jumps = margin.baseline.times.len();
        // Each row's subject and step, and whether it is an entry.
        let rows = || {
            let exits = cohort.steps[event].iter().enumerate().map(|(index, &step)| (index, step, false));
            let entries = cohort.entries(event).iter().enumerate().map(|(index, &step)| (index, step, true));
            exits.chain(entries).filter(|row| row.1 > 0)
        };
        let mut next = vec![0_u32; jumps + 1];
        rows().for_each(|(_, step, _)| next[step as usize] += 1);
        (1..=jumps).for_each(|step| next[step] += next[step - 1]);
        let mut subjects = vec![TimelineRow::default(); next[jumps] as usize];
        for (index, step, is_entry) in rows() {
            let observed = [event, cohort.steps.len() - 1]
                .map(|event| !is_entry && cohort.observed[index].contains(event));
            let weight = if is_entry { -cohort.weights[index] } else { cohort.weights[index] };
            let cell = cohort.cell(event, index).filter(|_| !is_entry).unwrap_or(Cell::END);
            subjects[next[step as usize - 1] as usize] =
                TimelineRow { index: index as u32, weight, jump: step - 1, observed, cell };
            next[step as usize - 1] += 1;
        }
        let design = &cohort.designs[margin.regression.formula];
        let covariates =
            gather(subjects.iter().map(|subject| subject.index as usize), design.width() - 1, |index| {
                design.slopes(index)
            });
        Self::of(
            (margin.event.transform.clone(), cohort.cell(event, 0).is_some()),
            subjects,
            covariates,
            margin.baseline.starts.clone(),
        )
    }

    fn of(
        (transform, is_grouped): (Transform, bool),
        subjects: Vec<TimelineRow>,
        covariates: Vec<f64>,
        starts: Vec<usize>,
    ) -> Self {
        let runs = || subjects.chunk_by(|a, b| a.jump == b.jump);
        let (mut crude, mut at_risk) = (vec![0.0; starts[starts.len() - 1]], 0.0);
        let mut ends = starts.iter().rev().peekable();
        for run in runs().rev() {
            let jump = run[0].jump as usize;
            while ends.next_if(|&&end| end > jump).is_some() {
                at_risk = 0.0;
            }
            at_risk += run.iter().map(|subject| subject.weight).sum::<f64>();
            let events: f64 =
                run.iter().filter(|subject| subject.observed[0]).map(|subject| subject.weight).sum();
            crude[jump] = (events / at_risk).ln();
        }
        let (mut chunks, mut chunk, length) = (Vec::new(), 0..0, chunk_length(subjects.len(), 256));
        for run in runs() {
            chunk.end += run.len();
            if chunk.len() >= length || chunk.end == subjects.len() {
                chunks.push(chunk.clone());
                chunk.start = chunk.end;
            }
        }
        let width = covariates.len() / subjects.len().max(1);
        Self { transform, is_grouped, subjects, covariates, width, starts, crude, chunks }
    }

    /// Nelson–Aalen jumps, and no covariate effects.
    pub(crate) fn start(&self) -> Point {
        Point { log_jumps: vec![self.crude.clone()], border: vec![0.0; self.width] }
    }

    #[inline]
    pub(crate) fn covariates(&self, position: usize) -> &[f64] {
        &self.covariates[position * self.width..][..self.width]
    }

    /// The sampled subjects, each with its position and with the weight of those that it stands for.
    fn sampled(&self) -> impl Iterator<Item = (usize, TimelineRow)> {
        let count = self.subjects.len();
        let stride = move |start: usize| (start.min(count - start) / TAIL).clamp(1, PILOT_SPACING);
        let starts = std::iter::successors(Some(0), move |&start| {
            Some(start + stride(start)).filter(|&next| next < count)
        });
        starts.map(move |start| {
            let (run, position) = (&self.subjects[start..start + stride(start)], start + stride(start) / 2);
            (
                position,
                TimelineRow {
                    weight: run.iter().map(|subject| subject.weight).sum(),
                    ..self.subjects[position]
                },
            )
        })
    }

    /// Whether a pilot fit is worth its cost.
    pub(crate) fn is_large(&self) -> bool {
        self.subjects.len() >= 10_000
            && self.starts.len() == 2
            && self.subjects.iter().all(|subject| subject.weight > 0.0)
            && self.sampled().filter(|(_, subject)| subject.observed[0]).nth(400).is_some()
    }

    /// The timeline must be large.
    pub(crate) fn sample(&self, edge: Option<&EdgeData>) -> PilotSample<'_> {
        let events = self.sampled().map(|(_, subject)| subject).filter(|subject| subject.observed[0]);
        let mut jumps: Vec<usize> = events.map(|subject| subject.jump as usize).collect();
        jumps.dedup();
        let place = |(position, subject): (usize, TimelineRow)| {
            let jump = jumps.partition_point(|&jump| jump <= subject.jump as usize).checked_sub(1)?;
            let cell =
                Cell { grows: subject.cell.grows && jumps[jump] == subject.jump as usize, ..subject.cell };
            Some((position, TimelineRow { jump: jump as u32, cell, ..subject }))
        };
        let (positions, subjects): (Vec<usize>, _) = self.sampled().filter_map(place).unzip();
        let places = || positions.iter().copied();
        let edge = edge.map(|edge| EdgeData {
            terminal_transform: edge.terminal_transform.clone(),
            terminal: places().map(|position| edge.terminal[position]).collect(),
            covariates: gather(places(), edge.width, |position| edge.covariates(position)),
            ..*edge
        });
        let covariates = gather(places(), self.width, |position| self.covariates(position));
        PilotSample {
            whole: self,
            timeline: Self::of(
                (self.transform.clone(), self.is_grouped),
                subjects,
                covariates,
                vec![0, jumps.len()],
            ),
            edge,
            jumps,
        }
    }
}

impl PilotSample<'_> {
    /// The sample's log jumps, from those of the whole.
    pub(crate) fn restrict(&self, log_jumps: &[f64]) -> Vec<f64> {
        self.jumps
            .iter()
            .zip(&self.timeline.crude)
            .map(|(&jump, crude)| crude + log_jumps[jump] - self.whole.crude[jump])
            .collect()
    }

    /// The whole timeline's log jumps, from the sample's.
    pub(crate) fn extend(&self, log_jumps: &[f64]) -> Vec<f64> {
        let mut own = 0;
        let carried = |(jump, crude): (usize, &f64)| {
            own += usize::from(self.jumps.get(own + 1) == Some(&jump));
            crude + log_jumps[own] - self.timeline.crude[own]
        };
        self.whole.crude.iter().enumerate().map(carried).collect()
    }
}

impl EdgeData {
    /// The data of the edge at `pair`, for the `timeline` of its nonterminal event.
    pub(crate) fn new(earlier: Earlier<'_>, pair: Pair, formula: usize, timeline: &Timeline) -> Self {
        let (cohort, terminal) = (earlier.cohort, earlier.estimates.terminal());
        let event = pair.seen_from(terminal).1;
        let (side, design) = (pair.seen_from(event).0, &cohort.designs[formula]);
        let mut constants = [0.0; 2];
        for index in 0..cohort.len() {
            let is_kept = cohort.steps[event][index] > 0;
            if !(is_kept && timeline.is_grouped) {
                constants[usize::from(is_kept)] += cohort.weights[index] * earlier.terminal_term(index);
            }
        }
        let indices = || timeline.subjects.iter().map(|subject| subject.index as usize);
        let covariates = gather(indices(), design.width(), |index| design.row(index));
        Self {
            side,
            terminal_transform: earlier.estimates.margins[terminal].event.transform.clone(),
            terminal: indices().map(|index| earlier.terminal_variables(index)).collect(),
            covariates,
            width: design.width(),
            constants,
        }
    }

    #[inline]
    pub(crate) fn covariates(&self, position: usize) -> &[f64] {
        &self.covariates[position * self.width..][..self.width]
    }
}
