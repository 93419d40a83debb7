//! Roots of increasing functions.

/// The root of an increasing `f` within `bounds`, or the bound that it lies beyond.
///
/// `f` gives its value and slope. Newton steps are taken while they stay inside the bracket and shrink;
/// otherwise the bracket is widened or halved, so an unknown slope may be given as NaN.
pub(crate) fn increasing_root(f: impl Fn(f64) -> (f64, f64), start: f64, bounds: [f64; 2]) -> f64 {
    let [mut low, mut high] = bounds;
    let mut x = start.clamp(low, high);
    let (mut reach, mut previous) = (1.0_f64, f64::INFINITY);
    for _ in 0..300 {
        let (value, slope) = f(x);
        if value.is_nan() {
            return f64::NAN;
        }
        if value == 0.0 {
            break;
        }
        *(if value < 0.0 { &mut low } else { &mut high }) = x;
        let newton = -value / slope;
        let usable = slope > 0.0 && slope.is_finite() && (low..=high).contains(&(x + newton));
        if usable && value.abs() < 1e-9 && newton.abs() < 1e-9 {
            return x + newton;
        }
        let step = if usable && newton.abs() < (0.6 * previous).min(4.0 * reach) {
            newton
        } else {
            reach *= 2.0;
            (0.5 * (low + high) - x).clamp(-reach, reach)
        };
        (x, previous) = (x + step, step.abs());
        if high - low <= 4.0 * f64::EPSILON * x.abs().max(1e-3) {
            break;
        }
    }
    x
}
