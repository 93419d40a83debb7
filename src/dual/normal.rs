//! The standard normal distribution on the log scale.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, SQRT_2, TAU};

use num_dual::Dual64;
use statrs::function::erf::erfc_inv;

use super::{Scalar, bivariate, lift, special};

const HALF_LN_TAU: f64 = 0.918_938_533_204_672_8;

/// The 97.5% point, for 95% intervals.
pub(crate) const Z_95: f64 = 1.959_963_984_540_054;

/// The two-sided p-value of a z statistic.
pub(crate) fn two_sided_p(z: f64) -> f64 {
    libm::erfc(z.abs() * FRAC_1_SQRT_2)
}

#[inline]
fn log_density<S: Scalar>(x: S) -> S {
    x * x * -0.5 - HALF_LN_TAU
}

/// `ln Φ(x)`.
#[inline]
pub(crate) fn log_cdf<S: Scalar>(x: S) -> S {
    S::named("normal_log_cdf", &[x], || {
        const MILLS: [f64; 8] = [1.0, -1.0, 3.0, -15.0, 105.0, -945.0, 10395.0, -135135.0];
        if x.re() < -30.0 {
            return log_density(x) + special::ln(special::polynomial((x * x).recip(), &MILLS) / -x);
        }
        let tail = 0.5 * two_sided_p(x.re());
        let value = if x.re() < 0.0 { tail.ln() } else { (-tail).ln_1p() };
        lift::log_increment([x], value, |_, [x]| log_density(x)) + value
    })
}

/// `Φ⁻¹(exp log_p)`.
#[inline]
pub(crate) fn quantile<S: Scalar>(log_p: S) -> S {
    S::named("normal_quantile", &[log_p], || lift::quantile(log_p, plain_quantile(log_p.re()), log_density))
}

fn plain_quantile(log_p: f64) -> f64 {
    if log_p > -LN_2 {
        SQRT_2 * erfc_inv(-2.0 * special::exp_m1(log_p))
    } else if log_p > -700.0 {
        -SQRT_2 * erfc_inv(2.0 * log_p.exp())
    } else {
        (0..5).fold(-(-2.0 * log_p).sqrt(), |x, _| {
            let at = log_cdf(Dual64::new(x, 1.0));
            x - (at.re - log_p) / at.eps
        })
    }
}

/// `ln P(X ≤ x, Y ≤ y)` for standard normal variables with correlation `rho`.
pub(crate) fn log_bivariate_cdf<S: Scalar>(x: S, y: S, rho: S) -> S {
    S::named("normal_log_bivariate_cdf", &[x, y, rho], || {
        let value = plain_log_bivariate_cdf(x.re(), y.re(), rho.re());
        // Lifting divides by the probability, whose relative error grows with its logarithm. This far out
        // the Fréchet term is zero, and the integral is differentiated instead.
        if S::NDERIV > 0 && value < -750.0 {
            return bivariate::log_integral([x, y], rho, log_radial);
        }
        let log_slope = |k: usize, [x, y, rho]: [S; 3]| {
            let (x, y) = if k == 0 { (y, x) } else { (x, y) };
            let spread = ((-rho + 1.0) * (rho + 1.0)).sqrt();
            let z = (x - rho * y) / spread;
            log_density(y) + if k == 2 { log_density(z) - spread.ln() } else { log_cdf(z) }
        };
        lift::log_increment([x, y, rho], value, log_slope) + value
    })
}

fn plain_log_bivariate_cdf(x: f64, y: f64, rho: f64) -> f64 {
    if !(x.is_finite() && y.is_finite() && rho.abs() < 1.0) {
        return f64::NAN;
    }
    // Owen's T has absolute accuracy only, so it serves where the probability is not small.
    let probability = owens_t::biv_norm(-x, -y, rho);
    if probability > 1e-5 {
        return probability.min(1.0).ln();
    }
    bivariate::log_cdf([x, y], [log_cdf(x), log_cdf(y)], rho, log_radial)
}

/// The log of the chance that the squared radius exceeds `form`, over 2π.
fn log_radial<S: Scalar>(form: S) -> S {
    form * -0.5 - TAU.ln()
}

/// The chance that a χ² variable with `df` degrees of freedom exceeds `statistic`.
pub(crate) fn chi_square_p(statistic: f64, df: usize) -> f64 {
    statrs::function::gamma::checked_gamma_ur(0.5 * df as f64, 0.5 * statistic).unwrap_or(1.0)
}
