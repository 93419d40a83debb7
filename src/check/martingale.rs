//! The martingale residuals of an edge: in each window, the count of its second event less the growth of that event's
//! cumulative hazard H. They have mean zero if the edge fits.

use num_dual::{Dual64, DualNum};

use super::hazard::{ConditionalHazard, Work};
use super::score::{Residuals, Tested};
use super::windows::{Cuts, Exposure, WINDOWS, Windows};
use crate::dual::special::exp_ratio;
use crate::error::Result;
use crate::margin::Moment;
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::Earlier;
use crate::stages::state::LocalMap;
use crate::vine::Local;

/// A sum for each window after an early and after a late first event, and the total times each linear predictor.
pub(super) const SUMS: usize = 2 * WINDOWS + 2;

/// The events in one window.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Count {
    pub seen: f64,
    pub expected: f64,
}

pub(super) type Counts = [Count; 2 * WINDOWS];

/// H is needed at the bounds of the windows, and then at the start of a last interval.
const POINTS: usize = WINDOWS + 2;
const LAST_INTERVAL: usize = WINDOWS + 1;

/// `−H` for a batch of subjects.
struct Hazards {
    exposures: Vec<Exposure>,
    /// By point, subject and local variable: `−H` as a dual number in that variable.
    values: Vec<Dual64>,
}

impl Exposure {
    fn moment(&self, point: usize) -> Moment {
        if point == LAST_INTERVAL {
            self.last_interval.unwrap_or(self.bounds[WINDOWS])
        } else {
            self.bounds[point]
        }
    }
}

pub(super) struct Martingale<'a> {
    tested: Tested<'a>,
    pub windows: Windows<'a>,
    hazard: ConditionalHazard<'a>,
}

impl<'a> Martingale<'a> {
    pub(super) fn new(tested: Tested<'a>, edge: usize) -> Self {
        let windows = Windows::new(tested.earlier, edge);
        Self { tested, hazard: ConditionalHazard::new(tested.earlier, edge, &windows), windows }
    }

    /// The sums, and the events seen and expected in each window.
    pub(super) fn residuals(&self, cuts: &Cuts, task: &Task<'_>) -> Result<(Residuals<SUMS>, Counts)> {
        let subjects = &self.windows.subjects;
        let chunks = parallel::map(parallel::chunks(subjects.len(), 256), |chunk| {
            task.check()?;
            let mut work = Work::default();
            let batches = subjects[chunk].chunks(self.tested.earlier.side_by_side());
            Ok(batches.map(|batch| self.hazards(batch, cuts, &mut work)).collect::<Vec<_>>())
        });
        let maps: Vec<_> =
            self.hazard.locals().iter().map(|&local| self.tested.sandwich.local_map(local)).collect();
        let mut residuals = Residuals::zeros(self.tested);
        let mut counts = Counts::default();
        for Hazards { exposures, values } in chunks.into_iter().collect::<Result<Vec<_>>>()?.iter().flatten()
        {
            for (place, exposure) in exposures.iter().enumerate() {
                let at_points = std::array::from_fn(|point| {
                    &values[(point * exposures.len() + place) * maps.len()..][..maps.len()]
                });
                self.add_subject(exposure, at_points, &maps, &mut residuals, &mut counts);
            }
        }
        Ok((residuals, counts))
    }

    fn hazards(&self, subjects: &[usize], cuts: &Cuts, work: &mut Work) -> Hazards {
        let exposures: Vec<Exposure> =
            subjects.iter().map(|&subject| self.windows.exposure(subject, cuts)).collect();
        let moments =
            |point: usize| std::array::from_fn(|lane| exposures[lane.min(subjects.len() - 1)].moment(point));
        let size = subjects.len() * self.hazard.locals().len();
        let mut values = Vec::with_capacity(POINTS * size);
        self.hazard.load(subjects, work);
        for point in 0..POINTS {
            if point > 0 && moments(point) == moments(point - 1) {
                values.extend_from_within(values.len() - size..);
            } else {
                self.hazard.at(subjects, &moments(point), work, &mut values);
            }
        }
        Hazards { exposures, values }
    }

    /// `at_points` holds the subject's `−H` at each point, as a dual number in the variable of each of the `maps`.
    fn add_subject(
        &self,
        exposure: &Exposure,
        at_points: [&[Dual64]; POINTS],
        maps: &[LocalMap<'_>],
        residuals: &mut Residuals<SUMS>,
        counts: &mut Counts,
    ) {
        let Earlier { cohort, estimates, .. } = self.tested.earlier;
        let Windows { first, second, .. } = self.windows;
        let subject = exposure.subject;
        let weight = cohort.weights[subject];
        let mut in_every_window = Lanes::<SUMS>::zeros();
        for (lane, event) in (2 * WINDOWS..).zip([first, second]) {
            in_every_window[lane] =
                weight * estimates.predictor(Local::Margin(event), &cohort.designs, subject);
        }
        // The slopes of the subject's terms in its value at each point that they use.
        let mut slopes: [Option<Lanes<SUMS>>; POINTS] = [None; POINTS];
        for window in (0..WINDOWS).filter(|&window| exposure.bounds[window] != exposure.bounds[window + 1]) {
            let is_last = exposure.bounds[window + 1] == exposure.bounds[WINDOWS];
            let ends_within = is_last && exposure.last_interval.is_some();
            let seen = f64::from(exposure.is_seen && is_last);
            let mut share = in_every_window;
            share[exposure.first_window + window] = weight;
            let mut expected = 0.0;
            for point in [window, window + 1].into_iter().chain(ends_within.then_some(LAST_INTERVAL)) {
                let value = |other: usize| Dual64::new(at_points[other][0].re, f64::from(other == point));
                let found = expected_events(
                    value(window),
                    value(window + 1),
                    ends_within.then(|| value(LAST_INTERVAL)),
                );
                *slopes[point].get_or_insert(Lanes::zeros()) -= share * found.eps;
                expected = found.re;
            }
            residuals.terms[subject] += share * (seen - expected);
            counts[exposure.first_window + window].seen += weight * seen;
            counts[exposure.first_window + window].expected += weight * expected;
        }

        // The second event's s is taken at each point, and every other variable at the subject's own time.
        let used = || slopes.iter().enumerate().filter_map(|(point, slope)| Some((point, slope.as_ref()?)));
        for (k, (map, &local)) in maps.iter().zip(self.hazard.locals()).enumerate() {
            if local == Local::Margin(second) {
                for (point, slope) in used() {
                    map.scatter_at(
                        subject,
                        exposure.moment(point),
                        slope * at_points[point][k].eps,
                        &mut residuals.gradient,
                    );
                }
            } else {
                let amount = used().map(|(point, slope)| slope * at_points[point][k].eps).sum();
                map.scatter(subject, amount, &mut residuals.gradient);
            }
        }
    }
}

/// The growth of H in a window, from `−H` at its `start` and its `end`.
///
/// If follow-up ends within an interval, `last_interval` is `−H` at the start of that, and the mean part of its hazard that
/// is left unused does not count.
fn expected_events(start: Dual64, end: Dual64, last_interval: Option<Dual64>) -> Dual64 {
    let unused = last_interval.map_or(0.0.into(), |before| exp_ratio(end - before).recip() - 1.0);
    start - end - unused
}
