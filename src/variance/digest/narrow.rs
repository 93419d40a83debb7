//! The covariances among narrow hats, which are too many for a pass over all subjects each.
//!
//! Within a narrow span, a baseline's information is close to its diagonal part. A subject's influence on the hat
//! then has a closed form, and is zero unless that subject's time lies in the span.

use super::hats::{Hat, Hats, noise};
use super::sparse::Triplet;
use crate::margin::Baseline;
use crate::parallel;
use crate::variance::Sandwich;
use crate::vine::Local;

/// A subject's influence on a hat whose span holds its `step`.
///
/// `slope` is that of the subject's contribution in `ln Λ`, apart from the factor λ of an observed event.
fn influence(hat: &Hat, (baseline, noise): (&Baseline, &[f64]), step: usize, seen: bool, slope: f64) -> f64 {
    let level = |step: usize| baseline.cumulative()[step - 1] / baseline.cumulative()[hat.step - 1];
    let clock = |step: usize| noise[step] * level(step).powi(2);
    let (weight, end) = if step <= hat.step {
        (hat.weights[0] / level(hat.low), hat.low)
    } else {
        (-hat.weights[1] / level(hat.high), hat.high)
    };
    let jump = baseline.jumps()[step - 1] / baseline.cumulative()[hat.step - 1];
    let own = if seen { jump / f64::from(baseline.events[step - 1]) } else { 0.0 };
    weight * (own + slope / level(step) * (clock(step) - clock(end))) / hat.deviation
}

/// For each subject, the narrow hats that it moves, by place, and its influence on each.
struct Influences {
    /// Spare slots hold the place 0, which is never narrow.
    slots: Vec<(u32, f32)>,
    width: usize,
}

impl Influences {
    fn new(sandwich: Sandwich<'_>, hats: &Hats, narrow: &[bool]) -> Self {
        let Sandwich { cohort, estimates, stages } = sandwich;
        let blocks = stages.iter().flat_map(|stage| &stage.blocks);
        let margins: Vec<_> = blocks
            .filter_map(
                |block| if let Local::Margin(event) = block.own { Some((event, block)) } else { None },
            )
            .map(|(event, block)| (event, block, noise(&estimates.margins[event].baseline)))
            .collect();
        let moved = |event: usize, subject: usize| {
            hats.over(event, cohort.steps[event][subject] as usize).filter(|&place| narrow[place])
        };
        let count = |subject| margins.iter().map(|margin| moved(margin.0, subject).count()).sum();
        let width = parallel::tabulate(cohort.len(), 1024, count).into_iter().max().unwrap_or(0).max(1);
        let mut slots = vec![(0, 0.0); width * cohort.len()];
        let fill = |(subject, slots): (usize, &mut [(u32, f32)])| {
            let found = margins.iter().flat_map(|&(event, block, ref noise)| {
                let (step, seen) =
                    (cohort.steps[event][subject] as usize, cohort.observed[subject].contains(event));
                let slope = block.rows[subject * (block.earlier.len() + 1)] - f64::from(u8::from(seen));
                let baseline = (&estimates.margins[event].baseline, &noise[..]);
                moved(event, subject).map(move |place| {
                    (place as u32, influence(&hats.all[place], baseline, step, seen, slope) as f32)
                })
            });
            slots.iter_mut().zip(found).for_each(|(slot, found)| *slot = found);
        };
        parallel::map(slots.chunks_mut(1024 * width).enumerate(), |(chunk, slots)| {
            (1024 * chunk..).zip(slots.chunks_mut(width)).for_each(fill)
        });
        Self { slots, width }
    }

    fn of(&self, subject: u32) -> &[(u32, f32)] {
        &self.slots[subject as usize * self.width..][..self.width]
    }
}

/// The upper triangle of the covariance among the `narrow` hats, less the identity.
pub(super) fn excess(
    sandwich: Sandwich<'_>,
    hats: &Hats,
    narrow: &[bool],
    keeps: impl Fn(&Triplet) -> bool + Sync,
) -> Vec<Vec<Triplet>> {
    let influences = Influences::new(sandwich, hats, narrow);
    let by_step = |steps: &Vec<u32>| {
        let mut subjects: Vec<(u32, u32)> = steps.iter().copied().zip(0..).collect();
        subjects.sort_unstable();
        subjects
    };
    let sorted: Vec<_> = parallel::map(&sandwich.cohort.steps, by_step);
    let of_chunk = |chunk: std::ops::Range<usize>| {
        let (mut sums, mut touched, mut entries) = (vec![0.0; narrow.len()], Vec::new(), Vec::new());
        for (row, hat) in chunk.filter(|&row| narrow[row]).map(|row| (row as u32, &hats.all[row])) {
            let subjects = &sorted[hat.event];
            let [from, to] = [hat.low, hat.high].map(|end| subjects.partition_point(|s| s.0 as usize <= end));
            sums[row as usize] = -1.0;
            touched.push(row);
            for moved in subjects[from..to].iter().map(|subject| influences.of(subject.1)) {
                let own = moved.iter().find(|slot| slot.0 == row).map_or(0.0, |slot| f64::from(slot.1));
                for &(column, influence) in moved.iter().filter(|slot| slot.0 >= row) {
                    if sums[column as usize] == 0.0 {
                        touched.push(column);
                    }
                    sums[column as usize] += own * f64::from(influence);
                }
            }
            let found =
                touched.drain(..).map(|column| (row, column, std::mem::take(&mut sums[column as usize])));
            entries.extend(found.filter(&keeps));
        }
        entries
    };
    parallel::map(parallel::chunks(narrow.len(), 1), of_chunk)
}
