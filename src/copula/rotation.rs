//! Rotations, written once for every family.

use super::tail::{LEAST_SHARE, upper_tail};
use super::{Copula, Part, Side};
use crate::dual::Scalar;
use crate::dual::rules::graded_with;
use crate::dual::special::{LogSum, below_one, complement, exp_m1, ln};

/// A reflection of one or both arguments of a copula. The parameter keeps its unrotated range.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rotation {
    /// Flips the first argument, which changes the sign of τ.
    By90,
    /// Flips both arguments, which swaps the tails.
    By180,
    /// Flips the second argument, which changes the sign of τ.
    By270,
}

impl Rotation {
    pub(crate) const ALL: [Self; 3] = [Self::By90, Self::By180, Self::By270];

    pub(crate) fn flips(self) -> [bool; 2] {
        [self != Self::By270, self != Self::By90]
    }

    pub(crate) fn suffix(self) -> &'static str {
        match self {
            Self::By90 => "-90",
            Self::By180 => "-180",
            Self::By270 => "-270",
        }
    }
}

#[inline]
pub(super) fn flip<S: Scalar>(flipped: bool, log_p: S) -> S {
    if flipped { complement(log_p) } else { log_p }
}

/// What a rotation asks of the unrotated family.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Query {
    Part(Part),
    /// The complement of a conditional.
    Above(Side),
    /// The chance that this argument is above its value, given that the other is below. NaN if there is no such form.
    Strip(Side),
}

impl Query {
    /// What gives a rotation's density or conditional at the flipped arguments, and leads to its CDF.
    #[inline]
    pub(super) fn for_rotated(part: Part, flips: [bool; 2]) -> Self {
        match part {
            Part::Conditional(side) if flips[side as usize] => Self::Above(side),
            _ => Self::Part(part),
        }
    }

    #[inline]
    pub(crate) fn of<C: Copula, S: Scalar>(self, copula: &C, log_u: S, log_v: S, alpha: S) -> S {
        match self {
            Self::Part(part) => part.of(copula, log_u, log_v, alpha),
            Self::Strip(side) => match side {
                Side::U => copula.log_above_u_given_below_v(log_u, log_v, alpha),
                Side::V if copula.is_exchangeable() => copula.log_above_u_given_below_v(log_v, log_u, alpha),
                Side::V => None,
            }
            .unwrap_or(S::from(f64::NAN)),
            Self::Above(Side::U) => copula.log_above_u_given_v(log_u, log_v, alpha),
            Self::Above(Side::V) if copula.is_exchangeable() => {
                copula.log_above_u_given_v(log_v, log_u, alpha)
            }
            Self::Above(Side::V) => upper_tail(copula.log_v_given_u(log_u, log_v, alpha), log_v, |log_v| {
                copula.log_density(log_u, log_v, alpha)
            }),
        }
    }
}

/// `ln(1 − p)` from `ln p`, or from the `leading` term of `ln(1 − p)` once the others are lost to rounding.
#[inline]
pub(super) fn complement_or<S: Scalar>(log_p: S, leading: impl FnOnce() -> S) -> S {
    S::either(log_p.is(|log_p| log_p > -1e-100), leading, || log_p.ln_1m_exp())
}

/// `part` of the copula whose arguments are flipped as `flips` says, from the unrotated `base`.
pub(crate) fn rotated<S: Scalar>(
    base: &impl Fn(Query, S, S) -> S,
    flips: [bool; 2],
    part: Part,
    log_u: S,
    log_v: S,
) -> S {
    if let Some(cdf) = (part == Part::Cdf).then(|| closed_cdf(base, flips, log_u, log_v)).flatten() {
        return cdf;
    }
    let inner = base(Query::for_rotated(part, flips), flip(flips[0], log_u), flip(flips[1], log_v));
    match part {
        Part::Density | Part::Conditional(_) => inner,
        Part::Cdf if flips == [true, true] => {
            // The smaller margin, less the part of it in which the other argument is exceeded.
            let (low, high) = if log_u.re() < log_v.re() { (log_u, log_v) } else { (log_v, log_u) };
            let cdf = low.exp() - exp_m1(high) * exp_m1(inner - complement(high));
            let largest = high.re().exp().max(1e-200);
            if cdf.re() > LEAST_SHARE * largest { ln(cdf) } else { integrated_cdf(base, flips, log_u, log_v) }
        }
        Part::Cdf => {
            let kept = if flips[0] { log_v } else { log_u };
            let trusted = (inner - kept).re() < LEAST_SHARE * kept.re().min(-1.0);
            if trusted {
                kept + (inner - kept).ln_1m_exp()
            } else {
                integrated_cdf(base, flips, log_u, log_v)
            }
        }
    }
}

/// The CDF from the chance that one argument is on its flipped side while the other is on its unflipped one.
fn closed_cdf<S: Scalar>(
    base: &impl Fn(Query, S, S) -> S,
    flips: [bool; 2],
    log_u: S,
    log_v: S,
) -> Option<S> {
    let (both, logs) = (flips == [true, true], [log_u, log_v]);
    let side = if flips[0] && (!both || log_u.re() < log_v.re()) { Side::U } else { Side::V };
    let unflipped = [0, 1].map(|k| flip(flips[k], logs[k]));
    let share =
        Some(base(Query::Strip(side), unflipped[0], unflipped[1])).filter(|share| share.re().is_finite())?;
    let (own, strip) = (logs[side as usize], unflipped[1 - side as usize] + share);
    if both {
        ((strip - own).re() < LEAST_SHARE * own.re().min(-1.0)).then(|| own + (strip - own).ln_1m_exp())
    } else {
        Some(strip)
    }
}

/// The CDF as the integral of a conditional over the smaller argument, in which nothing cancels.
fn integrated_cdf<S: Scalar>(base: &impl Fn(Query, S, S) -> S, flips: [bool; 2], log_u: S, log_v: S) -> S {
    S::named("integrated_cdf", &[log_u, log_v], || {
        let slice = |log_t: f64| {
            if log_u.re() < log_v.re() {
                log_u + rotated(base, flips, Part::Conditional(Side::V), log_u + log_t, log_v)
            } else {
                log_v + rotated(base, flips, Part::Conditional(Side::U), log_u, log_v + log_t)
            }
        };
        let mut sum = LogSum::new();
        // Strong negative dependence puts a ridge where the arguments sum to one, so the range is cut there.
        let (low, high) = (log_u.re().min(log_v.re()), log_u.re().max(log_v.re()));
        let ridge = complement(high) - low;
        if flips[0] != flips[1] && (-30.0..0.0).contains(&ridge) {
            let rest = ridge.ln_1m_exp();
            for node in graded_with(96) {
                sum.add(slice(ridge + node.log_t) + (ridge + node.log_weight));
                sum.add(slice(ridge.ln_add_exp(rest + node.log_t).min(0.0)) + (rest + node.log_weight));
            }
        } else {
            // Most slices are level, or a mild power of t, and need few nodes.
            let [top, near, far] = [0.0, -0.5, -10.0].map(|log_t| slice(log_t).re());
            let mild = (far - top).abs() < 150.0 && (near - top - 0.05 * (far - top)).abs() < 1e-3;
            for node in graded_with(if mild { 32 } else { 96 }) {
                sum.add(slice(node.log_t) + node.log_weight);
            }
        }
        below_one(sum.total())
    })
}
