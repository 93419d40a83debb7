use super::rotation::complement_or;
use super::{Copula, Link};
use crate::dual::Scalar;
use crate::dual::rules::integrate;
use crate::dual::special::{exp_m1, ln};

/// `C = 1 − (a + b − ab)^(1/α)` with `a = (1 − u)^α` and `b = (1 − v)^α`, for α ≥ 1.
///
/// Like [`Gumbel`](super::Gumbel) it ties early times together, and more exclusively so.
#[derive(Debug, Clone, Copy, Default)]
pub struct Joe;

/// Below this log probability, `1 − (1 − p)^k` is `kp` to the last digit.
pub(super) const LINEAR_BELOW: f64 = -60.0;

/// `ln a` and `ln(1 − a)`.
#[inline]
pub(super) fn power<S: Scalar>(log_u: S, alpha: S) -> (S, S) {
    let log_a = alpha * log_u.ln_1m_exp();
    (log_a, if log_u.re() < LINEAR_BELOW { log_u + ln(alpha) } else { log_a.ln_1m_exp() })
}

/// `ln(a + b − ab)`, from whichever of itself and `(1 − a)(1 − b)` is smaller.
#[inline]
fn log_union<S: Scalar>((log_a, not_a): (S, S), (log_b, not_b): (S, S)) -> S {
    let neither = not_a + not_b;
    if neither.re() < -1.0 { neither.ln_1m_exp() } else { log_b.ln_add_exp(log_a + not_b) }
}

/// `ln(α − 1 + x)` from `ln x`. At α = 1 the sum is x alone, which may underflow.
#[inline]
fn ln_beyond<S: Scalar>(alpha: S, log_x: S) -> S {
    if alpha.re() == 1.0 && log_x.re() < -600.0 { log_x } else { ln(alpha - 1.0 + log_x.exp()) }
}

impl Copula for Joe {
    fn name(&self) -> &str {
        "joe"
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
        let (a, b) = (power(log_u, alpha), power(log_v, alpha));
        let neither = a.1 + b.1;
        if neither.re() < LINEAR_BELOW { neither - ln(alpha) } else { (log_union(a, b) / alpha).ln_1m_exp() }
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let ((log_a, not_a), (log_b, not_b)) = (power(log_u, alpha), power(log_v, alpha));
        not_a - (alpha - 1.0) / alpha * (log_a - log_b + not_b).ln_1p_exp()
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        complement_or(self.log_u_given_v(log_u, log_v, alpha), || {
            let (log_a, log_b) = (power(log_u, alpha).0, power(log_v, alpha).0);
            log_a - log_b + ln_beyond(alpha, log_b) - ln(alpha)
        })
    }

    fn log_above_u_given_below_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> Option<S> {
        // v − C is min(u, v) − C, plus any excess of v over u.
        let (low, high) = if log_u.re() < log_v.re() { (log_u, log_v) } else { (log_v, log_u) };
        let (log_larger, not_larger) = power(low, alpha);
        let log_ratio = alpha * high.ln_1m_exp() - log_larger + not_larger;
        let log_growth = if log_ratio.re() < -200.0 {
            log_ratio - ln(alpha)
        } else {
            ln(exp_m1(log_ratio.ln_1p_exp() / alpha))
        };
        let log_gap = low.ln_1m_exp() - log_v + log_growth;
        let log_share =
            if log_u.re() < log_v.re() { ln(log_gap.exp() - exp_m1(log_u - log_v)) } else { log_gap };
        (log_share.re() < -1.0 && low.re() > LINEAR_BELOW).then_some(log_share)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (a, b) = (power(log_u, alpha), power(log_v, alpha));
        let (union, beyond) = (log_union(a, b), alpha - 1.0);
        beyond / alpha * (a.0 + b.0 - union) - union + ln_beyond(alpha, union)
    }

    /// The Archimedean formula `1 + 4 ∫ φ/φ′`, with its singular part integrated exactly.
    fn kendall_tau(&self, alpha: f64) -> f64 {
        let regular = |s: f64| (1.0 + (1.0 - s) * (-s).ln_1p() / s) * s.powf(2.0 / alpha - 1.0);
        1.0 - 2.0 / alpha + 4.0 / (alpha * alpha) * integrate(regular, 0.0, 1.0)
    }
}
