use super::at_once::InBatches;
use super::rotation::complement_or;
use super::{Copula, Link};
use crate::dual::special::{exp_m1, exp_ratio, ln, ln_1p};
use crate::dual::{Plain, Scalar};

/// `C = (u^−α + v^−α − 1)^(−1/α)` for α > 0, with τ = α/(α + 2).
///
/// Its dependence is strongest where u and v are small, which on survival probabilities means late times.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clayton;

/// `r = ln(1 + v^α (u^−α − 1))`, so that `C = v exp(−r/α)`.
#[inline]
fn excess<S: Scalar>(log_u: S, log_v: S, alpha: S) -> S {
    let power = -alpha * log_u;
    S::either(
        power.is(|power| power < 30.0),
        || ln_1p((alpha * log_v).exp() * exp_m1(power)),
        || (alpha * (log_v - log_u) + (-power).ln_1m_exp()).ln_1p_exp(),
    )
}

/// `ln(r/α)`, for an r so small that its square is lost.
#[inline]
fn log_small_excess<S: Scalar>(log_u: S, log_v: S, alpha: S) -> S {
    alpha * (log_v - log_u) + ln(-log_u * exp_ratio(alpha * log_u))
}

/// Keeps the powers of 1/α in the derivatives finite. No double tells a smaller α from independence.
#[inline]
fn representable<S: Scalar>(alpha: S) -> S {
    S::either(alpha.is(|alpha| alpha < 1e-40), || S::from(1e-40), || alpha)
}

/// `ln(1 − C/v)`.
#[inline]
pub(super) fn log_strip<S: Scalar>(log_u: S, log_v: S, alpha: S) -> S {
    let alpha = representable(alpha);
    complement_or(-excess(log_u, log_v, alpha) / alpha, || log_small_excess(log_u, log_v, alpha))
}

impl Copula for Clayton {
    fn name(&self) -> &str {
        "clayton"
    }

    fn link(&self) -> Link {
        Link::log()
    }

    fn admits(&self, alpha: f64) -> bool {
        (0.0..f64::INFINITY).contains(&alpha)
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let alpha = representable(alpha);
        log_v - excess(log_u, log_v, alpha) / alpha
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let alpha = representable(alpha);
        -(alpha.recip() + 1.0) * excess(log_u, log_v, alpha)
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        complement_or(self.log_u_given_v(log_u, log_v, alpha), || {
            let alpha = representable(alpha);
            ln_1p(alpha) + log_small_excess(log_u, log_v, alpha)
        })
    }

    fn log_above_u_given_below_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> Option<S> {
        Some(log_strip(log_u, log_v, alpha))
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let alpha = representable(alpha);
        ln_1p(alpha) + alpha * (log_v - log_u) - log_u - (alpha.recip() + 2.0) * excess(log_u, log_v, alpha)
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        Self::inverse(log_p, log_v, alpha)
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        alpha / (alpha + 2.0)
    }
}

impl InBatches for Clayton {
    fn inverse<P: Plain>(log_p: P, log_v: P, alpha: P) -> P {
        let alpha = representable(alpha);
        let excess = -log_p * alpha / (alpha + 1.0);
        -(excess + (-excess).ln_1m_exp() - alpha * log_v).ln_1p_exp() / alpha
    }
}
