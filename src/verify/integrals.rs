//! Uniform margins and Kendall's τ, by a quadrature that shares nothing with the crate's own rules.

use std::cell::Cell;

use super::Check;
use super::differences::Approximation;
use super::grid::{Grid, blomqvist, brief, ordered};
use crate::copula::{Part, Side};

/// The strip along each edge that is left out, since a textbook formula overflows there.
const STRIP: f64 = 1e-11;

/// What the strips may hold, since a density can be large in them.
const OMITTED: f64 = 100.0 * STRIP;

/// `∫ f` over the unit interval, in two pieces that meet at `cut`. The error of `f` adds to that of the rule.
fn integrate(f: impl Fn(f64) -> Approximation, cut: f64, target: f64) -> Approximation {
    // The quadrature crate counts a NaN as zero.
    let (defined, inherited) = (Cell::new(true), Cell::new(0.0_f64));
    let guarded = |x: f64| {
        let Approximation { value, error } = f(x);
        defined.set(defined.get() && value.is_finite());
        inherited.set(inherited.get().max(error));
        value
    };
    let cut = cut.clamp(2.0 * STRIP, 1.0 - 2.0 * STRIP);
    let [a, b] =
        [(STRIP, cut), (cut, 1.0 - STRIP)].map(|(a, b)| quadrature::integrate(guarded, a, b, target));
    let value = if defined.get() { a.integral + b.integral } else { f64::NAN };
    Approximation { value, error: (a.error_estimate + b.error_estimate).max(OMITTED) + inherited.get() }
}

/// Where the other argument gathers under strong dependence, given that one is `p`.
fn ridge(beta: f64, p: f64) -> f64 {
    if beta < 0.0 { 1.0 - p } else { p }
}

/// The density integrates to one along either argument, and a conditional averages to its own argument.
pub(super) fn margins(grid: &Grid) -> Check {
    let mut worst = grid.check("uniform margins");
    for alpha in grid.parameters() {
        let beta = blomqvist(grid.family, alpha);
        for (side, name) in [(Side::U, "u"), (Side::V, "v")] {
            for p in [0.02_f64, 0.3, 0.75, 0.98] {
                let cases = [(Part::Density, "density", 1.0), (Part::Conditional(side), "conditional", p)];
                for (part, label, expected) in cases {
                    let integrand = |x: f64| {
                        let [log_u, log_v] = ordered(side, p.ln(), x.ln());
                        Approximation::exact(grid.family.term(part, log_u, log_v, alpha).exp())
                    };
                    let at = || format!("{label} at {name} = {p}, α = {}", brief(alpha));
                    worst.compare(expected, integrate(integrand, ridge(beta, p), 1e-14), at);
                }
            }
        }
    }
    worst.finish()
}

/// τ against `1 − 4 ∬ ∂C/∂u ∂C/∂v du dv`.
pub(super) fn tau(grid: &Grid) -> Check {
    const TARGET: f64 = 2e-8;
    let (family, mut worst) = (grid.family, grid.check("Kendall's τ"));
    for alpha in grid.parameters() {
        let beta = blomqvist(family, alpha);
        let product = |log_u: f64, log_v: f64| {
            let log = family.log_u_given_v(log_u, log_v, alpha) + family.log_v_given_u(log_u, log_v, alpha);
            Approximation::exact(log.exp())
        };
        let inner = |u: f64| integrate(|v| product(u.ln(), v.ln()), ridge(beta, u), TARGET);
        let Approximation { value, error } = integrate(inner, 0.5, TARGET);
        let reference = Approximation { value: 1.0 - 4.0 * value, error: 4.0 * error.max(TARGET) };
        worst.compare(family.kendall_tau(alpha), reference, || format!("α = {}", brief(alpha)));
    }
    worst.finish()
}
