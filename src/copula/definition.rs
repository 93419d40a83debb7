use std::f64::consts::LN_2;

use num_dual::{Dual, HyperDual};

use super::Link;
use super::derived::{self, TAU_NODES, invert};
use super::tail::upper_tail;
use crate::dual::Scalar;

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
        derived::conditional(log_v, |log_v| self.log_cdf(Dual::from_re(log_u), log_v, Dual::from_re(alpha)))
    }

    /// `ln P(V ≤ v | U = u)`, which is `ln ∂C/∂u`.
    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        if self.is_exchangeable() {
            return self.log_u_given_v(log_v, log_u, alpha);
        }
        derived::conditional(log_u, |log_u| self.log_cdf(log_u, Dual::from_re(log_v), Dual::from_re(alpha)))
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
        derived::density(log_u, log_v, |u, v| self.log_cdf(u, v, HyperDual::from_re(alpha)))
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
        derived::kendall_tau(TAU_NODES, self.log_cdf(-LN_2, -LN_2, alpha), |u, v| {
            self.log_u_given_v(u, v, alpha) + self.log_v_given_u(u, v, alpha)
        })
    }
}

/// One of a copula's two arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    U,
    V,
}

impl Side {
    /// Turns this side's value and the other's into those of u and v, or back.
    #[inline]
    pub(crate) fn ordered<T>(self, [own, other]: [T; 2]) -> [T; 2] {
        if self == Self::U { [own, other] } else { [other, own] }
    }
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

    /// Its place in [`ALL`](Self::ALL).
    #[inline]
    pub(crate) fn index(self) -> usize {
        match self {
            Self::Cdf => 0,
            Self::Conditional(side) => 1 + side as usize,
            Self::Density => 3,
        }
    }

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
