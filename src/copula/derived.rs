//! What follows from a CDF alone, for the defaults of every trait that defines a family.

use std::cell::Cell;

use num_dual::{Dual, Dual64, DualNum, HyperDual};

use crate::dual::roots::increasing_root;
use crate::dual::rules::graded_with;
use crate::dual::special::{NEAREST_TO_ZERO, below_one, complement, ln};
use crate::dual::{Scalar, value_and_slope};

/// The nodes on each axis that give Kendall's τ to the last digits that matter.
pub(super) const TAU_NODES: usize = 48;
/// The share of the square that the integral for τ may go without. It then errs by under 1e-6.
const MOST_LOST_WEIGHT: f64 = 2.5e-7;

/// The log of the CDF's derivative in one argument, from `log_cdf` as a function of that argument's logarithm.
#[inline]
pub(super) fn conditional<S: Scalar>(log_given: S, log_cdf: impl FnOnce(Dual<S>) -> Dual<S>) -> S {
    let (log_cdf, slope) = value_and_slope(log_given, log_cdf);
    ln_of_positive(log_cdf - log_given, slope)
}

#[inline]
pub(super) fn density<S: Scalar>(
    log_u: S,
    log_v: S,
    log_cdf: impl FnOnce(HyperDual<S>, HyperDual<S>) -> HyperDual<S>,
) -> S {
    let c = log_cdf(HyperDual::from_re(log_u).derivative1(), HyperDual::from_re(log_v).derivative2());
    ln_of_positive(c.re - log_u - log_v, c.eps1 * c.eps2 + c.eps1eps2)
}

/// `1 − 4 ∬ ∂C/∂u ∂C/∂v du dv`, from the logarithm of that product. `log_centre` is `ln C(½, ½)`.
pub(super) fn kendall_tau(nodes: usize, log_centre: f64, log_product: impl Fn(f64, f64) -> f64) -> f64 {
    // The square is cut along the diagonal on which strong dependence of this sign puts a ridge.
    let (rule, is_negative) = (graded_with(nodes), log_centre < 0.25_f64.ln());
    let product = |u: f64, v: f64| log_product(u, if is_negative { complement(v) } else { v });
    let mut integral = 0.0;
    // The product lies between 0 and 1, so a node at which a formula has lost its digits costs at most its weight.
    let mut lost_weight = 0.0;
    for outer in rule {
        for inner in rule {
            let (high, low) = (outer.log_t, outer.log_t + inner.log_t);
            let log_weight = outer.log_weight + inner.log_weight + high;
            let mut term = |log_product: f64| {
                if log_product < 1e-3 {
                    return (log_weight + log_product).exp();
                }
                lost_weight += log_weight.exp();
                0.0
            };
            integral += term(product(high, low)) + term(product(low, high));
        }
    }
    if lost_weight < MOST_LOST_WEIGHT { 1.0 - 4.0 * integral } else { f64::NAN }
}

/// The log of the derivative `exp(log_scale) · x`, which is positive unless it has been lost to rounding in a far tail.
fn ln_of_positive<S: Scalar>(log_scale: S, x: S) -> S {
    let is_lost = x.re() < -NEAREST_TO_ZERO && (x.re() >= -1e-9 || x.re() * log_scale.re().exp() >= -1e-6);
    log_scale + if is_lost { S::from((-NEAREST_TO_ZERO).ln()) } else { ln(x) }
}

/// Solves `conditional(ln u) = log_p` with both sides as `ln(−ln ·)`, where it is nearly linear.
pub(super) fn invert(conditional: impl Fn(Dual64) -> Dual64, log_p: f64) -> f64 {
    let target = (-log_p).ln();
    let gap = |z: f64| {
        let (value, slope) = value_and_slope(z, |z| ln(-below_one(conditional(-z.exp()))));
        (value - target, slope)
    };
    // A formula that overflows at a trial point has been taken too far from the centre, past the root.
    let overflowed = Cell::new(false);
    let guarded = |z: f64| match gap(z) {
        (value, _) if value.is_nan() => {
            overflowed.set(true);
            (f64::INFINITY.copysign(z), f64::NAN)
        }
        found => found,
    };
    let root = increasing_root(guarded, target, [(-NEAREST_TO_ZERO).ln(), 30.0]);
    if !overflowed.get() || gap(root).0.abs() < 1e-6 { -root.exp() } else { f64::NAN }
}
