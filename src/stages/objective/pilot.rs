//! Starting values for a margin in a large cohort, from a fit to a sample of its subjects.

use std::ops::Range;

use super::stage::StageObjective;
use super::timeline::Timeline;
use crate::error::Result;
use crate::progress::Task;
use crate::solver::{Limit, Point, Solution, maximise};
use crate::stages::state::{CohortRow, Estimates, Unknowns};

/// A sample takes one subject in this many, and more of the earliest and latest, where the tails matter.
const SPACING: usize = 16;
const TAIL: usize = 64;
/// Below these a pilot fit is not worth its cost.
const FEWEST_SUBJECTS: usize = 10_000;
const FEWEST_SAMPLED_EVENTS: usize = 400;

/// Maximises the stage of some margins, each with its timeline. On large data, a pilot fit first improves the `start`.
pub(crate) fn solve_first(
    estimates: &Estimates,
    unknowns: &Unknowns,
    timelines: &[&Timeline],
    mut start: Point,
    is_at_limit: Limit<'_>,
    task: &Task<'_>,
) -> Result<Solution> {
    if timelines.iter().all(|timeline| is_large(timeline, estimates)) {
        let samples: Vec<Sample> = timelines.iter().map(|timeline| Sample::new(timeline)).collect();
        let mut thinned = estimates.clone();
        for sample in &samples {
            let baseline = &mut thinned.margins[sample.whole.event].baseline;
            *baseline = baseline.thinned(&sample.jumps);
        }
        let log_jumps =
            samples.iter().zip(&start.log_jumps).map(|(sample, whole)| sample.restrict(whole)).collect();
        let sampled: Vec<&Timeline> = samples.iter().map(|sample| &sample.timeline).collect();
        let pilot = solve_first(
            &thinned,
            unknowns,
            &sampled,
            Point { log_jumps, border: start.border.clone() },
            is_at_limit,
            task,
        )?;
        if pilot.is_regular() {
            let log_jumps =
                samples.iter().zip(&pilot.point.log_jumps).map(|(sample, own)| sample.extend(own)).collect();
            start = Point { log_jumps, border: pilot.point.border };
        }
    }
    maximise(&StageObjective::of_margins(estimates, unknowns, timelines, task), start, is_at_limit, task)
}

fn is_large(timeline: &Timeline, estimates: &Estimates) -> bool {
    let cohort = &timeline.cohort;
    let has_event = |run: &Range<usize>| cohort.observed[middle(run)].contains(timeline.event);
    cohort.len() >= FEWEST_SUBJECTS
        && estimates.margins[timeline.event].baseline.strata() == 1
        && cohort.weights.iter().all(|&weight| weight > 0.0)
        && runs(cohort.len()).filter(has_event).nth(FEWEST_SAMPLED_EVENTS).is_some()
}

/// Runs of neighbouring subjects. The one in the middle of each stands for them all.
fn runs(subjects: usize) -> impl Iterator<Item = Range<usize>> {
    let run_from = move |start: usize| start..start + (start.min(subjects - start) / TAIL).clamp(1, SPACING);
    std::iter::successors(Some(run_from(0)), move |run| (run.end < subjects).then(|| run_from(run.end)))
}

fn middle(run: &Range<usize>) -> usize {
    run.start.midpoint(run.end)
}

/// Some of the subjects of a `whole` timeline.
///
/// A jump over its Nelson–Aalen value is a ratio of sums over those at risk, so it varies smoothly with time, and
/// carries over between the sample and the whole.
struct Sample<'a> {
    whole: &'a Timeline,
    timeline: Timeline,
    /// The whole timeline's jump for each of the sample's.
    jumps: Vec<usize>,
}

impl<'a> Sample<'a> {
    fn new(whole: &'a Timeline) -> Self {
        let event = whole.event;
        let all = || runs(whole.cohort.len());
        let rows: Vec<CohortRow> = all().map(|run| CohortRow::Exit(middle(&run))).collect();
        let mut cohort = whole.cohort.select(&rows, whole.events, &whole.formulas);
        cohort.weights = all().map(|run| whole.cohort.weights[run].iter().sum()).collect();
        if whole.crude.is_empty() {
            let timeline = Timeline::without_jumps(event, cohort, whole.events, whole.formulas.clone());
            return Self { whole, timeline, jumps: Vec::new() };
        }

        let with_event = (0..cohort.len()).filter(|&subject| cohort.observed[subject].contains(event));
        let mut jumps: Vec<usize> =
            with_event.map(|subject| cohort.steps[event][subject] as usize - 1).collect();
        jumps.dedup();
        for subject in 0..cohort.len() {
            let old_step = cohort.steps[event][subject] as usize;
            let step = jumps.partition_point(|&jump| jump < old_step);
            cohort.steps[event][subject] = step as u32;
            if step == 0 || jumps[step - 1] + 1 != old_step {
                cohort.end_interval(event, subject);
            }
        }
        let timeline =
            Timeline::of_sorted(event, cohort, whole.events, whole.formulas.clone(), &[0, jumps.len()]);
        Self { whole, timeline, jumps }
    }

    /// The sample's log jumps, from those of the whole.
    fn restrict(&self, log_jumps: &[f64]) -> Vec<f64> {
        let carried = |(&jump, crude): (&usize, &f64)| crude + log_jumps[jump] - self.whole.crude[jump];
        self.jumps.iter().zip(&self.timeline.crude).map(carried).collect()
    }

    /// The whole timeline's log jumps, from the sample's.
    fn extend(&self, log_jumps: &[f64]) -> Vec<f64> {
        let mut own = 0;
        let carried = |(jump, crude): (usize, &f64)| {
            if self.jumps.get(own + 1) == Some(&jump) {
                own += 1;
            }
            crude + log_jumps[own] - self.timeline.crude[own]
        };
        self.whole.crude.iter().enumerate().map(carried).collect()
    }
}
