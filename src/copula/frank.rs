use std::f64::consts::PI;

use num_dual::DualNum;

use super::at_once::InBatches;
use super::{Copula, Link};
use crate::dual::special::{complement, exp_m1, exp_ratio, ln, ln_ratio, sorted};
use crate::dual::{Plain, Scalar, Sealed};

/// `C = −ln(1 + (e^−αu − 1)(e^−αv − 1)/(e^−α − 1)) / α` for any real α, with independence at zero.
///
/// Its dependence has either sign, and is weak in both tails.
//
// The formulas use E(z) = (1 − e^−z)/z, which is smooth through α = 0 and at most one for z ≥ 0.
// A negative α is met by reflecting v.
#[derive(Debug, Clone, Copy, Default)]
pub struct Frank;

#[inline]
fn decay<S: Scalar>(z: S) -> S {
    exp_ratio(-z)
}

/// `|α|`, with `ln v` as v if α is positive and as 1 − v otherwise.
#[inline]
fn reflected<S: Scalar>(log_v: S, alpha: S) -> (S, S) {
    let is_negative = alpha.is(|alpha| alpha < 0.0);
    (S::either(is_negative, || -alpha, || alpha), S::either(is_negative, || -exp_m1(log_v), || log_v.exp()))
}

/// `u E(αu) + e^(α(v − u)) (1 − u) E(α(1 − u))`, a sum of positive terms that is bounded for v ≤ u.
#[inline]
fn denominator<S: Scalar>(u: S, v: S, alpha: S) -> S {
    let rest = -u + 1.0;
    u * decay(alpha * u) + (alpha * (v - u)).exp() * rest * decay(alpha * rest)
}

impl Copula for Frank {
    fn name(&self) -> &str {
        "frank"
    }

    fn link(&self) -> Link {
        Link::identity()
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (u, v) = (log_u.exp(), log_v.exp());
        let is_negative = alpha.is(|alpha| alpha < 0.0);
        let size = S::either(is_negative, || -alpha, || alpha);
        // C = −ln(1 − αm)/α.
        let log_m = log_u + log_v + ln(decay(size * u) * decay(size * v) / decay(size));
        let log_m = S::either(is_negative, || log_m + size * (u + v - 1.0), || log_m);
        let strongly_negative = || ln((size.ln() + log_m).ln_1p_exp() / size);
        let strongly_positive = || {
            let (v, u) = sorted(u, v);
            ln(v - ln(denominator(u, v, alpha) / decay(alpha)) / alpha)
        };
        S::either(
            (size.plain() * log_m.plain().exp()).is(|product| product < 0.9),
            || log_m + ln_ratio(-alpha * log_m.exp()).ln(),
            || S::either(is_negative, strongly_negative, strongly_positive),
        )
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (alpha, v) = reflected(log_v, alpha);
        let (u, rest) = (log_u.exp(), -exp_m1(log_u));
        -(alpha * (v - u) + ln(rest * decay(alpha * rest) / decay(alpha * u)) - log_u).ln_1p_exp()
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        // The family is its own rotation by 180 degrees.
        self.log_u_given_v(complement(log_u), complement(log_v), alpha)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let ((alpha, v), u) = (reflected(log_v, alpha), log_u.exp());
        let (v, u) = sorted(u, v);
        alpha * (v - u) + ln(decay(alpha) / denominator(u, v, alpha).powi(2))
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        Self::inverse(log_p, log_v, alpha)
    }

    /// `1 − 4(1 − D₁(α))/α`, with the Debye function D₁.
    fn kendall_tau(&self, alpha: f64) -> f64 {
        let (size, square) = (alpha.abs(), alpha * alpha);
        if size < 0.3 {
            let series = [1.0 / 9.0, -1.0 / 900.0, 1.0 / 52_920.0, -1.0 / 2_721_600.0, 1.0 / 131_725_440.0];
            return alpha * series.iter().rev().fold(0.0, |sum, term| sum * square + term);
        }
        let terms = (1..=(40.0 / size) as u32 + 1).rev().map(f64::from);
        let tail: f64 = terms.map(|k| (-k * size).exp() * (size / k + 1.0 / (k * k))).sum();
        alpha.signum() * (1.0 - 4.0 / size + 4.0 * (PI * PI / 6.0 - tail) / square)
    }
}

impl InBatches for Frank {
    fn inverse<P: Plain>(log_p: P, log_v: P, alpha: P) -> P {
        let (size, v) = reflected(log_v, alpha);
        // With q = p/(p + (1 − p)e^−αv), u = −ln(1 − q(1 − e^−α))/α. The same formula gives 1 − u from
        // 1 − p and 1 − v, and the smaller of the two keeps its digits.
        let log_odds = log_p - log_p.ln_1m_exp() + size * v;
        let is_lower = (log_odds - size * 0.5).is(|excess| excess < 0.0);
        let log_odds = P::either(is_lower, || log_odds, || size - log_odds);
        let log_m = decay(size).ln() - (-log_odds).ln_1p_exp();
        let product = size * log_m.exp();
        let smaller = P::either(
            product.is(|product| product < 0.5),
            || log_m + ln_ratio(-product).ln(),
            || ((log_odds.ln_1p_exp() - (log_odds - size).ln_1p_exp()) / size).ln(),
        );
        P::either(is_lower, || smaller, || smaller.ln_1m_exp())
    }
}
