//! Which covariances are too small to move any interval.
//!
//! An entry adds its value to a prediction's relative variance, times the shares that its row and its column have in
//! the standard deviation. A narrow hat has a small share in Λ itself. It has a large one only in the terminal
//! event's risk over a horizon as short as its span, and that risk is so noisy that the rest has a small share.

use super::hats::{Hat, noise};
use super::spans::Totals;
use crate::stages::Estimates;

/// How steeply a log risk is taken to depend on `ln Λ` or a coefficient, at most.
const STEEPEST: f64 = 10.0;

/// Bounds on the share of a hat or a source in a prediction's standard deviation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Relevance {
    /// Its share in a quantity that rests on levels of Λ.
    level: f64,
    /// The most that it adds to the standard deviation of a log risk, and the greatest share that can be.
    size: f64,
    ceiling: f64,
    /// For a terminal hat, one over the standard deviation of the log risk over its span. Otherwise zero.
    sharpness: f64,
}

impl Relevance {
    /// A source that moves the coefficients by `deviation`.
    pub(super) fn of_source(deviation: f64) -> Self {
        Self { level: 1.0, size: STEEPEST * deviation, ceiling: 1.0, sharpness: 0.0 }
    }

    pub(super) fn of_hats(estimates: &Estimates, hats: &[Hat], events: &Totals) -> Vec<Self> {
        let noises: Vec<_> = estimates.margins.iter().map(|margin| noise(&margin.baseline)).collect();
        let of_hat = |hat: &Hat| {
            let level = (hat.deviation / noises[hat.event][hat.step].sqrt()).min(1.0);
            let size = STEEPEST * hat.deviation;
            if hat.event == estimates.terminal() {
                let sharpness = events.within(hat).sqrt();
                Self { level, size: size + sharpness.recip(), ceiling: 1.0, sharpness }
            } else {
                Self { level, size, ceiling: level, sharpness: 0.0 }
            }
        };
        hats.iter().map(of_hat).collect()
    }

    /// Whether this covariance with `other` can move a relative variance by more than `tolerance`.
    ///
    /// A value that is not finite is kept, and refused later.
    #[inline]
    pub(super) fn keeps(&self, other: &Self, value: f64, tolerance: f64) -> bool {
        let beside = |a: &Self, b: &Self| (a.size * b.sharpness).min(a.ceiling);
        let shares = || (self.level * other.level).max(beside(self, other)).max(beside(other, self));
        !(value.abs() <= tolerance || value.abs() * shares() <= tolerance)
    }
}
