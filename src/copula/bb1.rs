use super::{Family, Link, MultiCopula, Parameter};
use crate::dual::Scalar;
use crate::dual::special::{exp_m1, ln, ln_1p};

/// `C = (1 + (x^δ + y^δ)^(1/δ))^(−1/θ)` with `x = u^−θ − 1` and `y = v^−θ − 1`, for θ > 0 and δ ≥ 1.
///
/// It ties both late and early times together. It is Clayton at δ = 1, and tends to Gumbel as θ goes to 0.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bb1;

/// What every formula is made of, with z for `(x^δ + y^δ)^(1/δ)`.
struct Parts<S> {
    log_y: S,
    /// `ln(x/y)`.
    log_ratio: S,
    /// `ln(z/y)`.
    inner: S,
    /// `ln((1 + z)/(1 + y))`, so that `C = v exp(−outer/θ)`.
    outer: S,
}

#[inline]
fn parts<S: Scalar>(log_u: S, log_v: S, theta: S, delta: S) -> Parts<S> {
    let rest_v = (theta * log_v).ln_1m_exp();
    let log_ratio = theta * (log_v - log_u) + (theta * log_u).ln_1m_exp() - rest_v;
    let inner = (delta * log_ratio).ln_1p_exp() / delta;
    let outer = match inner.re() < 30.0 {
        true => ln_1p(-exp_m1(theta * log_v) * exp_m1(inner)),
        false => (rest_v + inner + (-inner).ln_1m_exp()).ln_1p_exp(),
    };
    Parts { log_y: rest_v - theta * log_v, log_ratio, inner, outer }
}

/// The larger argument, and then the smaller.
#[inline]
pub(super) fn descending<S: Scalar>(log_u: S, log_v: S) -> (S, S) {
    if log_u.re() < log_v.re() { (log_v, log_u) } else { (log_u, log_v) }
}

impl MultiCopula for Bb1 {
    fn name(&self) -> &str {
        "bb1"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::new("theta", Link::log()), Parameter::new("delta", Link::log_minus_one())]
    }

    fn admits(&self, theta: f64) -> bool {
        (1e-15..f64::INFINITY).contains(&theta)
    }

    fn has_exact_tails(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let (high, low) = descending(log_u, log_v);
        low - parts(high, low, parameters[0], parameters[1]).outer / parameters[0]
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let (theta, delta) = (parameters[0], parameters[1]);
        let Parts { inner, outer, .. } = parts(log_u, log_v, theta, delta);
        -(theta.recip() + 1.0) * outer - (delta - 1.0) * inner
    }

    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        self.log_u_given_v(log_v, log_u, parameters)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ((high, low), theta, delta) = (descending(log_u, log_v), parameters[0], parameters[1]);
        let Parts { log_y, log_ratio, inner, outer } = parts(high, low, theta, delta);
        let factor = theta * delta + 1.0 + (delta - 1.0) * (ln(theta) - log_y - inner).exp();
        ln(factor) + (delta - 1.0) * (log_ratio - inner * 2.0) + theta * (low - high)
            - high
            - (theta.recip() + 2.0) * outer
    }

    fn kendall_tau(&self, parameters: &[f64]) -> Option<f64> {
        Some(1.0 - 2.0 / (parameters[1] * (parameters[0] + 2.0)))
    }
}

impl From<Bb1> for Family {
    fn from(copula: Bb1) -> Self {
        Self::of_multi(copula)
    }
}
