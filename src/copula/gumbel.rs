use super::at_once::InBatches;
use super::rotation::complement_or;
use super::{Copula, Link};
use crate::dual::special::{exp_m1, ln, sorted};
use crate::dual::{Plain, Scalar};

/// `C = exp(−(x^α + y^α)^(1/α))` with `x = −ln u` and `y = −ln v`, for α ≥ 1, with τ = 1 − 1/α.
///
/// Its dependence is strongest where u and v are near one, which on survival probabilities means early times.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gumbel;

/// `r = ln(1 + (x/y)^α) / α`, so that `−ln C = y exp r`.
#[inline]
pub(super) fn excess<S: Scalar>(log_ratio: S, alpha: S) -> S {
    (alpha * log_ratio).ln_1p_exp() / alpha
}

/// `ln(C/v)`. The forms are equal, but each one's derivatives cancel on the other's side.
#[inline]
pub(super) fn log_share<S: Scalar>(log_u: S, log_v: S, alpha: S) -> S {
    let log_ratio = ln(-log_u) - ln(-log_v);
    if log_ratio.re() < 0.0 {
        log_v * exp_m1(excess(log_ratio, alpha))
    } else {
        log_u - log_v + log_u * exp_m1(excess(-log_ratio, alpha))
    }
}

impl Copula for Gumbel {
    fn name(&self) -> &str {
        "gumbel"
    }

    fn link(&self) -> Link {
        Link::log_minus_one()
    }

    fn admits(&self, alpha: f64) -> bool {
        (1.0..f64::INFINITY).contains(&alpha)
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (low, high) = sorted(log_u, log_v);
        low * excess(ln(-high) - ln(-low), alpha).exp()
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let excess = excess(ln(-log_u) - ln(-log_v), alpha);
        log_v * exp_m1(excess) - (alpha - 1.0) * excess
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        complement_or(self.log_u_given_v(log_u, log_v, alpha), || {
            alpha * (ln(-log_u) - ln(-log_v)) + ln((alpha - 1.0 - log_v) / alpha)
        })
    }

    fn log_above_u_given_below_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> Option<S> {
        let log_ratio = ln(-log_u) - ln(-log_v);
        if (alpha * log_ratio).re() < -200.0 {
            return Some(alpha * log_ratio + ln(-log_v) - ln(alpha));
        }
        let log_share = log_share(log_u, log_v, alpha);
        (log_share.re() < -1e-250).then(|| log_share.ln_1m_exp())
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (low, high) = sorted(log_u, log_v);
        let log_y = ln(-low);
        let log_ratio = ln(-high) - log_y;
        let excess = excess(log_ratio, alpha);
        let (norm, beyond) = (-low * excess.exp(), alpha - 1.0);
        beyond * (log_ratio - excess * 2.0) + ln(norm + beyond) - log_y - excess - norm - low - high
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        Self::inverse(log_p, log_v, alpha)
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        (alpha - 1.0) / alpha
    }
}

impl InBatches for Gumbel {
    fn inverse<P: Plain>(log_p: P, log_v: P, alpha: P) -> P {
        // The excess r solves y(exp r − 1) + (α − 1)r = −ln p. The left side is convex, and each of its terms
        // alone gives an upper bound, so Newton's method descends to the root.
        let (y, target) = (-log_v, -log_p);
        let mut r = sorted((target / y).ln_1p(), target / (alpha - 1.0 + y)).0;
        for _ in 0..50 {
            let grown = y * exp_m1(r);
            let step = (grown + (alpha - 1.0) * r - target) / (grown + y + (alpha - 1.0));
            r -= step;
            if (step.abs() - sorted(r, P::one()).0 * 1e-8).is(|excess| excess > 0.0) == 0 {
                break;
            }
        }
        log_v * (r + (-alpha * r).ln_1m_exp() / alpha).exp()
    }
}
