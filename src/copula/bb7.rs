use super::bb1::descending;
use super::joe::{LINEAR_BELOW, power};
use super::{Clayton, Copula, Family, Link, MultiCopula, Parameter};
use crate::dual::Scalar;
use crate::dual::rules::integrate;
use crate::dual::special::ln;

/// `C = 1 − (1 − K)^(1/θ)` for θ ≥ 1 and δ > 0. K is Clayton's copula with parameter δ at `1 − a` and `1 − b`, where
/// `a = (1 − u)^θ` and `b = (1 − v)^θ`.
///
/// θ ties early times together, and δ late ones. It is Clayton at θ = 1, and tends to Joe as δ goes to 0.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bb7;

/// `ln((1 − K)/b)`, from the logarithms of a, b and their complements.
#[inline]
fn excess<S: Scalar>((log_a, not_a): (S, S), (log_b, not_b): (S, S), delta: S) -> S {
    let log_share = match log_a.re() < LINEAR_BELOW {
        true => log_a + delta * not_b,
        false => super::clayton::log_strip(not_a, not_b, delta),
    };
    (not_b + log_share - log_b).ln_1p_exp()
}

impl MultiCopula for Bb7 {
    fn name(&self) -> &str {
        "bb7"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::new("theta", Link::log_minus_one()), Parameter::new("delta", Link::log())]
    }

    fn admits(&self, theta: f64) -> bool {
        (1.0..f64::INFINITY).contains(&theta)
    }

    fn has_exact_tails(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ((high, low), theta, delta) = (descending(log_u, log_v), parameters[0], parameters[1]);
        let (a, b) = (power(high, theta), power(low, theta));
        let log_k = Clayton.log_cdf(a.1, b.1, delta);
        if log_k.re() < LINEAR_BELOW {
            return log_k - ln(theta);
        }
        let log_rest = if log_k.re() < -1.0 { log_k.ln_1m_exp() } else { b.0 + excess(a, b, delta) };
        (log_rest / theta).ln_1m_exp()
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let (theta, delta) = (parameters[0], parameters[1]);
        let (a, b) = (power(log_u, theta), power(log_v, theta));
        Clayton.log_u_given_v(a.1, b.1, delta) - (theta - 1.0) / theta * excess(a, b, delta)
    }

    fn log_v_given_u<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        self.log_u_given_v(log_v, log_u, parameters)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, parameters: &[S]) -> S {
        let ((high, low), theta, delta) = (descending(log_u, log_v), parameters[0], parameters[1]);
        let (a, b) = (power(high, theta), power(low, theta));
        let (excess, log_k) = (excess(a, b, delta), Clayton.log_cdf(a.1, b.1, delta));
        let log_rest = b.0 + excess;
        let factor = theta * log_rest.exp() + (theta - 1.0) * log_k.exp() / (delta + 1.0);
        Clayton.log_density(a.1, b.1, delta) + (theta - 1.0) / theta * (a.0 - excess) - log_rest + ln(factor)
    }

    /// `1 + 4 ∫ φ/φ′`, for the generator `φ = (1 − a)^−δ − 1`.
    fn kendall_tau(&self, parameters: &[f64]) -> Option<f64> {
        let (theta, delta) = (parameters[0], parameters[1]);
        // The integrand tends to 1 − u, which is integrated exactly. The rest is taken over a.
        let rest = |a: f64| {
            (1.0 + (1.0 - a) * (delta * (-a).ln_1p()).exp_m1() / (delta * a)) * a.powf(2.0 / theta - 1.0)
        };
        Some(1.0 - 2.0 / theta + 4.0 / (theta * theta) * integrate(rest, 0.0, 1.0))
    }
}

impl From<Bb7> for Family {
    fn from(copula: Bb7) -> Self {
        Self::of_multi(copula)
    }
}
