//! What any copula must satisfy, point by point.

use super::Check;
use super::differences::{Approximation, rounding};
use super::grid::{Grid, Reach, ordered, place};
use super::worst::Worst;
use crate::copula::{Part, Side};
use crate::dual::{Scalar, seed};

/// The conditionals and the density against dual derivatives of the CDF.
///
/// With `L = ln C` as a function of `(ln u, ln v)`, `∂C/∂v = L₂ C/v` and `c = (L₁L₂ + L₁₂) C/uv`. The
/// factors in L are compared, since they stay in range. Where one is lost to rounding, nothing is learnt.
pub(super) fn against_cdf(grid: &Grid) -> [Check; 2] {
    let mut checks = [grid.check("conditionals from CDF"), grid.check("density from CDF")];
    for point @ [log_u, log_v, alpha] in grid.points() {
        let [u, v] = seed::hessian([log_u, log_v]);
        let cdf = grid.family.term(Part::Cdf, u, v, alpha.into());
        let ([du, dv], [_, duv, _]) = seed::curvatures(&cdf);
        let digits = if grid.is_barren(point) { f64::INFINITY } else { 1e-13 };
        let precision = digits * (1.0 + log_u.abs() + log_v.abs() + cdf.re.abs());
        let size = 1.0 + du.abs() + dv.abs();
        // Near (1, 1) a mixed derivative is a difference of terms that grow as the inverse of the distance.
        let second_size = size * size + duv.abs() - 1.0 / log_u.min(log_v);
        let cases = [
            (Part::Conditional(Side::U), log_v, dv, size),
            (Part::Conditional(Side::V), log_u, du, size),
            (Part::Density, log_u + log_v, du * dv + duv, second_size),
        ];
        for (part, log_factor, value, size) in cases {
            let found = (grid.family.term(part, log_u, log_v, alpha) + log_factor - cdf.re).exp();
            let reference = Approximation { value, error: precision * size };
            let worst = &mut checks[usize::from(part == Part::Density)];
            worst.compare_on_scale(found, reference, found.max(value.abs()), || place(part, point));
        }
    }
    checks.map(Worst::finish)
}

/// `C(u, 1) = u` and `C(u, 0) = 0`, and conditionals that run from 0 to 1.
///
/// The edges are approached, since [`Family`](crate::copula::Family) answers for the edge itself.
pub(super) fn boundaries(grid: &Grid) -> Check {
    const GAP: f64 = 1e-12;
    let mut worst = grid.check("boundary values");
    for alpha in grid.parameters() {
        for (side, p) in
            [Side::U, Side::V].into_iter().flat_map(|side| [0.1_f64, 0.5, 0.9].map(|p| (side, p)))
        {
            // A conditional differs from its limit by the gap times a density, which may be large.
            let limits = [
                (Part::Cdf, -GAP, p, GAP),
                (Part::Cdf, GAP.ln(), 0.0, GAP),
                (Part::Conditional(side), -GAP, 1.0, 1e3 * GAP),
                (Part::Conditional(side), GAP.ln(), 0.0, 1e3 * GAP),
            ];
            for (part, edge, value, error) in limits {
                let [log_u, log_v] = ordered(side, edge, p.ln());
                let found = grid.family.term(part, log_u, log_v, alpha).exp();
                worst.compare(found, Approximation { value, error }, || place(part, [log_u, log_v, alpha]));
            }
        }
    }
    worst.finish()
}

/// `max(0, u + v − 1) ≤ C ≤ min(u, v)`.
pub(super) fn frechet(grid: &Grid) -> Check {
    let mut worst = grid.check("Fréchet bounds");
    for point @ [log_u, log_v, alpha] in grid.points() {
        let (upper, spare) = (log_u.min(log_v), log_u.max(log_v).ln_1m_exp());
        let lower = if spare < upper { upper + (spare - upper).ln_1m_exp() } else { f64::NEG_INFINITY };
        let found = grid.family.log_cdf(log_u, log_v, alpha);
        worst.compare(found, Approximation::exact(found.min(upper).max(lower)), || place(Part::Cdf, point));
    }
    worst.finish()
}

/// Each conditional at its inverse, relative to `ln p`, so that both tails count.
pub(super) fn inverses(grid: &Grid) -> Check {
    let mut worst = grid.check("inverse round trips");
    // A conditional derived from the CDF is a difference of logarithms, and has only their absolute accuracy.
    let absolute = if grid.reach == Reach::Far { 0.0 } else { f64::EPSILON };
    for [log_p, given, alpha] in grid.points() {
        // Further out, the root of a rotated family is nearer to one than a double can say.
        let log_p = log_p.max(-100.0);
        for side in [Side::U, Side::V] {
            let root = grid.family.inverse(side, log_p, given, alpha);
            let ([log_u, log_v], part) = (ordered(side, root, given), Part::Conditional(side));
            let back = |stretch: f64| {
                let [log_u, log_v] = ordered(side, root * (1.0 + stretch), given);
                grid.family.term(part, log_u, log_v, alpha)
            };
            // The root's last digits are magnified by the conditional's slope, which has rounding of its own.
            let found = back(0.0);
            let gain = ((back(1e-9) / found - 1.0) / 1e-9).abs().max(1.0);
            let [noise] = rounding(|stretch| [back(stretch)], 1e-6 / gain);
            let reference = Approximation {
                value: log_p,
                error: noise - 1e-14 * gain * log_p + absolute * (1.0 - given),
            };
            worst.compare_on_scale(found, reference, -log_p, || place(part, [log_u, log_v, alpha]));
        }
    }
    worst.finish()
}
