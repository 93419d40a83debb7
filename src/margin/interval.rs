//! A margin within one recorded interval, for grouped times.
//!
//! Λ grows there by the jump λ, linearly in the position r from 0 to 1. The local variables are `s = ln Λ + β′L` at
//! the interval's end, and the share `t = ln(λ/Λ)`.

use super::Transform;
use crate::dual::Working;
use crate::dual::rules::plain;
use crate::dual::special::ln;

/// How a subject's time for one event lies among the intervals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Cell {
    /// Whether Λ grows in its interval. If not, the time is as good as the end of the last interval in which it did.
    pub grows: bool,
    /// Whether that is the interval of the subject's terminal time.
    pub is_last: bool,
    /// The Gauss points for the event's own position, and for that of the terminal time.
    pub points: u8,
    pub terminal_points: u8,
}

impl Cell {
    /// A time that is exactly the end of an interval.
    pub(crate) const END: Self = Self { grows: false, is_last: false, points: 1, terminal_points: 1 };

    /// The latest position for the event, when the terminal time is at `r`.
    ///
    /// A seen event lies anywhere before it, and a censored one after it.
    #[inline]
    pub(crate) fn limit(self, is_seen: bool, r: f64) -> f64 {
        match (self.is_last, is_seen) {
            (true, _) => r,
            (false, true) => 1.0,
            (false, false) => 0.5,
        }
    }
}

/// One subject's cumulative hazard within an interval.
#[derive(Clone, Copy)]
pub(crate) struct Interval<'a, S> {
    transform: &'a Transform,
    /// `exp s`, the part of that which the interval adds, and the logarithm of that part.
    level: S,
    jump: S,
    log_jump: S,
}

impl<'a, S: Working> Interval<'a, S> {
    /// s is −∞ before the first jump, and t where Λ does not grow.
    #[inline]
    pub(crate) fn new(transform: &'a Transform, s: S, t: S) -> Self {
        let exp = |x: S| if x.re() == f64::NEG_INFINITY { S::zero() } else { x.exp() };
        Self { transform, level: exp(s), jump: exp(s + t), log_jump: s + t }
    }

    /// Whether Λ grows here.
    #[inline]
    pub(crate) fn grows(&self) -> bool {
        self.log_jump.re().is_finite()
    }

    /// The hazard that the interval adds, and that as a share of all the hazard so far.
    pub(crate) fn size(&self) -> (f64, f64) {
        (self.jump.re(), self.jump.re() / self.level.re())
    }

    /// Whether Λ starts from zero here.
    #[inline]
    fn is_first(&self) -> bool {
        self.jump.re() == self.level.re()
    }

    /// Positions from 0 to 1, each with the logarithm of its weight.
    #[inline]
    pub(crate) fn rule(&self, points: u8) -> &'static [(f64, f64)] {
        plain(points.into(), points > 2 && self.is_first())
    }

    /// `ln U` at a position, and if the event `is_seen` there, the logarithm of its density in the position.
    #[inline]
    pub(crate) fn at(&self, position: f64, is_seen: bool) -> (S, S) {
        let x = self.level - self.jump * (1.0 - position);
        if x.re() <= 0.0 {
            return (S::zero(), S::zero());
        }
        let (log_u, log_slope) = self.transform.terms_at(x, is_seen);
        (log_u, if is_seen { log_u + log_slope + self.log_jump } else { S::zero() })
    }

    /// The logarithm of the chance that the event comes before the position `limit`, jointly with something else.
    ///
    /// `later` gives that joint chance for the event after a given `ln U`, and `density` its density in U.
    #[inline]
    pub(crate) fn log_mass(
        &self,
        limit: f64,
        points: u8,
        later: impl Fn(S) -> S,
        density: impl Fn(S) -> S,
    ) -> S {
        /// A difference that keeps less than this share of its terms has too few digits.
        const LEAST_SHARE: f64 = 1e-6;
        let [start, end] = [0.0, limit].map(|position| later(self.at(position, false).0));
        if (start - end).re() > LEAST_SHARE * (1.0 - start.re()) {
            return start + ln(-(end - start).exp_m1());
        }
        let mut sum = crate::dual::special::LogSum::new();
        for &(position, log_weight) in self.rule(if points > 1 { 8 } else { 2 }) {
            let (log_u, log_density) = self.at(position * limit, true);
            sum.add(density(log_u) + log_density + log_weight);
        }
        sum.total() + limit.ln()
    }
}
