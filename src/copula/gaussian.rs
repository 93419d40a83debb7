use std::f64::consts::FRAC_2_PI;

use super::at_once::InBatches;
use super::{Copula, Link};
use crate::dual::special::complement;
use crate::dual::{Plain, Scalar, normal};

/// `C = Φ₂(Φ⁻¹(u), Φ⁻¹(v); α)` for a correlation α in (−1, 1), with τ = (2/π) asin α.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gaussian;

/// `1 − α²`, with its digits kept near ±1.
#[inline]
pub(super) fn unexplained<S: Scalar>(alpha: S) -> S {
    (-alpha + 1.0) * (alpha + 1.0)
}

impl Copula for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn link(&self) -> Link {
        Link::tanh()
    }

    fn admits(&self, alpha: f64) -> bool {
        alpha.abs() < 1.0
    }

    fn is_exchangeable(&self) -> bool {
        true
    }

    fn log_cdf<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        normal::log_bivariate_cdf(normal::quantile(log_u), normal::quantile(log_v), alpha)
    }

    fn log_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (x, y) = (normal::quantile(log_u), normal::quantile(log_v));
        normal::log_cdf((x - alpha * y) / unexplained(alpha).sqrt())
    }

    fn log_above_u_given_v<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        // The family is its own rotation by 180 degrees.
        self.log_u_given_v(complement(log_u), complement(log_v), alpha)
    }

    fn log_density<S: Scalar>(&self, log_u: S, log_v: S, alpha: S) -> S {
        let (x, y, variance) = (normal::quantile(log_u), normal::quantile(log_v), unexplained(alpha));
        (x * x - (x - alpha * y).powi(2) / variance - variance.ln()) * 0.5
    }

    fn inverse_u_given_v(&self, log_p: f64, log_v: f64, alpha: f64) -> f64 {
        Self::inverse(log_p, log_v, alpha)
    }

    fn kendall_tau(&self, alpha: f64) -> f64 {
        FRAC_2_PI * alpha.asin()
    }
}

impl InBatches for Gaussian {
    fn inverse<P: Plain>(log_p: P, log_v: P, alpha: P) -> P {
        normal::log_cdf(normal::quantile(log_p) * unexplained(alpha).sqrt() + alpha * normal::quantile(log_v))
    }
}
