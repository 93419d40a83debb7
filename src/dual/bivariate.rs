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

use super::rules::gauss_legendre_16;
use super::special::LogSum;

/// `ln F`, from the point, the log of its marginal probabilities and `ln g`.
pub(super) fn log_cdf([x, y]: [f64; 2], margins: [f64; 2], rho: f64, log_g: impl Fn(f64) -> f64) -> f64 {
    let (a2, b2) = ((0.5 * (x + y)).powi(2), (0.5 * (x - y)).powi(2));
    let integrand = |z: f64| {
        let w = z.exp();
        log_g(a2 * (1.0 + 1.0 / (w * w)) + b2 * (1.0 + w * w)) - (0.5 * (w + 1.0 / w)).ln()
    };
    let end = rho.atanh();
    let mode = mode(&integrand, end);
    let mut sum = LogSum::new();
    descend(&integrand, mode, f64::NEG_INFINITY, &mut sum);
    descend(&integrand, mode, end, &mut sum);
    let frechet = margins[0].min(margins[1]).exp() + margins[0].max(margins[1]).exp_m1();
    if frechet > 0.0 {
        sum.add(frechet.ln());
    }
    sum.total().min(0.0)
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
fn descend(f: &impl Fn(f64) -> f64, from: f64, to: f64, sum: &mut LogSum<f64>) {
    let (peak, direction) = (f(from), (to - from).signum());
    let (mut z, mut level, mut width) = (from, peak, 1.5_f64);
    for _ in 0..400 {
        if (to - z) * direction <= 0.0 || peak - level > 38.0 {
            return;
        }
        width = width.min((to - z).abs());
        let next = f(z + direction * width);
        if level - next > 10.0 + 0.5 * (peak - level) && width > 1e-13 {
            width *= 0.4;
            continue;
        }
        let nodes = gauss_legendre_16().iter();
        let panel: f64 = nodes.map(|&(t, w)| w * (f(z + direction * width * t) - level).exp()).sum();
        sum.add(level + (panel * width).ln());
        (z, level, width) = (z + direction * width, next, (2.0 * width).min(1.5));
    }
}
