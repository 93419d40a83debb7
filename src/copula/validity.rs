//! Whether a formula is a copula with a density, as far as a grid can show.

use super::Family;

/// The grid on which a formula is tried at many values of its parameters.
pub(crate) const COARSE: &[f64] = &[0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99];
/// A density turns negative first in a corner, so this grid goes further into them.
pub(crate) const FINE: &[f64] = &[0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 0.999];

/// A property of a copula that a formula lacks, in words and with the point.
pub(crate) enum Flaw {
    /// The formula keeps its digits there, so it is wrong.
    Wrong(String),
    /// It has no value there. Rounding or overflow can do that to a right formula.
    Undefined(String),
    /// Its rounding errors are as large as the flaw.
    Rounded(String),
}

/// The size of the rounding errors in `f(ln u, ln v)`: its departure from a line over a span too short to bend it.
///
/// `f` must rise along the diagonal, as a CDF does. If it stands still or is not finite, no digit is left.
pub(crate) fn rounding(f: impl Fn([f64; 2]) -> f64, point: [f64; 2]) -> f64 {
    const SPAN: f64 = 1e-6;
    // An uneven share keeps rounding errors from lining up.
    const SHARE: f64 = 0.382;
    let [start, between, end] = [0.0, SHARE * SPAN, SPAN].map(|step| f(point.map(|log| log - step)));
    let departure = (between - start - SHARE * (end - start)).abs();
    if departure.is_finite() && end != start { departure } else { f64::INFINITY }
}

/// Every flaw that `cdf(ln u, ln v)` shows on the `grid`, with those that are certain first.
pub(crate) fn flaws(cdf: impl Fn([f64; 2]) -> f64, grid: &[f64]) -> Vec<Flaw> {
    let mut flaws = flaws_of_margins(&cdf, grid);
    flaws.extend(flaws_of_cells(&cdf, grid));
    flaws.sort_by_key(|flaw| !matches!(flaw, Flaw::Wrong(_)));
    flaws
}

fn judge(text: String, gap: f64, rounding: f64) -> Flaw {
    if gap.abs() > 30.0 * rounding { Flaw::Wrong(text) } else { Flaw::Rounded(text) }
}

/// `C(u, 1) = u` and `C(u, 0) = 0`, and the same in v.
fn flaws_of_margins(cdf: &impl Fn([f64; 2]) -> f64, grid: &[f64]) -> Vec<Flaw> {
    // The edges are approached, since a right formula may be 0/0 on them.
    const GAP: f64 = 1e-7;
    let mut flaws = Vec::new();
    for &p in grid {
        for [u, v] in [[p, 1.0], [1.0, p], [p, 0.0], [0.0, p]] {
            let point = [u, v].map(|x| x.clamp(GAP, 1.0 - GAP).ln());
            let (found, expected) = (cdf(point), u * v);
            if (found - expected).abs() > 100.0 * GAP {
                let text = format!(
                    "its margins must be uniform, with C({u}, {v}) = {expected}, and it is {found:.4}"
                );
                flaws.push(judge(text, found - expected, rounding(cdf, point)));
            }
        }
    }
    flaws
}

/// No cell of the grid has a negative probability.
fn flaws_of_cells(cdf: &impl Fn([f64; 2]) -> f64, grid: &[f64]) -> Vec<Flaw> {
    let lines = [&[0.0], grid, &[1.0]].concat();
    let is_inside = |u: f64, v: f64| u.min(v) > 0.0 && u.max(v) < 1.0;
    let value = |u: f64, v: f64| if is_inside(u, v) { cdf([u.ln(), v.ln()]) } else { u * v };
    let error = |u: f64, v: f64| if is_inside(u, v) { rounding(cdf, [u.ln(), v.ln()]) } else { 0.0 };
    let values: Vec<Vec<f64>> = lines.iter().map(|&u| lines.iter().map(|&v| value(u, v)).collect()).collect();

    let mut flaws = Vec::new();
    for i in 1..lines.len() {
        for j in 1..lines.len() {
            let (u, v) = (lines[i], lines[j]);
            let mass = values[i][j] - values[i - 1][j] - values[i][j - 1] + values[i - 1][j - 1];
            if !values[i][j].is_finite() {
                flaws
                    .push(Flaw::Undefined(format!("C({u}, {v}) must be a probability, and it is undefined")));
            } else if mass < -1e-9 {
                let (low_u, low_v) = (lines[i - 1], lines[j - 1]);
                let errors = error(u, v) + error(low_u, v) + error(u, low_v) + error(low_u, low_v);
                let text = format!(
                    "its density must not be negative, and the cell that ends at ({u}, {v}) has probability {mass:.1e}"
                );
                flaws.push(judge(text, mass, errors));
            }
        }
    }
    flaws
}

/// A point of a curve on which a copula puts probability, which no density accounts for.
pub(crate) struct Atom {
    pub u: f64,
    pub v: f64,
    /// `P(U = u | V = v)`.
    pub probability: f64,
}

/// Looks for a jump in `P(U ≤ u | V = v)`, along a few lines of constant v.
pub(crate) fn find_atom(family: &Family, alpha: f64) -> Option<Atom> {
    // Uneven values keep every trial point off the diagonals, where such a formula has no derivative.
    let mut lines = [0.4871, 0.1373, 0.8629].into_iter();
    lines.find_map(|v| FINE.windows(2).find_map(|ends| atom_between(family, alpha, v, [ends[0], ends[1]])))
}

/// Halves the interval again and again, keeping the half in which the density explains less of the conditional's rise.
fn atom_between(family: &Family, alpha: f64, v: f64, [mut low, mut high]: [f64; 2]) -> Option<Atom> {
    const LEAST: f64 = 1e-4;
    let conditional = |u: f64| family.log_u_given_v(u.ln(), v.ln(), alpha).exp();
    let density = |u: f64| family.log_density(u.ln(), v.ln(), alpha).exp();
    let unexplained = |a: f64, b: f64| {
        let by_simpson = (b - a) * (density(a) + 4.0 * density(0.5 * (a + b)) + density(b)) / 6.0;
        (conditional(b) - conditional(a) - by_simpson).abs()
    };
    let mut probability = unexplained(low, high);
    while probability > LEAST && high - low > 1e-8 {
        let middle = 0.5 * (low + high);
        let (below, above) = (unexplained(low, middle), unexplained(middle, high));
        if below > above {
            high = middle;
        } else {
            low = middle;
        }
        probability = below.max(above);
    }
    (probability > LEAST).then_some(Atom { u: low, v, probability })
}
