//! A basis for the baselines' errors in which their covariance is close to the identity.
//!
//! A baseline's steps are halved again and again. The hat of each middle step is the error of Λ there, less what
//! the two ends of its span predict. If the jumps were independent with variance `λ²/d`, the hats would be too.
//! Saved fits rest on this definition, so it must not change.

use std::ops::{Mul, Range, Sub};

use crate::margin::Baseline;
use crate::stages::Estimates;
use crate::variance::Coordinate;

/// `(y_step − weights[0] y_low − weights[1] y_high) / deviation`, where y is the error of `ln Λ`.
///
/// The last step's hat spans the whole baseline, and has no weights.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Hat {
    pub event: usize,
    pub step: usize,
    pub low: usize,
    pub high: usize,
    pub weights: [f64; 2],
    pub deviation: f64,
}

impl Hat {
    pub(super) fn terms(&self) -> [(Coordinate, f64); 3] {
        [(self.step, 1.0), (self.low, -self.weights[0]), (self.high, -self.weights[1])]
            .map(|(step, weight)| (Coordinate::LogHazard(self.event, step), weight / self.deviation))
    }

    /// Its value when y at each step of its baseline is as given.
    #[inline]
    pub(super) fn at<T: Sub<Output = T> + Mul<f64, Output = T>>(&self, y: impl Fn(usize) -> T) -> T {
        (y(self.step) - y(self.low) * self.weights[0] - y(self.high) * self.weights[1])
            * self.deviation.recip()
    }
}

/// A hat for every step of every baseline.
#[derive(Debug, Clone)]
pub(super) struct Hats {
    /// By event, and then by step.
    pub all: Vec<Hat>,
    /// Each event's places in `all`.
    pub places: Vec<Range<usize>>,
}

impl Hats {
    pub(super) fn new(estimates: &Estimates) -> Self {
        Self::of_baselines(estimates.margins.iter().map(|margin| &margin.baseline))
    }

    fn of_baselines<'a>(baselines: impl Iterator<Item = &'a Baseline>) -> Self {
        let (mut all, mut places) = (Vec::new(), Vec::new());
        for (event, baseline) in baselines.enumerate() {
            let (first, last) = (all.len(), baseline.times.len());
            all.resize(first + last, Hat { event, step: last, high: last, ..Hat::default() });
            all[first + last - 1].deviation = halve(baseline, [0, last], &mut all[first..]).sqrt();
            places.push(first..first + last);
        }
        Self { all, places }
    }

    /// The places of the hats whose span holds the jump that begins `step`, except the last step's.
    pub(super) fn over(&self, event: usize, step: usize) -> impl Iterator<Item = usize> {
        let (first, mut low, mut high) = (self.places[event].start, 0, self.places[event].len());
        std::iter::from_fn(move || {
            let middle = (step > 0 && high - low > 1).then(|| low.midpoint(high))?;
            *(if step <= middle { &mut high } else { &mut low }) = middle;
            Some(first + middle - 1)
        })
    }

    /// Turns slopes in an event's `ln Λ`, by rising step, into slopes in its hats. It appends them by rising place.
    pub(super) fn expand(&self, event: usize, slopes: &[(usize, f64)], found: &mut Vec<(usize, f64)>) {
        let places = &self.places[event];
        if !slopes.is_empty() {
            let (inner, last) = slopes.split_at(slopes.partition_point(|slope| slope.0 < places.len()));
            let [_, passed] = self.spread(places.start, [0, places.len()], inner, found);
            let slope = passed + last.first().map_or(0.0, |slope| slope.1);
            found.push((places.end - 1, slope * self.all[places.end - 1].deviation));
        }
    }

    /// Expands the slopes strictly between two steps, and returns what they pass on to those two.
    fn spread(
        &self,
        first: usize,
        [low, high]: [usize; 2],
        slopes: &[(usize, f64)],
        found: &mut Vec<(usize, f64)>,
    ) -> [f64; 2] {
        if slopes.is_empty() {
            return [0.0; 2];
        }
        let (middle, place) = (low.midpoint(high), first + low.midpoint(high) - 1);
        let (before, rest) = slopes.split_at(slopes.partition_point(|slope| slope.0 < middle));
        let (own, after) = rest.split_at(usize::from(rest.first().is_some_and(|slope| slope.0 == middle)));
        let left = self.spread(first, [low, middle], before, found);
        let slot = found.len();
        found.push((place, 0.0));
        let right = self.spread(first, [middle, high], after, found);
        let (hat, slope) = (&self.all[place], left[1] + own.first().map_or(0.0, |own| own.1) + right[0]);
        found[slot].1 = slope * hat.deviation;
        [left[0] + slope * hat.weights[0], right[1] + slope * hat.weights[1]]
    }
}

/// Fills in the hats strictly between two steps, and returns `Σ λ²/d` between them over the square of Λ at the later.
///
/// Only ratios of Λ appear, and nothing is subtracted, so any scale will do.
fn halve(baseline: &Baseline, [low, high]: [usize; 2], hats: &mut [Hat]) -> f64 {
    let level = |step: usize| step.checked_sub(1).map_or(0.0, |jump| baseline.cumulative()[jump]);
    if high - low == 1 {
        let noise = (baseline.jumps()[low] / level(high)).powi(2) / f64::from(baseline.events[low]);
        return noise.max(1e-100);
    }
    let step = low.midpoint(high);
    let (left, right) = (halve(baseline, [low, step], hats), halve(baseline, [step, high], hats));
    let ratio = level(step) / level(high);
    let total = left * ratio * ratio + right;
    let weights = [right / total * (level(low) / level(step)), left * ratio / total];
    hats[step - 1] =
        Hat { step, low, high, weights, deviation: (left * right / total).sqrt(), ..hats[step - 1] };
    total
}

/// For each step from 0, the variance that `ln Λ` would have if the jumps were independent.
pub(super) fn noise(baseline: &Baseline) -> Vec<f64> {
    let jumps = baseline.jumps().iter().zip(baseline.cumulative()).zip(baseline.events.iter());
    let later = jumps.scan(0.0, |noise: &mut f64, ((jump, cumulative), &events)| {
        let share = jump / cumulative;
        *noise = *noise * (1.0 - share).powi(2) + share * share / f64::from(events);
        Some(*noise)
    });
    std::iter::once(0.0).chain(later).collect()
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    /// Eleven uneven jumps, some with ties.
    fn example() -> (Baseline, Hats) {
        let mut baseline = Baseline::new(
            (1..=11).map(f64::from).collect(),
            (0..11).map(|k| 1 + k % 3).collect(),
            vec![0, 11],
            vec![f64::INFINITY],
        );
        baseline.set_jumps((0..11).map(|k| f64::from(k * k % 7).exp()).collect());
        let hats = Hats::of_baselines([&baseline].into_iter());
        (baseline, hats)
    }

    #[test]
    fn independent_jumps_make_the_hats_orthonormal() {
        let (baseline, hats) = example();
        // A hat's value when one jump alone is off by its standard deviation.
        let moved = |hat: &Hat, jump: usize| {
            let error = baseline.jumps()[jump] / f64::from(baseline.events[jump]).sqrt();
            hat.at(|step| if step > jump { error / baseline.cumulative()[step - 1] } else { 0.0 })
        };
        for (i, a) in hats.all.iter().enumerate() {
            for (j, b) in hats.all.iter().enumerate() {
                let covariance: f64 = (0..11).map(|jump| moved(a, jump) * moved(b, jump)).sum();
                assert_abs_diff_eq!(covariance, f64::from(u8::from(i == j)), epsilon = 1e-10);
            }
        }
    }

    #[test]
    fn slopes_in_the_hats_give_the_same_functional() {
        let ((_, hats), y) = (example(), |step: usize| (3.0 * step as f64).sin());
        for steps in 1..1_usize << 11 {
            let slopes: Vec<_> =
                (1..=11).filter(|k| steps >> (k - 1) & 1 == 1).map(|k| (k, 4.5 - k as f64)).collect();
            let mut found = Vec::new();
            hats.expand(0, &slopes, &mut found);
            assert!(found.is_sorted_by(|a, b| a.0 < b.0));
            assert_abs_diff_eq!(
                found.iter().map(|&(place, slope)| slope * hats.all[place].at(y)).sum::<f64>(),
                slopes.iter().map(|&(step, slope)| slope * y(step)).sum::<f64>(),
                epsilon = 1e-10
            );
        }
    }
}
