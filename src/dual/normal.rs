//! The standard normal distribution on the log scale.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use num_dual::Dual64;

use super::{Plain, Scalar, Sealed, bivariate, lift, special};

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
        let far = || log_density(x) + special::ln(special::polynomial((x * x).recip(), &MILLS) / -x);
        S::either(x.is(|x| x < -30.0), far, || {
            let value = plain_log_cdf(x.plain());
            lift::log_increment([x], value, |_, [x]| log_density(x)) + S::from_plain(value)
        })
    })
}

#[inline]
fn plain_log_cdf<P: Plain>(x: P) -> P {
    // The smaller tail is `scaled · exp(−x²/2)`.
    let (scaled, exponent) = ((x.abs() * FRAC_1_SQRT_2).erfcx() * 0.5, x * -0.5 * x);
    P::either(x.is(|x| x < 0.0), || scaled.ln() + exponent, || (-scaled * exponent.exp()).ln_1p())
}

/// `Φ⁻¹(exp log_p)`.
#[inline]
pub(crate) fn quantile<S: Scalar>(log_p: S) -> S {
    S::named("normal_quantile", &[log_p], || {
        lift::quantile(log_p, plain_quantile(log_p.plain()), log_density)
    })
}

/// Wichura's rational approximations (Applied Statistics, algorithm 241), with their coefficients in rising order.
/// Those of the tails are in `√(−ln p)`, so they take a logarithm as it comes.
#[expect(clippy::excessive_precision, reason = "the coefficients are as published")]
const QUANTILE: [[[f64; 8]; 2]; 3] = [
    [
        [
            3.3871328727963666080,
            133.14166789178437745,
            1971.5909503065514427,
            13731.693765509461125,
            45921.953931549871457,
            67265.770927008700853,
            33430.575583588128105,
            2509.0809287301226727,
        ],
        [
            1.0,
            42.313330701600911252,
            687.18700749205790830,
            5394.1960214247511077,
            21213.794301586595867,
            39307.895800092710610,
            28729.085735721942674,
            5226.4952788528545610,
        ],
    ],
    [
        [
            1.42343711074968357734,
            4.63033784615654529590,
            5.76949722146069140550,
            3.64784832476320460504,
            1.27045825245236838258,
            2.41780725177450611770e-1,
            2.27238449892691845833e-2,
            7.74545014278341407640e-4,
        ],
        [
            1.0,
            2.05319162663775882187,
            1.67638483018380384940,
            6.89767334985100004550e-1,
            1.48103976427480074590e-1,
            1.51986665636164571966e-2,
            5.47593808499534494600e-4,
            1.05075007164441684324e-9,
        ],
    ],
    [
        [
            6.65790464350110377720,
            5.46378491116411436990,
            1.78482653991729133580,
            2.96560571828504891230e-1,
            2.65321895265761230930e-2,
            1.24266094738807843860e-3,
            2.71155556874348757815e-5,
            2.01033439929228813265e-7,
        ],
        [
            1.0,
            5.99832206555887937690e-1,
            1.36929880922735805310e-1,
            1.48753612908506148525e-2,
            7.86869131145613259100e-4,
            1.84631831751005468180e-5,
            1.42151175831644588870e-7,
            2.04426310338993978564e-15,
        ],
    ],
];

fn plain_quantile<P: Plain>(log_p: P) -> P {
    let ratio = |piece: usize, x: P| {
        special::polynomial(x, &QUANTILE[piece][0]) / special::polynomial(x, &QUANTILE[piece][1])
    };
    let central = || {
        let centred = log_p.exp() - 0.5;
        centred * ratio(0, -centred * centred + 0.180625)
    };
    let (is_upper, is_lower) =
        (log_p.is(|log_p| log_p > 0.925_f64.ln()), log_p.is(|log_p| log_p < 0.075_f64.ln()));
    let tail = || {
        let root = (-P::either(is_upper, || (-log_p.exp_m1()).ln(), || log_p)).sqrt();
        let is_far = root.is(|root| root > 5.0) & (is_upper | is_lower);
        let size = P::either(is_far, || ratio(2, root - 5.0), || ratio(1, root - 1.6));
        P::either(is_upper, || size, || -size)
    };
    let by_newton = |[log_p]: [f64; 1]| {
        (0..5).fold(-(-2.0 * log_p).sqrt(), |x, _| {
            let at = log_cdf(Dual64::new(x, 1.0));
            x - (at.re - log_p) / at.eps
        })
    };
    P::either(
        log_p.is(|log_p| log_p <= -700.0),
        || P::each([log_p], by_newton),
        || P::either(is_upper | is_lower, tail, central),
    )
}

/// `ln P(X ≤ x, Y ≤ y)` for standard normal variables with correlation `rho`.
pub(crate) fn log_bivariate_cdf<S: Scalar>(x: S, y: S, rho: S) -> S {
    S::named("normal_log_bivariate_cdf", &[x, y, rho], || {
        let value = Plain::each([x, y, rho].map(|x| x.plain()), plain_log_bivariate_cdf);
        // Lifting divides by the probability, whose relative error grows with its logarithm. This far out
        // the Fréchet term is zero, and the integral is differentiated instead.
        if S::NDERIV > 0 && S::Plain::is(&value, |value| value < -750.0) != 0 {
            return S::Plain::alone(|| bivariate::log_integral([x, y], rho, log_radial));
        }
        let log_slope = |k: usize, [x, y, rho]: [S; 3]| {
            let (x, y) = if k == 0 { (y, x) } else { (x, y) };
            let spread = ((-rho + 1.0) * (rho + 1.0)).sqrt();
            let z = (x - rho * y) / spread;
            log_density(y) + if k == 2 { log_density(z) - spread.ln() } else { log_cdf(z) }
        };
        lift::log_increment([x, y, rho], value, log_slope) + S::from_plain(value)
    })
}

fn plain_log_bivariate_cdf([x, y, rho]: [f64; 3]) -> f64 {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distribution_and_its_quantile_agree_with_the_error_function() {
        for x in (-2900..=2900).map(|k| f64::from(k) / 100.0) {
            let tail = 0.5 * two_sided_p(x);
            let log_p = if x < 0.0 { tail.ln() } else { (-tail).ln_1p() };
            approx::assert_relative_eq!(
                log_cdf(x),
                log_p,
                epsilon = 0.0,
                max_relative = 2e-15 * (1.0 + x * x)
            );
            approx::assert_relative_eq!(quantile(log_p), x, epsilon = 1e-15, max_relative = 2e-15);
        }
    }
}
