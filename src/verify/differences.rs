//! Ridders' method: central differences at shrinking steps, extrapolated to a step of zero.

/// A reference value, and the likely size of its own error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Approximation {
    pub value: f64,
    pub error: f64,
}

impl Approximation {
    /// A value that is right but for rounding.
    pub(crate) fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

/// The ratio of one step to the next. It is no power of two, so that rounding errors do not repeat.
const SHRINK: f64 = 2.3;

/// The most extrapolations. Higher orders reach back to steps that are too coarse to help.
const ORDERS: usize = 4;

/// The derivative at zero of each component of `f`, from `levels` steps that shrink from `step`.
///
/// `f` is called twice for each level, and must always give as many components. Three or four levels suit a
/// costly function whose scale is known. More levels find the scale, if a third of them lie below it.
/// A component that is ever not finite has the derivative NaN.
pub(crate) fn derivatives<V: AsRef<[f64]>>(
    mut f: impl FnMut(f64) -> V,
    step: f64,
    levels: usize,
) -> Vec<Approximation> {
    let steps = std::iter::successors(Some(step), |h| Some(h / SHRINK)).take(levels.max(2));
    let samples: Vec<(f64, V, V)> = steps.map(|h| (h, f(h), f(-h))).collect();
    let component = |k: usize| {
        let at = |values: &V| values.as_ref().get(k).copied().unwrap_or(f64::NAN);
        extrapolate(samples.iter().map(|(h, above, below)| (*h, at(above), at(below))))
    };
    (0..samples[0].1.as_ref().len()).map(component).collect()
}

/// The rounding in each component of `f` near zero: its departure from a line over a `span` too short to
/// bend it. A formula that is smooth but wrong shows none.
pub(crate) fn rounding<const N: usize>(f: impl Fn(f64) -> [f64; N], span: f64) -> [f64; N] {
    let (start, end) = (f(0.0), f(span));
    // Uneven fractions keep rounding errors from lining up.
    [0.173, 0.419, 0.761].into_iter().fold([0.0; N], |largest, fraction| {
        let between = f(fraction * span);
        let departure = |k: usize| (between[k] - start[k] - fraction * (end[k] - start[k])).abs();
        std::array::from_fn(|k| largest[k].max(departure(k)))
    })
}

/// The best estimate from `(h, f(h), f(−h))` at shrinking h.
fn extrapolate(samples: impl ExactSizeIterator<Item = (f64, f64, f64)>) -> Approximation {
    let mut candidates = Vec::with_capacity(samples.len());
    let mut previous = [0.0; ORDERS + 1];
    for (level, (h, above, below)) in samples.enumerate() {
        let mut row = [(above - below) / (2.0 * h); ORDERS + 1];
        if !row[0].is_finite() {
            return Approximation::exact(f64::NAN);
        }
        let (mut best, mut factor) = (Approximation { value: row[0], error: f64::INFINITY }, 1.0);
        for order in 1..=level.min(ORDERS) {
            factor *= SHRINK * SHRINK;
            row[order] = row[order - 1] + (row[order - 1] - previous[order - 1]) / (factor - 1.0);
            let error = (row[order] - previous[order - 1]).abs();
            if error < best.error {
                best = Approximation { value: row[order], error };
            }
        }
        if level > 0 {
            best.error = best.error.max(f64::EPSILON * above.abs().max(below.abs()) / h);
            candidates.push((h, best));
        }
        previous = row;
    }
    // What the finest steps still disagree by is noise in f, and it spoils every step in proportion to 1/h.
    let finest = candidates.iter().rev().take(candidates.len().div_ceil(3));
    let noise = finest.map(|(h, estimate)| h * estimate.error).fold(0.0, f64::max);
    // Coarse steps can agree with each other and still jump over a narrow feature, so they are believed
    // only as far as every finer step bears them out.
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    let mut best = Approximation { value: f64::NAN, error: f64::INFINITY };
    for &(h, Approximation { value, error }) in candidates.iter().rev() {
        let error = error.max(noise / h).max(low - value).max(value - high);
        (low, high) = (low.max(value - 3.0 * error), high.min(value + 3.0 * error));
        if error <= best.error {
            best = Approximation { value, error };
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_covers(estimate: Approximation, truth: f64, largest_error: f64) {
        assert!((estimate.value - truth).abs() <= 10.0 * estimate.error, "{estimate:?} misses {truth}");
        assert!(estimate.error < largest_error, "{estimate:?}");
    }

    #[test]
    fn each_component_gets_its_own_step_and_error() {
        let noisy = |t: f64| (t.exp() + 1e7) - 1e7;
        let found =
            derivatives(|t| [t.exp(), t + 1e-4 * (1e4 * t).tanh(), noisy(t), (t + 0.01).ln()], 0.1, 24);
        assert_covers(found[0], 1.0, 1e-12);
        assert_covers(found[1], 2.0, 1e-8);
        assert_covers(found[2], 1.0, 1e-6);
        assert!(found[3].value.is_nan());
    }

    #[test]
    fn a_few_levels_serve_a_smooth_function() {
        assert_covers(derivatives(|t| vec![(1.0 + t).sin()], 0.05, 4)[0], 1.0_f64.cos(), 1e-8);
    }
}
