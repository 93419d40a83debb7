use std::cell::Cell;
use std::f64::consts::LN_2;

use num_dual::{Dual, Dual64, DualNum, HyperDual};

use super::Link;
use super::rotation::upper_tail;
use crate::dual::roots::increasing_root;
use crate::dual::rules::graded_with;
use crate::dual::special::{NEAREST_TO_ZERO, below_one, complement, ln};
use crate::dual::{Scalar, value_and_slope};

/// A one-parameter family of bivariate copulas `C(u, v; α)`.
///
/// Only the name, the link and the CDF are required. Everything else follows from the CDF by nested dual
/// numbers; override a method to gain speed, or accuracy in the far tails. Arguments are logarithms of
/// probabilities, and are always strictly negative.
///
/// ```
/// use metic::copula::{Copula, Family, Link};
/// use metic::Scalar;
///
/// /// Farlie–Gumbel–Morgenstern: C = uv(1 + α(1 − u)(1 − v)).
/// struct Fgm;
///
/// impl Copula for Fgm {
///     fn name(&self) -> &str { "fgm" }
///     fn link(&self) -> Link { Link::tanh() }
///     fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
///         log_u + log_v + (alpha * log_u.exp_m1() * log_v.exp_m1()).ln_1p()
///     }
/// }
///
/// assert!((Family::from(Fgm).kendall_tau(0.9) - 0.2).abs() < 1e-10);
/// ```
pub trait Copula: Send + Sync + 'static {
    /// The name in model files, output and saved fits.
    fn name(&self) -> &str;

    /// The default map from the linear predictor to α.
    fn link(&self) -> Link;

    /// `ln C(u, v; α)`.
    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S;

    /// Whether `alpha` is in the family's range. This matters only under a link that can leave it.
    fn admits(&self, alpha: f64) -> bool {
        alpha.is_finite()
    }

    /// Whether `C(u, v) = C(v, u)`. If so, one conditional and one inverse serve for both.
    fn is_exchangeable(&self) -> bool {
        false
    }

    /// `ln P(U ≤ u | V = v)`, which is `ln ∂C/∂v`.
    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (log_u, alpha) = (Dual::from_re(log_u), Dual::from_re(alpha));
        let (log_cdf, slope) = value_and_slope(log_v, |log_v| self.log_cdf(log_u, log_v, alpha));
        log_cdf - log_v + ln_of_positive(slope)
    }

    /// `ln P(V ≤ v | U = u)`, which is `ln ∂C/∂u`.
    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        if self.is_exchangeable() {
            return self.log_u_given_v(log_v, log_u, alpha);
        }
        let (log_v, alpha) = (Dual::from_re(log_v), Dual::from_re(alpha));
        let (log_cdf, slope) = value_and_slope(log_u, |log_u| self.log_cdf(log_u, log_v, alpha));
        log_cdf - log_u + ln_of_positive(slope)
    }

    /// `ln P(U > u | V = v)`, which rotations use.
    ///
    /// The default is the complement of [`log_u_given_v`](Self::log_u_given_v), or an integral of the density
    /// where that would lose its digits.
    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        upper_tail(self.log_u_given_v(log_u, log_v, alpha), log_u, |log_u| {
            self.log_density(log_u, log_v, alpha)
        })
    }

    /// `ln P(U > u | V ≤ v)`, which is `ln(1 − C/v)`, where the family has a form that keeps its digits.
    ///
    /// Without one, a rotated CDF is found by integration in its tails, which is many times slower.
    fn log_above_u_given_below_v<S: Scalar>(&self, _log_u: S, _log_v: S, _alpha: S) -> Option<S> {
        None
    }

    /// `ln ∂²C/∂u∂v`.
    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (u, v) = (HyperDual::from_re(log_u).derivative1(), HyperDual::from_re(log_v).derivative2());
        let c = self.log_cdf(u, v, HyperDual::from_re(alpha));
        c.re - log_u - log_v + ln_of_positive(c.eps1 * c.eps2 + c.eps1eps2)
    }

    /// The `ln u` at which [`log_u_given_v`](Self::log_u_given_v) equals `log_p`.
    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        invert(|log_u| self.log_u_given_v(log_u, log_v.into(), alpha.into()), log_p)
    }

    /// The `ln v` at which [`log_v_given_u`](Self::log_v_given_u) equals `log_p`.
    fn inverse_v_given_u(&self, log_p: f64, log_u: f64, alpha: f64) -> f64 {
        if self.is_exchangeable() {
            return self.inverse_u_given_v(log_p, log_u, alpha);
        }
        invert(|log_v| self.log_v_given_u(log_u.into(), log_v, alpha.into()), log_p)
    }

    /// Kendall's τ, by default `1 − 4 ∬ ∂C/∂u ∂C/∂v du dv`.
    fn kendall_tau(&self, alpha: f64) -> f64 {
        // The square is cut along the diagonal on which strong dependence of this sign puts a ridge.
        let rule = graded_with(48);
        let negative = self.log_cdf(-LN_2, -LN_2, alpha) < -2.0 * LN_2;
        let product = |u: f64, v: f64| {
            let v = if negative { complement(v) } else { v };
            self.log_u_given_v(u, v, alpha) + self.log_v_given_u(u, v, alpha)
        };
        let mut integral = 0.0;
        for outer in rule {
            for inner in rule {
                let (high, low) = (outer.log_t, outer.log_t + inner.log_t);
                let log_weight = outer.log_weight + inner.log_weight + high;
                integral += (log_weight + product(high, low)).exp() + (log_weight + product(low, high)).exp();
            }
        }
        1.0 - 4.0 * integral
    }
}

/// The log of a derivative that is positive, unless it has been lost to rounding in a far tail.
fn ln_of_positive<S: Scalar>(x: S) -> S {
    if (-1e-9..-NEAREST_TO_ZERO).contains(&x.re()) { S::from((-NEAREST_TO_ZERO).ln()) } else { ln(x) }
}

/// Solves `conditional(ln u) = log_p` with both sides as `ln(−ln ·)`, where it is nearly linear.
fn invert(conditional: impl Fn(Dual64) -> Dual64, log_p: f64) -> f64 {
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

/// One of a copula's two arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    U,
    V,
}

/// The CDF or one of its derivatives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Cdf,
    /// The distribution of this argument given the other.
    Conditional(Side),
    Density,
}

impl Part {
    pub(crate) const ALL: [Self; 4] =
        [Self::Cdf, Self::Conditional(Side::U), Self::Conditional(Side::V), Self::Density];

    /// The CDF differentiated once in each observed argument.
    pub(crate) fn observed([u, v]: [bool; 2]) -> Self {
        Self::ALL[2 * usize::from(u) + usize::from(v)]
    }

    #[inline]
    pub(crate) fn of<C: Copula, S: Scalar>(self, copula: &C, log_u: S, log_v: S, alpha: S) -> S {
        match self {
            Self::Cdf => copula.log_cdf(log_u, log_v, alpha),
            Self::Conditional(Side::U) => copula.log_u_given_v(log_u, log_v, alpha),
            Self::Conditional(Side::V) => copula.log_v_given_u(log_u, log_v, alpha),
            Self::Density => copula.log_density(log_u, log_v, alpha),
        }
    }
}
