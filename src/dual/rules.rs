//! Fixed quadrature rules on the unit interval.

use std::num::NonZeroUsize;
use std::sync::OnceLock;

use gauss_quad::GaussLegendre;

/// The node counts of the graded rules, by level.
pub(crate) const SIZES: [usize; 17] = [3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768];

/// A point of a rule for `∫₀¹ f(t) dt`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct UnitNode {
    pub log_t: f64,
    pub log_weight: f64,
}

fn gauss_legendre(size: usize) -> Vec<(f64, f64)> {
    let rule = GaussLegendre::new(NonZeroUsize::new(size).unwrap_or(NonZeroUsize::MIN));
    rule.iter().map(|(x, w)| (0.5 * (x + 1.0), 0.5 * w)).collect()
}

/// Nodes and weights of the plain 16-point rule.
pub(super) fn gauss_legendre_16() -> &'static [(f64, f64)] {
    static RULE: OnceLock<Vec<(f64, f64)>> = OnceLock::new();
    RULE.get_or_init(|| gauss_legendre(16))
}

/// The most nodes of a [`plain`] rule.
pub(crate) const MOST_PLAIN: usize = 8;

/// Gauss–Legendre nodes, each with the logarithm of its weight. If `is_crowded`, the nodes are squared, for an
/// integrand with a fractional power at zero.
pub(crate) fn plain(size: usize, is_crowded: bool) -> &'static [(f64, f64)] {
    type Rule = OnceLock<Vec<(f64, f64)>>;
    static RULES: [[Rule; MOST_PLAIN]; 2] = [const { [const { OnceLock::new() }; MOST_PLAIN] }; 2];
    let node = |(x, weight): (f64, f64)| {
        if is_crowded { (x * x, (2.0 * x * weight).ln()) } else { (x, weight.ln()) }
    };
    RULES[usize::from(is_crowded)][size - 1]
        .get_or_init(|| gauss_legendre(size).into_iter().map(node).collect())
}

/// A Gauss–Legendre rule crowded towards both ends, where copulas have fractional powers and logarithms.
///
/// The substitution is `t = I_x(p, q)`, the incomplete beta function, so `t ∼ x^p` and `1 − t ∼ (1 − x)^q`.
/// The powers rise with the level, which lets large rules reach mass that lies far in a tail.
pub(crate) fn graded(level: usize) -> &'static [UnitNode] {
    static RULES: [OnceLock<Vec<UnitNode>>; SIZES.len()] = [const { OnceLock::new() }; SIZES.len()];
    RULES[level].get_or_init(|| {
        let (p, q) = match SIZES[level] {
            0..=4 => (2, 1),
            5..=16 => (3, 2),
            17..=48 => (4, 3),
            49..=128 => (6, 5),
            _ => (9, 8),
        };
        let degree = p + q - 1;
        let choose = |k: i32| (0..k).fold(1.0, |c, j| c * f64::from(degree - j) / f64::from(j + 1));
        let node = |(x, weight): (f64, f64)| {
            let term = |k: i32| choose(k) * x.powi(k) * (1.0 - x).powi(degree - k);
            let (t, rest): (f64, f64) = ((p..=degree).map(term).sum(), (0..p).map(term).sum());
            let log_t = if t < 0.5 { t.ln() } else { (-rest).ln_1p() };
            UnitNode { log_t, log_weight: (weight * f64::from(p) * term(p) / x).ln() }
        };
        gauss_legendre(SIZES[level]).into_iter().map(node).collect()
    })
}

/// The smallest graded rule with at least `size` nodes.
pub(crate) fn graded_with(size: usize) -> &'static [UnitNode] {
    graded(SIZES.partition_point(|&nodes| nodes < size).min(SIZES.len() - 1))
}

/// `∫ f` over an interval by the double-exponential rule, or NaN if `f` was ever NaN.
///
/// The quadrature crate would silently count such a point as zero.
pub(crate) fn integrate(f: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let failed = std::cell::Cell::new(false);
    let guarded = |x: f64| {
        let value = if from < x && x < to { f(x) } else { 0.0 };
        failed.set(failed.get() || !value.is_finite());
        value
    };
    let integral = quadrature::integrate(guarded, from, to, 1e-14).integral;
    if failed.get() { f64::NAN } else { integral }
}
