//! Student's t distribution on the log scale.
//!
//! Points are written `t = √ν sinh ξ`. The density of ξ is proportional to `cosh^(−ν) ξ`, and ξ stays of
//! the size of the log probability where t² would overflow.

use std::f64::consts::{LN_2, PI, TAU};

use super::special::{asinh, complement, ln_cosh};
use super::{Scalar, bivariate, lift};

/// Past this distance the log of the lower tail is linear in ξ, to the last digit.
const FAR: f64 = 24.0;
/// Past this distance t² is about to overflow.
const NEAR_OVERFLOW: f64 = 300.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct StudentT {
    freedom: f64,
    log_constant: f64,
    log_tail_constant: f64,
}

impl StudentT {
    pub(crate) fn new(freedom: f64) -> Self {
        let log_constant = libm::lgamma(0.5 * (freedom + 1.0)) - libm::lgamma(0.5 * freedom) - 0.5 * PI.ln();
        Self { freedom, log_constant, log_tail_constant: log_constant - freedom.ln() }
    }

    pub(crate) fn log_density<S: Scalar>(&self, x: S) -> S {
        ln_cosh(x) * -self.freedom + self.log_constant
    }

    pub(crate) fn log_cdf<S: Scalar>(&self, x: S) -> S {
        S::named("student_log_cdf", &[x, S::from(self.freedom)], || {
            if x.re() < -FAR {
                return (x + LN_2) * self.freedom + self.log_tail_constant;
            }
            let lower = self.log_lower_tail(x.re().abs());
            let value = if x.re() < 0.0 { lower } else { lower.ln_1m_exp() };
            lift::log_increment([x], value.into(), |_, [x]| self.log_density(x)) + value
        })
    }

    /// `ln P(ξ < −x)` by whichever hypergeometric series, about the centre or the tail, does not cancel.
    fn log_lower_tail(&self, x: f64) -> f64 {
        let series = |denominator: f64, z: f64| {
            let (mut term, mut sum, mut k) = (1.0, 1.0, 0.0);
            while term > 1e-18 * sum {
                term *= z * (0.5 * (self.freedom + 1.0) + k) / (denominator + k);
                (sum, k) = (sum + term, k + 1.0);
            }
            sum
        };
        let tanh = x.tanh();
        if tanh * tanh < (4.0 / self.freedom).min(0.5) {
            (0.5 - self.log_density(x).exp() * tanh * series(1.5, tanh * tanh)).ln()
        } else {
            let sum = series(0.5 * self.freedom + 1.0, x.cosh().powi(-2));
            self.log_density(x) + (tanh * sum / self.freedom).ln()
        }
    }

    pub(crate) fn quantile<S: Scalar>(&self, log_p: S) -> S {
        S::named("student_quantile", &[log_p, S::from(self.freedom)], || {
            let far = (log_p - self.log_tail_constant) / self.freedom - LN_2;
            if far.re() < -FAR {
                return far;
            }
            let root = match log_p.re() {
                upper if upper > -LN_2 => self.distance(complement(upper)),
                lower => -self.distance(lower),
            };
            lift::quantile(log_p, root.into(), |x| self.log_density(x))
        })
    }

    /// The x ≥ 0 with `ln P(ξ < −x) = log_p`. The tail is log-concave, so Newton's method cannot fail.
    fn distance(&self, log_p: f64) -> f64 {
        let mut x = (-super::normal::quantile(log_p) / self.freedom.sqrt()).asinh();
        for _ in 0..50 {
            let tail = self.log_lower_tail(x);
            let step = (tail - log_p) * (tail - self.log_density(x)).exp();
            x = (x + step).max(0.0);
            if step.abs() < 1e-9 * (1.0 + x) / self.freedom.sqrt() || step.is_nan() {
                break;
            }
        }
        x
    }

    /// Given `y`, this is distributed as ξ with one more degree of freedom.
    pub(crate) fn residual<S: Scalar>(x: S, y: S, rho: S) -> S {
        let (log_scale, spread) = (ln_cosh(y), ((-rho + 1.0) * (rho + 1.0)).sqrt());
        // This is exact to the last digit, and keeps the steep slopes near probability one from overflowing.
        if x.re().abs() - log_scale.re() > 36.0 {
            return x - (log_scale + spread.ln()) * x.re().signum();
        }
        let scaled_sinh = |z: S| ((z - log_scale).exp() - (-z - log_scale).exp()) * 0.5;
        asinh((scaled_sinh(x) - rho * scaled_sinh(y)) / spread)
    }

    /// The log of the joint distribution function. `next` has one more degree of freedom.
    pub(crate) fn log_bivariate_cdf<S: Scalar>(&self, next: &Self, x: S, y: S, rho: S) -> S {
        S::named("student_log_bivariate_cdf", &[x, y, rho, S::from(self.freedom)], || {
            // Far out, the probability scales as t^(−ν), so a point whose t would overflow is moved in.
            let shift = (-x.re().min(y.re()) - NEAR_OVERFLOW).max(0.0);
            let point = [x.re(), y.re()].map(|x| (x.abs() - shift).max(0.0).copysign(x));
            let scale = point[0].abs().max(point[1].abs()).cosh();
            let (floor, log_scale) = (scale.powi(-2), scale.ln());
            let log_g = |form: f64| -self.freedom * (log_scale + 0.5 * (floor + form).ln()) - TAU.ln();
            let margins = point.map(|x| self.log_cdf(x));
            let value = bivariate::log_cdf(point.map(|x| x.sinh() / scale), margins, rho.re(), log_g)
                - self.freedom * shift;
            let log_slope = |k: usize, [x, y, rho]: [S; 3]| {
                let (x, y) = if k == 0 { (y, x) } else { (x, y) };
                let z = Self::residual(x, y, rho);
                if k < 2 {
                    return self.log_density(y) + next.log_cdf(z);
                }
                (ln_cosh(y) + ln_cosh(z)) * -self.freedom - ((-rho + 1.0) * (rho + 1.0)).ln() * 0.5 - TAU.ln()
            };
            lift::log_increment([x, y, rho], value.into(), log_slope) + value
        })
    }
}
