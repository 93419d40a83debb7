//! Variances of functionals that involve the baselines, from their covariance at up to about 1,300 knots.
//!
//! Between knots a and b, `Λ_k` is `Λ_a + f (Λ_b − Λ_a)` plus a bridge that vanishes at both. The bridge is a
//! small share of the variance, and in it the jumps count as independent, each with variance `λ²/d`.

use std::collections::BTreeMap;

use super::covariance::{Covariance, Weights};
use super::estimates::Estimates;
use super::sandwich::Coordinate;
use crate::data::Design;
use crate::vine::Local;

/// The gradient of a quantity in the model's parameters.
#[derive(Debug, Clone)]
pub(crate) struct Gradient {
    coefficients: Vec<f64>,
    /// The slope in `ln Λ`, by event and step.
    hazards: BTreeMap<(usize, usize), f64>,
}

impl Gradient {
    pub(crate) fn new(estimates: &Estimates) -> Self {
        Self { coefficients: vec![0.0; estimates.coefficients.len()], hazards: BTreeMap::new() }
    }

    /// Adds a slope in one of a subject's local variables. A margin's is taken at `step`.
    pub(crate) fn add(
        &mut self,
        (estimates, designs, subject): (&Estimates, &[Design], usize),
        local: Local,
        step: usize,
        slope: f64,
    ) {
        if let Local::Margin(event) = local {
            if step == 0 {
                return;
            }
            *self.hazards.entry((event, step)).or_default() += slope;
        }
        let (range, covariates) = estimates.covariates_of(local, designs, subject);
        crate::dual::add_scaled(&mut self.coefficients[range], slope, covariates);
    }
}

/// The covariance of all coefficients and of `ln Λ` at each event's knots.
#[derive(Debug, Clone)]
pub(crate) struct Knots {
    /// For each event, steps in rising order. The last step is among them unless only these are ever asked for.
    pub steps: Vec<Vec<usize>>,
    pub covariance: Covariance,
    /// For each event and step, `Σ λ²/d` so far, over the square of Λ there.
    noise: Vec<Vec<f64>>,
}

/// The knots of each baseline: every step if they are few, and otherwise as many as a saved fit can carry.
///
/// Single subjects' influences make the bridges uneven, which matters less the more subjects there are.
pub(crate) fn standard_steps(estimates: &Estimates, subjects: usize) -> Vec<Vec<usize>> {
    let budget = if subjects <= 30_000 { 1300 } else { 700 }.max(150 * estimates.margins.len());
    // A stride is the distance from the nearer end over `fineness`, and is constant over the middle half.
    let steps = |jumps: usize, fineness: usize| {
        let next = |&k: &usize| Some(k + (k.min(jumps / 4) / fineness).max(1));
        let half = std::iter::successors(Some(1), next).take_while(|&k| k <= jumps.div_ceil(2));
        let mut steps: Vec<usize> = half.flat_map(|k| [k, jumps + 1 - k]).collect();
        steps.sort_unstable();
        steps.dedup();
        steps
    };
    let mut fineness = budget;
    loop {
        let all: Vec<_> =
            estimates.margins.iter().map(|margin| steps(margin.baseline.times.len(), fineness)).collect();
        if fineness <= 8 || all.iter().map(Vec::len).sum::<usize>() <= budget {
            return all;
        }
        fineness -= fineness.div_ceil(16);
    }
}

/// The rows of the covariance at these knots.
pub(crate) fn coordinates(estimates: &Estimates, steps: &[Vec<usize>]) -> Vec<Coordinate> {
    let hazards = steps
        .iter()
        .enumerate()
        .flat_map(|(event, steps)| steps.iter().map(move |&step| Coordinate::LogHazard(event, step)));
    (0..estimates.coefficients.len()).map(Coordinate::Coefficient).chain(hazards).collect()
}

impl Knots {
    pub(crate) fn new(estimates: &Estimates, steps: Vec<Vec<usize>>, covariance: Covariance) -> Self {
        let noise = estimates.margins.iter().take(steps.len()).map(|margin| {
            let (baseline, mut noise) = (&margin.baseline, vec![0.0]);
            for ((jump, cumulative), &events) in
                baseline.jumps().iter().zip(baseline.cumulative()).zip(&baseline.events)
            {
                let share = jump / cumulative;
                noise
                    .push(noise[noise.len() - 1] * (1.0 - share).powi(2) + share * share / f64::from(events));
            }
            noise
        });
        Self { noise: noise.collect(), steps, covariance }
    }

    /// `None` if the data do not determine the quantity.
    pub(crate) fn variance(&self, estimates: &Estimates, gradient: &Gradient) -> Option<f64> {
        let mut weights: Weights =
            gradient.coefficients.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect();
        let (mut first_row, mut bridges) = (gradient.coefficients.len(), 0.0);
        for (event, knots) in self.steps.iter().enumerate() {
            let cumulative = estimates.margins[event].baseline.cumulative();
            let place = |(&(_, step), &slope): (&(usize, usize), &f64)| {
                (knots.partition_point(|&knot| knot < step), step, slope)
            };
            let slopes: Vec<_> = gradient.hazards.range((event, 0)..(event + 1, 0)).map(place).collect();
            for run in slopes.chunk_by(|a, b| a.0 == b.0) {
                let index = run[0].0;
                let (low, high) =
                    (index.checked_sub(1).map_or(0, |before| knots[before]), *knots.get(index)?);
                // Λ and the jumps' variance, in units of Λ at the upper knot.
                let level = |step: usize| {
                    step.checked_sub(1).map_or(0.0, |jump| cumulative[jump] / cumulative[high - 1])
                };
                let noise = |step: usize| self.noise[event][step] * level(step).powi(2);
                let share = |step: usize| {
                    if level(step) < 1.0 { (level(step) - level(low)) / (1.0 - level(low)) } else { 1.0 }
                };
                let mut above: f64 = run.iter().map(|&(_, step, slope)| slope / level(step)).sum();
                let upper: f64 = run.iter().map(|&(_, step, slope)| slope / level(step) * share(step)).sum();
                weights.push((first_row + index, upper));
                if low > 0 {
                    weights.push((first_row + index - 1, (above - upper) * level(low)));
                }
                let mut from = low;
                for &(_, step, slope) in run.iter().chain(&[(index, high, 0.0)]) {
                    bridges += (above - upper).powi(2) * (noise(step) - noise(from)).max(0.0);
                    (above, from) = (above - slope / level(step), step);
                }
            }
            first_row += knots.len();
        }
        self.covariance
            .variance(&weights)
            .map(|variance| variance + bridges)
            .filter(|variance| variance.is_finite())
    }
}
