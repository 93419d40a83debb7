//! Bivariate elliptical probabilities with relative accuracy, by Plackett's identity.
//!
//! With `r = tanh z`, `a = (x + y)/2` and `b = (x − y)/2`,
//!
//! ```text
//! F(x, y; ρ) = max(0, u + v − 1) + ∫ g(a²(1 + e^(−2z)) + b²(1 + e^(2z))) sech z dz,   z < atanh ρ,
//! ```
//!
//! where `g(q)` is the chance that the squared radius exceeds q, over 2π. Nothing cancels, and the
//! integrand is log-concave for the normal and Student distributions.

use super::Scalar;
use super::rules::gauss_legendre_16;
use super::special::LogSum;

/// `ln F`, from the point, the log of its marginal probabilities and `ln g`.
pub(super) fn log_cdf(point: [f64; 2], margins: [f64; 2], rho: f64, log_g: impl Fn(f64) -> f64) -> f64 {
    let integral = log_integral(point, rho, log_g);
    let frechet = margins[0].min(margins[1]).exp() + margins[0].max(margins[1]).exp_m1();
    let total = if frechet > 0.0 { integral.ln_add_exp(frechet.ln()) } else { integral };
    total.clamp(f64::NEG_INFINITY, 0.0)
}

/// The log of the integral alone. Its nodes keep their distance from the upper limit, so duals pass through.
pub(super) fn log_integral<S: Scalar>([x, y]: [S; 2], rho: S, log_g: impl Fn(S) -> S) -> S {
    let (a2, b2) = (((x + y) * 0.5).powi(2), ((x - y) * 0.5).powi(2));
    // The stock atanh loses digits near −1.
    let end = (rho.ln_1p() - (-rho).ln_1p()) * 0.5;
    let integrand = |z: f64| {
        let w = (end - end.re() + z).exp();
        let inverse = w.recip();
        log_g(a2 * (inverse * inverse + 1.0) + b2 * (w * w + 1.0)) - ((w + inverse) * 0.5).ln()
    };
    let mode = mode(&|z| integrand(z).re(), end.re());
    let mut sum = LogSum::new();
    descend(&integrand, mode, f64::NEG_INFINITY, &mut sum);
    descend(&integrand, mode, end.re(), &mut sum);
    sum.total()
}

/// Where a concave function peaks below `end`, by golden section.
fn mode(f: &impl Fn(f64) -> f64, end: f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    if f(end) >= f(end - 1e-4) {
        return end;
    }
    let (mut outer, mut other) = (end.min(0.0) - 20.0, end);
    let mut inner = outer + GOLDEN * (other - outer);
    let mut best = f(inner);
    for _ in 0..22 {
        let trial = outer + GOLDEN * (inner - outer);
        let value = f(trial);
        if value > best {
            (other, inner, best) = (inner, trial, value);
        } else {
            (outer, other) = (other, trial);
        }
    }
    inner
}

/// Adds `∫ exp f` from the peak at `from` towards `to`, in panels over which f falls moderately.
fn descend<S: Scalar>(f: &impl Fn(f64) -> S, from: f64, to: f64, sum: &mut LogSum<S>) {
    let (peak, direction) = (f(from), (to - from).signum());
    let (mut z, mut level, mut width) = (from, peak, 1.5_f64);
    for _ in 0..400 {
        if (to - z) * direction <= 0.0 || (peak - level).re() > 38.0 {
            return;
        }
        width = width.min((to - z).abs());
        let next = f(z + direction * width);
        if (level - next).re() > 10.0 + 0.5 * (peak - level).re() && width > 1e-13 {
            width *= 0.4;
            continue;
        }
        let nodes = gauss_legendre_16().iter();
        let panel: S = nodes.map(|&(t, w)| (f(z + direction * width * t) - level).exp() * w).sum();
        sum.add(level + (panel * width).ln());
        (z, level, width) = (z + direction * width, next, (2.0 * width).min(1.5));
    }
}
